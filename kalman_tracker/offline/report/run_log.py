"""Track a whole recording with the user's settings, and log what the report needs of it."""

import itertools
from collections.abc import Iterator
from pathlib import Path

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.health.monitor import Monitor
from kalman_tracker.health.status import Status
from kalman_tracker.models.sensors.base import selectable
from kalman_tracker.offline.evaluation.truth import SAME_STAMP, Truth
from kalman_tracker.offline.recording import Recorded, process_scan, read_scans
from kalman_tracker.offline.report.sensor_log import SensorLog
from kalman_tracker.offline.report.track_log import TrackLog
from kalman_tracker.offline.report.truth_metrics import TruthMetrics
from kalman_tracker.offline.tuning.excerpts import sample_of
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.engine import Engine


class RunLog:
    """What is kept of the run. Times are seconds from the first stamp, and never start again."""

    def __init__(self, source: Path, settings: Settings, truth: Path | None = None):
        self.source, self.settings = source, settings
        # The scans come in order, so the engine need not keep its past.
        self.engine = Engine(settings.changed({"timing.window": 0.0, "output.lag": 0.0}))
        self.monitor = Monitor(self.engine)
        self.inputs = {name: SensorLog(name, settings) for name in settings.inputs}
        self.tracks = TrackLog(self.engine.names)
        states = selectable(self.engine.stepper.model.space)
        self.metrics = TruthMetrics(Truth(truth, states), self.engine) if truth else None
        self.statuses: list[Status] = []  # of a bag
        self.first_stamp: int | None = None
        self.restarts = 0
        self.sample = sample_of(self._tracked(), settings)

    def _tracked(self) -> Iterator[Recorded]:
        records = read_scans(self.source, self.settings, self.statuses)
        for number, (_, epoch) in enumerate(itertools.groupby(records, lambda r: r.epoch)):
            if number:
                self._start_again()
            yield from self._epoch(epoch, self.tracks.duration)
        self.tracks.finish()
        if self.metrics:
            self.metrics.flush()

    def _start_again(self) -> None:
        self.restarts += 1
        self.engine.start_again()
        self.tracks.start_again()
        if self.metrics:
            self.metrics.start_again()

    def _epoch(self, records: Iterator[Recorded], time: float) -> Iterator[Recorded]:
        origin = None
        for stamp, group in itertools.groupby(records, lambda record: record.scan.stamp):
            if origin is None:
                origin = stamp - round(time * NANOSECONDS)
            if self.first_stamp is None:
                self.first_stamp = stamp
            self._compare(time, stamp)
            time, same = (stamp - origin) / NANOSECONDS, list(group)
            for record in same:
                scan, log = record.scan, self.inputs[record.scan.sensor]
                log.add(time, outcome := process_scan(self.engine, scan, self.source))
                self.monitor.record(scan, outcome)
                if record.arrival is not None:
                    log.delays.offer((time, (record.arrival - scan.stamp) / NANOSECONDS))
            scans = [record.scan for record in same]
            self.tracks.add(time, self.engine.tracks(), scans, self.engine.ids.first)
            yield from same
        self._compare(time, (self.engine.stamp or 0) + 2 * SAME_STAMP)
        for log in self.inputs.values():
            log.flush()

    def _compare(self, time: float, until: int) -> None:
        if self.metrics and self.engine.stamp is not None:
            self.metrics.compare(time, self.engine.stamp, until)
