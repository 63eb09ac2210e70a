"""The stretches of the recordings on which settings are tried, and what a trial publishes."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.offline.recording import detection_count
from kalman_tracker.offline.tuning.excerpts import Excerpt, shifted
from kalman_tracker.offline.tuning.labelled_area import LabelledArea
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.scan import Scan

HELD_OUT = 1 / 3
_CLIP_SCANS, _CLIP_SECONDS = 500, 15.0  # an excerpt is cut only where it exceeds both
_MOST_WORK = 3500  # scans, of all clips together
_DETECTIONS_PER_SCAN = 200  # that cost as much as one more scan


class Clip(NamedTuple):
    """Scans in order of stamp, time offsets included, and what their tracks are scored against."""

    source: int  # which recording it is from
    scans: Sequence[Scan]
    scored: Mapping[int, int]  # by a scan's stamp: the stamp at which its tracks are scored
    references: Sequence[Objects] = ()  # labels, or several stand-ins for them
    area: LabelledArea | None = None  # tracks outside it are not scored
    learned: Mapping[tuple[str, str, str], float] = {}  # by key, sensor and class

    @property
    def held_out_from(self) -> int:
        stamps = list(self.scored.values())
        return stamps[int(len(stamps) * (1 - HELD_OUT))]

    @property
    def work(self) -> float:
        return len(self.scans) + sum(map(detection_count, self.scans)) / _DETECTIONS_PER_SCAN


def cut(source: int, excerpt: Excerpt, settings: Settings) -> Iterator[Clip]:
    """Clips of equal length, to be scored at every stamp."""
    scans = sorted((shifted(scan, settings) for scan in excerpt.scans), key=attrgetter("stamp"))
    seconds = (scans[-1].stamp - scans[0].stamp) / NANOSECONDS
    count = max(round(min(len(scans) / _CLIP_SCANS, seconds / _CLIP_SECONDS)), 1)
    for rows in np.array_split(np.arange(len(scans)), count):
        own = scans[rows[0] : rows[-1] + 1]
        yield Clip(source, own, {scan.stamp: scan.stamp for scan in own})


def affordable(clips: Sequence[Clip]) -> list[Clip]:
    """Each recording's first clip, then each one's middle one, and so on, while the work lasts."""

    def bit_reversed(number: int) -> str:
        return f"{number:032b}"[::-1]

    def spread(own: Sequence[Clip]) -> list[Clip]:
        return [own[i] for i in sorted(range(len(own)), key=bit_reversed)]

    recordings = [spread(list(own)) for _, own in groupby(clips, attrgetter("source"))]
    turns = [(turn, clip) for own in recordings for turn, clip in enumerate(own)]
    ordered = [clip for _, clip in sorted(turns, key=lambda entry: entry[0])]
    count = np.cumsum([clip.work for clip in ordered]).searchsorted(_MOST_WORK)
    # The longest go first, so that the cores finish together.
    return sorted(ordered[: max(int(count), 1)], key=lambda clip: -clip.work)


def new_engine(settings: Settings) -> Engine:
    """The scans come in order, so it need not keep its past."""
    return Engine(settings.changed({"timing.window": 0.0, "output.lag": 0.0}))


def published(settings: Settings, names: Sequence[str], clip: Clip) -> Objects:
    """These columns of the tracks that the node would publish."""
    engine, parts = new_engine(settings), []
    for stamp, scans in groupby(clip.scans, attrgetter("stamp")):
        for scan in scans:
            engine.process(scan)
        if (scored := clip.scored.get(stamp)) is not None:
            parts.append(Objects.of(engine.predict(scored), names, scored))
    return Objects.joined(parts, len(names))
