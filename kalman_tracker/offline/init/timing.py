"""The keys that must change for a sensor that is slow or late, or for transforms that are."""

from kalman_tracker.offline.init.frames import FrameTree
from kalman_tracker.offline.init.groups import Group
from kalman_tracker.offline.init.streams import Key
from kalman_tracker.offline.tuning.matrix_text import rounded
from kalman_tracker.parameters.settings import Settings

_LONGEST_WAIT = 5.0  # seconds; a larger delay is another clock


def timing_keys(group: Group, tree: FrameTree, settings: Settings) -> dict[str, Key]:
    """Only those whose present value is too small."""
    keys = {}

    def at_least(key: str, present: float, needed: float, why: str) -> None:
        if needed > present:
            keys[key] = Key(rounded(needed, 2), why)

    period, tracks = max(stream.period for stream in group.located), settings.tracks
    between = f"scans are {period:.2g} s apart"
    if settings.targets != "single":
        at_least("tracks.tentative_timeout", tracks.tentative_timeout, 2.5 * period, between)
    at_least("tracks.timeout", tracks.timeout, 4 * period, between)

    waits = [
        2 * link.period + link.delay - stream.delay
        for stream in group.located
        for frame in stream.frames
        if settings.frame and tree.connects(settings.frame, frame)
        for link in tree.moving_links(frame, settings.frame)
    ]
    wait = min(max(waits, default=0.0), _LONGEST_WAIT)
    why = "the transforms come that much after the detections"
    at_least("timing.transform_timeout", settings.timing.transform_timeout, wait, why)
    latest = max(stream.delay + stream.straggle for stream in group.streams) + wait
    lag = latest - min(stream.delay for stream in group.streams)
    if len(group.streams) > 1 and lag < _LONGEST_WAIT:
        at_least("timing.window", settings.timing.window, 1.5 * lag, "one sensor lags another")
    return keys
