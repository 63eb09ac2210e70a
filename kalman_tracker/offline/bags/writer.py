"""Write a ROS 2 bag."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from rosbags.rosbag2 import StoragePlugin, Writer

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.errors import InputError
from kalman_tracker.messages.cdr.layouts import Layouts, definition_text
from kalman_tracker.messages.outputs.encoder import absolute_topic
from kalman_tracker.offline.bags.definitions import typestore
from kalman_tracker.offline.destination import whole_or_nothing
from kalman_tracker.parameters.files import NODE_NAME

Record = tuple[str, int, bytes]  # topic, nanoseconds, CDR

_BARE_FILES = {".mcap": StoragePlugin.MCAP, ".db3": StoragePlugin.SQLITE3}
_OWN_FILES = {"metadata.yaml", f"{NODE_NAME}.mcap"}


def write_bag(
    out: Path,
    inputs: Iterable[Path],
    topics: Mapping[str, str],
    records: Iterable[Record],
    layouts: Mapping[str, Layouts] | None = None,
) -> None:
    """Write a bare .mcap or .db3 file, or under any other name a folder with an MCAP file.

    `layouts` are by topic. Those of a topic that it lacks are looked up.
    """
    bare = _BARE_FILES.get(out.suffix.lower())
    with whole_or_nothing(out, inputs, folder=bare is None) as draft:
        if bare is None and not _is_replaceable(out.resolve()):
            raise InputError(f"{out} exists, and is not a bag written here: choose another name.")
        # The name is stored inside, so a fixed one makes the bytes the same under any other.
        folder = draft.parent / f"{draft.name}.parts" / NODE_NAME
        with Writer(folder, version=8, storage_plugin=bare or StoragePlugin.MCAP) as writer:
            connections = {}
            for topic, kind in topics.items():
                text = definition_text(kind, (layouts or {}).get(topic))
                digest = typestore(kind, text).hash_rihs01(kind)
                name = absolute_topic(topic)
                connections[topic] = writer.add_connection(name, kind, msgdef=text, rihs01=digest)
            for topic, time, data in records:
                writer.write(connections[topic], time, data)
        (folder if bare is None else folder / f"{NODE_NAME}{out.suffix.lower()}").rename(draft)


def _is_replaceable(out: Path) -> bool:
    if not out.is_dir():
        return not out.exists()
    return {path.name for path in out.iterdir()} in (set(), _OWN_FILES)


def check_stamp(stamp_ns: int) -> None:
    """Refuse a stamp that a ROS message cannot hold."""
    if not 0 <= stamp_ns < 2**31 * NANOSECONDS:
        raise InputError(
            f"A bag cannot hold the stamp {stamp_ns / NANOSECONDS:g} s, only 0 to {2**31 - 1}. "
            "Shift the stamps with sensors.NAME.time_offset, or write CSV."
        )
