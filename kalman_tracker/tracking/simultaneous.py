"""The order of scans with one stamp: as they came, but a camera's boxes after the others.

Such a camera judges the tracks that a lidar has started and placed. Taken first, it would miss the
new ones, and the tracks would depend on which detector is quicker.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.scan import Scan

Item = TypeVar("Item")


def last_sensors(settings: Settings) -> frozenset[str]:
    """The sensors whose scans go after any other of the same stamp."""
    sensors = settings.sensors.items()
    return frozenset(name for name, own in sensors if own.clip_boxes and not own.starts_tracks)


def in_step_order(
    items: Iterable[Item], scan_of: Callable[[Item], Scan], settings: Settings
) -> Iterator[Item]:
    """Reorder scans that are sorted by stamp, so that the engine need not go back for any."""
    last = last_sensors(settings)
    held: list[Item] = []
    for item in items:
        if held and scan_of(held[0]).stamp != scan_of(item).stamp:
            yield from held
            held = []
        if scan_of(item).sensor in last:
            held.append(item)
        else:
            yield item
    yield from held
