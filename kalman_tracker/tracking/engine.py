"""The engine that the node, the commands and `Tracker` share: scans in, tracks out."""

from collections.abc import Mapping
from functools import partial
from typing import NoReturn

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Floats, Ints, Texts, to_nanoseconds
from kalman_tracker.errors import InputError, ParameterError
from kalman_tracker.models.model import Sensor, model_warnings
from kalman_tracker.parameters.declaration import suggestion
from kalman_tracker.parameters.settings import CONTROL, Settings
from kalman_tracker.tracking.detections import Detections, field_matrix
from kalman_tracker.tracking.management.ids import IdCounter
from kalman_tracker.tracking.out_of_sequence import History
from kalman_tracker.tracking.requirements import dead_ends
from kalman_tracker.tracking.scan import LARGEST_VALUE, Outcome, Scan
from kalman_tracker.tracking.scores import Scale, ScoreRange
from kalman_tracker.tracking.search_windows import SearchWindows, search_windows
from kalman_tracker.tracking.simultaneous import last_sensors
from kalman_tracker.tracking.stamp_jitter import RecentScans
from kalman_tracker.tracking.step import Stepper
from kalman_tracker.tracking.table import Snapshot, rows_of
from kalman_tracker.tracking.tracks import Tracks
from kalman_tracker.tracking.view import View

LARGEST_STAMP = 2**62 - 1  # the difference of two stamps must fit an int64
_STANDSTILL = NANOSECONDS // 1000  # a stamp that moves less has hardly moved


