"""Keeps a lasting fault from flooding the log."""

from collections.abc import Callable

from kalman_tracker.arrays import NANOSECONDS

WARNING_PERIOD = 10 * NANOSECONDS


class Throttle:
    """Passes each kind of warning on at most once a period of `steady` time, in nanoseconds."""

    def __init__(self, warn: Callable[[str], None] | None, steady: Callable[[], int]) -> None:
        self._warn, self._steady = warn, steady
        self._last: dict[tuple[str, str], tuple[int, int]] = {}

    def warn(self, name: str, kind: str, text: str, elapsed: int, once: bool = False) -> None:
        """Warn about an input, unless that was done lately.

        While the node's clock stands at one `elapsed`, as after a bag's end, nothing is repeated.
        """
        last, now = self._last.get((name, kind)), self._steady()
        is_news = last is None or (
            not once and now - last[0] >= WARNING_PERIOD and elapsed != last[1]
        )
        if self._warn and is_news:
            self._last[name, kind] = now, elapsed
            self._warn(f"{name}: {text}")
