"""The scans of any input: a CSV file or a bag."""

import heapq
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from kalman_tracker.arrays import to_nanoseconds
from kalman_tracker.errors import InputError
from kalman_tracker.offline.console import progress, warn
from kalman_tracker.offline.csv.cells import write_stamp
from kalman_tracker.offline.csv.detections import DetectionsCsv
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.scan import Outcome, Scan
from kalman_tracker.tracking.simultaneous import in_step_order

if TYPE_CHECKING:
    from kalman_tracker.health.status import Status
    from kalman_tracker.messages.pipeline import TrackedScan
    from kalman_tracker.offline.bags.playback import Playback

_BAG_STARTS = (b"\x89MCAP", b"SQLite format", b"#ROSBAG", b"\x28\xb5\x2f\xfd")
_BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".zstd", ".active")


class Recorded(NamedTuple):
    """A scan in the fixed frame, and what the recording knows about it."""

    scan: Scan
    arrival: int | None = None  # nanoseconds on the recorder's clock; None for CSV
    epoch: int = 0  # grows where time starts again, so that tracking must too
    frame_id: str = ""  # of the tracks, where known


def detection_count(scan: Scan) -> int:
    return len(next(iter(scan.columns.values()), ()))


def process_scan(engine: Engine, scan: Scan, source: Path) -> Outcome:
    """Track a scan. If the engine refuses it, say where in the recording it stands."""
    try:
        return engine.process(scan)
    except InputError as error:
        raise InputError(f"{source}, at stamp {write_stamp(scan.stamp)}: {error}") from None


def source_of(path: Path) -> Path:
    """What an input's path stands for: metadata.yaml means its bag."""
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    return path.parent if path.name == "metadata.yaml" else path


def is_bag(path: Path) -> bool:
    """Whether an input is a bag and not CSV. A pipe is CSV, and is not read here."""
    if not source_of(path).is_file():
        return source_of(path).is_dir()
    with path.open("rb") as file:
        return file.read(16).startswith(_BAG_STARTS) or path.suffix.lower() in _BAG_SUFFIXES


@contextmanager
def open_playback(path: Path, settings: Settings, *, track: bool) -> Iterator["Playback"]:
    """Open a bag for one pass through the node's pipeline."""
    from kalman_tracker.offline.bags.playback import Playback
    from kalman_tracker.offline.bags.reader import Bag

    with closing(Bag(source_of(path))) as bag:
        yield Playback(bag, settings, track=track)


def read_scans(
    path: Path, settings: Settings, statuses: "list[Status] | None" = None
) -> Iterator[Recorded]:
    """Stream an input's scans, in order of stamp within each epoch, time offsets included.

    Scans that the node would drop as too late are left out. At a bag's end, `statuses` gets the
    node's diagnostics of delivery: rate, delay, and late, invalid or untransformed messages.
    """
    return in_step_order(_read(path, settings, statuses), lambda each: each.scan, settings)


def _read(path: Path, settings: Settings, statuses: "list[Status] | None") -> Iterator[Recorded]:
    if not is_bag(path):
        scans = DetectionsCsv(path, settings)
        yield from map(Recorded, progress(scans, scans.count, path.name, "scans"))
        return
    with open_playback(path, settings, track=False) as playback:
        window = to_nanoseconds(settings.timing.window)
        for step in _in_stamp_order(playback.steps(), window):
            yield Recorded(step.scan, step.arrival or None, step.epoch, playback.pipeline.frame_id)
        if statuses is not None:
            statuses += playback.pipeline.statuses(playback.now)


def _in_stamp_order(steps: Iterable["TrackedScan"], window: int) -> Iterator["TrackedScan"]:
    """Hold each step until the reordering window has passed it."""
    waiting: list[tuple[int, int, int, TrackedScan]] = []
    epoch = None
    for order, step in enumerate(steps):
        if step.outcome.late:
            continue
        if epoch not in (None, step.epoch):
            warn("Time starts again in this bag, and so do the tracks.")
        epoch = step.epoch
        heapq.heappush(waiting, (epoch, step.scan.stamp, order, step))
        while waiting[0][:2] < (epoch, step.scan.stamp - window):
            yield heapq.heappop(waiting)[-1]
    yield from (entry[-1] for entry in sorted(waiting))