class Engine:
    """Holds the tracks, and takes scans in any order within `timing.window`."""

    def __init__(self, settings: Settings):
        self._use(settings)
        self.reset()

    def _use(self, settings: Settings) -> None:
        self.stepper, self.settings = Stepper(settings), settings
        self._window = to_nanoseconds(settings.timing.window)
        self._last_sensors = last_sensors(settings)
        self._lag = to_nanoseconds(settings.output.lag)

    def reset(self) -> None:
        """Forget everything; ids start from 1 again."""
        self.ids = IdCounter(self.settings.targets == "single")
        self._first_stamp: int | None = None
        self._last_pass: tuple[int, int, int] | None = None  # first and last stamp, and first id
        self._forget_tracks()

    def start_again(self) -> None:
        """Forget the tracks, because time has jumped back."""
        if self._first_stamp is not None and self.stamp is not None:
            self._last_pass = self._first_stamp, self.stamp, self.ids.first
            self.ids.after_jump(self.history.latest.tracks.table)
        self._first_stamp = None
        self._forget_tracks()

    def _begin(self, stamp: int) -> None:
        """Time that starts again just where it started before is a recording in a loop."""
        self._first_stamp = stamp
        if self._last_pass:
            first, last, first_id = self._last_pass
            if abs(stamp - first) <= min(self._window, (last - first) // 10):
                self.ids.repeat_from(first_id)

    def _forget_tracks(self) -> None:
        self.history = History(self.stepper.empty(), self.ids)
        self._serial = 0
        self._last_stamps: dict[str, int] = {}
        self._last_scans: dict[str, tuple[Scan, Detections]] = {}
        self._recent = dict.fromkeys(self.sensors, RecentScans())
        self._score_ranges = dict.fromkeys(self.sensors, ScoreRange())

    def retune(self, settings: Settings) -> None:
        """Go on with new values of live parameters. After an error, nothing has changed."""
        if keys := self.settings.structural_changes(settings):
            raise ParameterError(
                f"{keys[0]} cannot change while tracks are kept: clean up, set it, and configure "
                f"again."
            )
        self._use(settings)

    @property
    def stamp(self) -> int | None:
        """The newest stamp."""
        return self.history.latest.stamp

    @property
    def names(self) -> tuple[str, ...]:
        """The states."""
        return self.stepper.model.space.names

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        """The sensors' models, by name."""
        return self.stepper.model.sensors

    def warnings(self) -> list[str]:
        """Advice on settings that are valid, but may not be what was meant."""
        return [*model_warnings(self.settings), *dead_ends(self.settings)]

    def learned(self, sensor: str) -> dict[str, dict[str, float]]:
        """The values that `tracks.learn` has put in place of defaults, by class and by key."""
        learner, learned = self.stepper.learner, self.history.latest.learned
        return learner.in_use(learned, sensor) if learner and learned else {}

    def score_scale(self, sensor: str) -> Scale | None:
        """How a sensor's scores are being read; None unless they are learned."""
        return self._score_ranges[sensor].scale if "scores" in self.settings.tracks.learn else None

    def process(self, scan: Scan) -> Outcome:
        """Take in a scan. After an InputError, nothing has changed."""
        name, stamp, history = scan.sensor, scan.stamp, self.history
        if abs(stamp) > LARGEST_STAMP:
            raise InputError(f"The stamp {stamp / 1e9:g} s is out of range: is it in seconds?")
        if name == CONTROL and self.settings.control.fields:
            values = field_matrix(
                scan, self.settings.control.fields, self.settings.limits.detections
            )
            step, count = partial(self._steer, stamp, values), len(values)
        else:
            usable = self._usable(scan)
            step = partial(self.stepper.observe, scan=usable, serial=self._serial + 1)
            count = usable.received
        previous = stamp if history.latest.stamp is None else history.latest.stamp
        newest = stamp if stamp > previous else previous
        if stamp < newest - self._window or not history.reaches(stamp):
            return Outcome(name, stamp, late=True, detections=count)
        if self._first_stamp is None:
            self._begin(stamp)
        last = self._last_stamps.get(name)
        stands_still = last is not None and abs(stamp - last) < _STANDSTILL
        ahead_of = () if name in self._last_sensors else self._last_sensors
        with np.errstate(all="ignore"):  # what is not finite is dealt with where it shows
            outcome = history.insert(stamp, step, stands_still, ahead_of)
        self._last_stamps[name] = stamp
        self._serial += 1
        needed = newest - self._window
        if self._lag:
            self.catch_up()  # the smoother reads every step
            # The stamps that this scan has put `output.lag` behind are yet to be smoothed.
            needed = min(needed, previous - self._lag)
        return outcome._replace(history_cut=True) if history.forget_before(needed) else outcome

    def catch_up(self) -> None:
        """Let the tracks show every late scan, whatever that costs. See `out_of_sequence`."""
        with np.errstate(all="ignore"):
            self.history.catch_up()

    def _usable(self, scan: Scan) -> Detections:
        name, stepper = scan.sensor, self.stepper
        preprocessor = stepper.preprocessors.get(name) or self._no_sensor(name)
        usable = preprocessor.detections(scan, self._score_ranges[name])
        self._score_ranges[name] = usable.score_range
        self._recent[name], usable = self._recent[name].after(usable, stepper, self.history.latest)
        if len(usable.z) or name not in self._last_scans:
            self._last_scans[name] = scan, usable
        return usable

    def _no_sensor(self, name: str) -> NoReturn:
        advice = suggestion(str(name), self.settings.inputs)
        raise InputError(f"There is no sensor {name!r}. {advice}")

    def _steer(self, stamp: int, values: Floats, before: Snapshot) -> tuple[Snapshot, Outcome]:
        valid = values[(np.abs(values) < LARGEST_VALUE).all(axis=1)]
        after = self.stepper.steer(before, stamp, valid[-1] if len(valid) else before.control)
        return after, Outcome(
            CONTROL, stamp, detections=len(values), invalid=len(values) - len(valid)
        )

    def _view(self, stamp: int | None = None) -> View:
        return View.of(self.stepper, self.history.latest, stamp)

    def tracks(self) -> Tracks:
        """The published tracks at the newest stamp."""
        return self._view().tracks()

    def published(self, keys: Ints) -> tuple[Ints, Texts]:
        """The id and the class of each of these tracks. The id is 0 if it is not published now."""
        snapshot = self.history.latest
        table = snapshot.tracks.table
        shown = self.stepper.coasting.published(snapshot, self.stamp or 0)
        rows = rows_of(keys, table.keys)
        return np.append(table.ids * shown, 0)[rows], np.append(table.classes, "")[rows]

    def predict(self, stamp: int) -> Tracks:
        """The tracks predicted to a stamp, without those that will be stale by then."""
        return self._view(stamp).tracks()

    def forecast(self, stamp: int) -> list[Tracks]:
        """The tracks of `predict(stamp)` at each step of the horizon after that stamp."""
        return self._view(stamp).forecast()

    def paths(self, stamp: int) -> list[Floats]:
        """The means of `forecast(stamp)`."""
        return self._view(stamp).paths()

    def search_windows(self, sensor: str, stamp: int) -> SearchWindows:
        """Each track's gate at a stamp, as the sensor would see it from where it last was."""
        own = self.sensors.get(sensor) or self._no_sensor(sensor)
        view = View.of(self.stepper, self.history.latest, stamp, own.motion)
        return search_windows(view, own, self._last_scans.get(sensor))
