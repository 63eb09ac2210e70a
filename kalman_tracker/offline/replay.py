"""Track a recording, and write the result as CSV or as a bag."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from functools import cache, partial
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING

from kalman_tracker.arrays import Ints
from kalman_tracker.health.monitor import Monitor
from kalman_tracker.offline import recording
from kalman_tracker.offline.csv.tracks import write_tracks
from kalman_tracker.offline.destination import names_a_bag, whole_or_nothing
from kalman_tracker.offline.tally import Tally
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.scan import Outcome, Scan
from kalman_tracker.tracking.tracks import Tracks

if TYPE_CHECKING:
    from kalman_tracker.health.status import Status
    from kalman_tracker.messages.cdr.layouts import Layouts
    from kalman_tracker.offline.bags.writer import Record


class Replay:
    """One run over one input. Its counts are complete once `write` returns."""

    def __init__(self, source: Path, settings: Settings, *, smooth: bool = False) -> None:
        self._source, self._settings, self._smooth = recording.source_of(source), settings, smooth
        self._engine = Engine(settings)
        self.advice = self._engine.warnings()
        self._frame_id = settings.frame
        self.tally, self._monitor = Tally(), Monitor(self._engine, smoothing=smooth)
        self.statuses: list[Status] = []  # of a bag's delivery
        self._tracked: list[tuple[Scan, Outcome]] = []  # the scans of the latest stamp

    def write(self, out: Path, other_inputs: Sequence[Path] = ()) -> None:
        """Write the tracks as the name of `out` asks, whole or not at all."""
        inputs = [self._source, *other_inputs]
        if not names_a_bag(out):
            with whole_or_nothing(out, inputs) as draft:
                write_tracks(draft, self.tracks(), self._engine.names)
        elif recording.is_bag(self._source) and not self._smooth:
            self._write_as_node(out, inputs)
        else:
            self._write_each_stamp(out, inputs)

    def warnings(self) -> Iterator[str]:
        """What was wrong with each input."""
        statuses = {status.name: status for status in self.statuses}
        for name, counters in self._monitor.counters.items():
            if name in statuses and statuses[name].level:
                yield f"{name}: {statuses[name].message}"
            elif not counters.counts["scans"]:
                yield f"{self._source} gave no scan of {name}."
            problems = self._monitor.problems(name, over=True)
            yield from (f"{name}: {each.text}" for each in problems if each.level)

    def summary(self) -> Iterator[str]:
        """What became of each input's detections."""
        return self.tally.lines(self._engine, self._monitor.counters, self.statuses)

    def tracks(self) -> Iterator[Tracks]:
        """The tracks at each distinct stamp, after all of that stamp's scans."""
        recorded = recording.read_scans(self._source, self._settings, self.statuses)
        for _, entries in itertools.groupby(recorded, attrgetter("epoch")):
            self._engine.start_again()
            scans = self._scans(entries)
            for tracks in self._smoothed(scans) if self._smooth else self._filtered(scans):
                self.tally.add_tracks(tracks)
                yield tracks

    def _scans(self, entries: Iterable[recording.Recorded]) -> Iterator[Scan]:
        for entry in entries:
            self._frame_id = self._frame_id or entry.frame_id
            if entry.arrival:
                self._monitor.counters[entry.scan.sensor].receive(entry.arrival)
            yield entry.scan

    def _filtered(self, scans: Iterable[Scan]) -> Iterator[Tracks]:
        for _, group in itertools.groupby(scans, attrgetter("stamp")):
            self._tracked = []
            for scan in group:
                outcome = recording.process_scan(self._engine, scan, self._source)
                self._monitor.record(scan, outcome)
                self.tally.add_outcome(outcome, self._engine)
                self._tracked.append((scan, outcome))
            yield self._engine.tracks()

    def _smoothed(self, scans: Iterable[Scan]) -> Iterator[Tracks]:
        from kalman_tracker.smoothing.fixed_interval import smooth

        def report(scan: Scan, outcome: Outcome) -> None:
            self._monitor.record(scan, outcome)
            self.tally.add_unsmoothed(outcome)

        def report_ids(keys: Ints, ids: Ints) -> None:
            self._monitor.add_smoothed(keys, ids)
            self.tally.add_smoothed(keys, ids)

        return smooth(self._engine, scans, report, report_ids)

    def _write_as_node(self, out: Path, inputs: list[Path]) -> None:
        from kalman_tracker.offline.bags.writer import write_bag

        with recording.open_playback(self._source, self._settings, track=True) as playback:
            layouts = playback.pipeline.outputs.open_messages(
                self._engine.names, self._output_layouts
            )
            write_bag(out, inputs, playback.output_topics, playback.published(self.tally), layouts)
            self.statuses += playback.pipeline.statuses(playback.now, tracking=False)
            self._monitor = playback.pipeline.monitor

    def _output_layouts(self, type_name: str) -> "Layouts":
        from kalman_tracker.offline.bags.definitions import layouts_for_output
        from kalman_tracker.offline.bags.reader import Bag

        if not recording.is_bag(self._source):
            return layouts_for_output(type_name)
        with closing(Bag(self._source)) as bag:
            return layouts_for_output(type_name, bag.counts)

    def _write_each_stamp(self, out: Path, inputs: list[Path]) -> None:
        from kalman_tracker.messages.outputs import encoder as outputs
        from kalman_tracker.messages.outputs.markers.view import DEFAULT_FRAME
        from kalman_tracker.offline.bags.writer import check_stamp, write_bag

        encoder = outputs.Outputs(self._settings)
        layouts = encoder.open_messages(self._engine.names, self._output_layouts)
        kept = {outputs.TRACKS, outputs.ODOMETRY, outputs.STATES, outputs.MARKERS, outputs.TF}
        if not self._smooth:  # a smoothed track has its future already
            kept.add(outputs.PREDICTIONS)
        topics = {
            topic: kind for topic, kind in encoder.topics.items() if topic in {*kept, *layouts}
        }

        def records() -> Iterator["Record"]:
            shift, previous = 0, None
            for tracks in self.tracks():
                stamp = tracks.stamp_ns
                # Where the stamps start again, a bag's log time must still go on.
                if previous is not None and stamp <= previous:
                    shift += previous - stamp + 1
                    encoder.markers.forget_detections()
                    yield outputs.MARKERS, stamp + shift, encoder.markers.clear()
                for scan, outcome in self._tracked:
                    if sensor := self._engine.sensors.get(scan.sensor):
                        encoder.markers.hear(sensor, scan, outcome, stamp)
                previous = stamp
                check_stamp(stamp)
                forecast = list if self._smooth else cache(partial(self._engine.forecast, stamp))
                frame = self._frame_id or DEFAULT_FRAME
                for topic in topics:
                    encoded = encoder.encode(topic, tracks, frame, forecast)
                    yield from ((topic, stamp + shift, data) for data in encoded)

        write_bag(out, inputs, topics, records(), layouts)
