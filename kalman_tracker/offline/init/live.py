"""Record the topics of the running graph that may be tracked, so that they are read as a bag is."""

from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from kalman_tracker.errors import InputError
from kalman_tracker.messages.cdr.layouts import definition_text
from kalman_tracker.messages.inputs.camera_info import CAMERA_INFO_TYPE
from kalman_tracker.offline.bags.definitions import typestore
from kalman_tracker.offline.bags.names import CLOCK
from kalman_tracker.offline.bags.writer import Record, write_bag
from kalman_tracker.offline.init import topics
from kalman_tracker.offline.init.bag_survey import carries_transforms, refuse_raw_cloud
from kalman_tracker.smoothing.spool import Spool

# Takes the seconds, what says whether a topic of a type is wanted, and what hears of a refusal.
Listener = Callable[
    [float, Callable[[str, str], bool], Callable[[str, str], None]], Iterator[Record]
]


def record(listen: Listener, seconds: float, named: Collection[str], out: Path) -> dict[str, str]:
    """Write a bag, and return why each other topic is not in it.

    Nothing else is subscribed to, since that alone makes a driver send its images.
    """
    types: dict[str, str] = {}
    passed_over: dict[str, str] = {}

    def is_wanted(topic: str, type_name: str) -> bool:
        if topic in passed_over:
            return False
        if topic in types:
            return True
        try:
            if not (topic == CLOCK or carries_transforms(topic) or type_name == CAMERA_INFO_TYPE):
                if named and topic not in named:
                    raise InputError(topics.UNNAMED)
                topics.ways_to_read(topic, type_name, {})
            _check_writable(type_name)
        except InputError as error:
            passed_over[topic] = str(error)
            return False
        types[topic] = type_name
        return True

    heard: Spool[Record] = Spool()
    for topic, time, data in listen(seconds, is_wanted, passed_over.__setitem__):
        try:
            refuse_raw_cloud(types[topic], [] if named else [data])
            heard.append((topic, time, data))
        except InputError as error:
            passed_over[topic] = str(error)
    kept = {topic: kind for topic, kind in types.items() if topic not in passed_over}
    write_bag(out, [], kept, (each for each in heard if each[0] in kept))
    return passed_over


def _check_writable(type_name: str) -> None:
    text = definition_text(type_name)
    try:
        typestore(type_name, text).hash_rihs01(type_name)
    except Exception as error:  # rosbags has stricter names than ROS, and many exceptions
        raise InputError(f"a bag cannot hold its type: {error}") from None
