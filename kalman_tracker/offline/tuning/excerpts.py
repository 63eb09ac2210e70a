"""The parts of a recording that are used: all of a short one, and samples of a long one."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import to_nanoseconds
from kalman_tracker.offline.evaluation.trajectory import Trajectory
from kalman_tracker.offline.recording import Recorded, detection_count, read_scans
from kalman_tracker.parameters.settings import CONTROL, Settings
from kalman_tracker.tracking.scan import Scan

HELD_OUT = 0.2
_MOST_BLOCKS = 8  # of one recording
_BLOCK_SCANS, _BLOCK_DETECTIONS = 1500, 5000  # either ends a block...
_SCANS_PER_SENSOR = 100  # ...once its slowest sensor has this many,
_LONGEST_BLOCK = 10_000  # or it has this many in all
_LEAD_IN = 100  # scans that bring the tracks up to speed before the held-out ones


def has_prior(settings: Settings) -> bool:
    """Whether `motion.x0` places the track. It holds at the start only, so no run begins later."""
    return settings.targets == "single" and bool(settings.motion.x0)


class Excerpt(NamedTuple):
    """Scans that follow one another. Their stamps have no time offset."""

    scans: Sequence[Scan]
    counted_from: int = 0  # earlier scans only prepare the tracks
    truth: Trajectory | None = None

    @property
    def heard(self) -> set[str]:
        """The inputs that have a detection in it."""
        return {scan.sensor for scan in self.scans if detection_count(scan)}

    def split(self, settings: Settings) -> tuple["Excerpt", "Excerpt"]:
        """The part to fit, and the held-out end."""
        cut = round(len(self.scans) * (1 - HELD_OUT))
        start = 0 if has_prior(settings) else max(cut - _LEAD_IN, 0)
        return self.first(cut), Excerpt(self.scans[start:], cut - start, self.truth)

    def first(self, count: int) -> "Excerpt":
        """So many scans from its start."""
        return Excerpt(self.scans[:count], truth=self.truth)

    def head(self, scans: int, detections: int, settings: Settings) -> "Excerpt":
        """From the prior or first detection until each sensor has so many scans and detections."""
        heard = [
            (i, s) for i, s in enumerate(self.scans) if s.sensor != CONTROL and detection_count(s)
        ]
        wanting = {scan.sensor: (scans, detections) for _, scan in heard}
        for number, (index, scan) in enumerate(heard):
            left = wanting[scan.sensor]
            wanting[scan.sensor] = left[0] - 1, left[1] - detection_count(scan)
            if max(map(max, wanting.values())) <= 0 or number > 20 * max(scans, detections):
                return Excerpt(self.scans[0 if has_prior(settings) else heard[0][0] : index + 1])
        return self


def shifted(scan: Scan, settings: Settings, sign: int = 1) -> Scan:
    """The scan with its sensor's time offset added, or taken away."""
    offset = to_nanoseconds(settings.inputs[scan.sensor].time_offset)
    return replace(scan, stamp=scan.stamp + sign * offset) if offset else scan


def without_constants(
    excerpts: Sequence[Excerpt], settings: Settings
) -> tuple[list[Excerpt], dict[str, list[str]]]:
    """Mark as not measured, and name, the fields that never vary, such as z = 0 in the plane.

    Their noise would seem to be 0, and drag down any noise that they share with other fields.
    """
    varying, names = {}, {}
    for name, sensor in settings.sensors.items():
        scans = [scan for part in excerpts for scan in part.scans if scan.sensor == name]
        columns = (np.concatenate([[], *(s.columns[f] for s in scans)]) for f in sensor.fields)
        varies = np.array([len(np.unique(c[np.isfinite(c)])) != 1 for c in columns])
        if not varies.all():
            varying[name] = varies
            names[name] = [sensor.fields[index] for index in np.flatnonzero(~varies)]

    def marked(scan: Scan) -> Scan:
        if (varies := varying.get(scan.sensor)) is None:
            return scan
        return replace(scan, measured=varies if scan.measured is None else varies & scan.measured)

    return [part._replace(scans=list(map(marked, part.scans))) for part in excerpts], names


def _blocks(scans: Iterable[Scan]) -> Iterator[list[Scan]]:
    block: list[Scan] = []
    heard: Counter[str] = Counter()
    detections = 0
    for scan in scans:
        block.append(scan)
        heard[scan.sensor] += 1
        detections += detection_count(scan)
        is_full = len(block) >= _BLOCK_SCANS or detections >= _BLOCK_DETECTIONS
        if (is_full and min(heard.values()) >= _SCANS_PER_SENSOR) or len(block) >= _LONGEST_BLOCK:
            yield block
            block, heard, detections = [], Counter(), 0
    if block:
        yield block


class Sample(NamedTuple):
    """What is kept of one recording."""

    excerpts: list[Excerpt]
    total: int  # its scans, kept or not


def read_sample(path: Path, settings: Settings) -> Sample:
    return sample_of(read_scans(path, settings), settings)


def sample_of(recording: Iterable[Recorded], settings: Settings) -> Sample:
    """Stream a recording, and keep evenly spaced blocks of it; with a prior, the first ones."""
    kept: list[tuple[int, int, list[Scan]]] = []
    stride, number, total = 1, 0, 0
    for epoch, records in groupby(recording, lambda record: record.epoch):
        for block in _blocks(shifted(record.scan, settings, -1) for record in records):
            if number % stride == 0 and not (has_prior(settings) and number >= _MOST_BLOCKS):
                kept.append((epoch, number, block))
            if len(kept) > _MOST_BLOCKS:
                kept, stride = kept[::2], 2 * stride
            number, total = number + 1, total + len(block)
    runs = groupby(kept, lambda entry: entry[0] if stride == 1 else entry[1])
    return Sample([Excerpt([s for *_, block in run for s in block]) for _, run in runs], total)
