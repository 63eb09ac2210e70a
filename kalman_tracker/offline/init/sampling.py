"""A sample of bounded size from a stream of any length."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from kalman_tracker.arrays import NANOSECONDS

Item = TypeVar("Item")

_WINDOW = 20 * NANOSECONDS
_MOST_WINDOWS = 8
# A window starts with consecutive items, which show noise and ids, and then thins out.
_BURST_ITEMS, _BURST_BYTES, _WINDOW_BYTES = 100, 2**19, 2**20
_FEWEST = 4  # however large
_SPACING = NANOSECONDS // 5


@dataclass
class Window(Generic[Item]):
    """What is kept of 20 s. Each item has its number in the whole stream."""

    index: int
    items: list[tuple[int, Item]] = field(default_factory=list)
    largest: int = 0
    size: int = 0
    last_time: int = 0


class Sampler(Generic[Item]):
    """Keeps a window from each of a few equal parts of the stream.

    It is the one with the part's largest item, so that rare detections among empty scans are
    found. Streams whose items have one size keep the same windows, and can be compared.
    """

    def __init__(self) -> None:
        self.count = 0
        self._windows: list[Window[Item]] = []
        self._stride = 1

    def add(self, time: int, size: int, item: Item) -> None:
        """`time` is in nanoseconds, and `size` in bytes."""
        if not self._windows or self._windows[-1].index != time // _WINDOW:
            self._thin()
            self._windows.append(Window(time // _WINDOW))
        window = self._windows[-1]
        in_burst = len(window.items) < (_BURST_ITEMS if window.size < _BURST_BYTES else _FEWEST)
        is_due = time - window.last_time >= _SPACING and window.size < _WINDOW_BYTES
        if in_burst or is_due:
            window.items.append((self.count, item))
            window.size, window.last_time = window.size + size, time
            window.largest = max(window.largest, size)
        self.count += 1

    def windows(self) -> list[Window[Item]]:
        """In the order of the stream."""
        return self._windows

    def _thin(self) -> None:
        if len(self._windows) <= _MOST_WINDOWS:
            return
        while True:
            parts: dict[int, Window[Item]] = {}
            for window in self._windows:
                part = abs(window.index) // self._stride
                if part not in parts or window.largest > parts[part].largest:
                    parts[part] = window
            self._windows = list(parts.values())
            if len(parts) <= _MOST_WINDOWS:
                return
            self._stride *= 2
