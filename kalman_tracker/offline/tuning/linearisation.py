"""Turn a tracking run into a linear filtering problem, so that other noises are cheap to try.

The models are linearised where the engine's own filter was. The state of the problem is the
difference from that filter's, and Q and R are linear in the factors that are sought.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask
from kalman_tracker.filters import chi_square, linalg
from kalman_tracker.filters.beliefs import Gaussians, take
from kalman_tracker.filters.kalman import tangent
from kalman_tracker.models.geometry.viewpoint import Viewpoint
from kalman_tracker.models.motion.base import TimeStep
from kalman_tracker.models.sensors.anchors import Ranges
from kalman_tracker.models.sensors.base import MeasurementFunction
from kalman_tracker.models.sensors.landmarks import Mapped
from kalman_tracker.offline.tuning import modes
from kalman_tracker.offline.tuning.tracking_run import RunStep, TrackingRun
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.step import Stepper

PROBE = 0.25  # the share by which each factor is raised to see what it acts on
_INSTANT = 1e-3  # seconds


class LinearSteps(NamedTuple):
    """A row per track and scan, with K modes, n states and m fields, padded to the most."""

    track: Ints
    stamp: Ints
    dt: Floats
    estimate: Floats  # (n,): the engine's, after the step
    truth: Floats  # (2, n): the true state less that estimate, and its rate; NaN if not known
    means: Floats  # (K, n) before the step, less the mean of all modes
    covariances: Floats  # (K, n, n)
    weights: Floats  # (K,)
    switching: Floats  # (K, K)
    F: Floats  # (K, n, n)
    drift: Floats  # (K, n): where each mode leads, less the engine's prediction
    Q: Floats  # (1 + process tunables, K, n, n): as it was, and its slope by each factor
    correction: Floats  # (n,): the engine's update
    hit: Mask
    sensor: Ints
    entry: Ints  # of the sensor's map; 0 without one
    axes: Floats  # (m, m): from an error along the sensor's own axes to one in these fields
    innovation: Floats  # (m,), without the engine's estimate of a bias
    H: Floats  # (m, n)
    R: Floats  # (1 + sensor tunables, m, m)
    passing: Floats  # the share of the innovations' variance that passes the gate
    false: Floats  # the log density with which the target was missed and clutter taken for it
    rates: Floats  # (2, m): the innovation lost per second of a common offset, and of its own


class Probes(NamedTuple):
    """The engine's models with one factor raised at a time."""

    process: Sequence[Stepper]
    sensing: Sequence[tuple[Stepper, tuple[str, ...]]]  # with the sensors that it acts on


def _positions(keys: Ints, among: Ints) -> Ints:
    order = among.argsort()
    return order[np.searchsorted(among, keys, sorter=order)]


def _one_by_one(row: LinearSteps, count: int) -> LinearSteps:
    """One step with several measurements, as that step and others in which no time passes."""
    rows = take(row, np.zeros(count, dtype=np.int64))
    rows.dt[1:] = rows.drift[1:] = rows.Q[1:] = rows.correction[:-1] = 0.0
    rows.F[1:], rows.switching[1:] = np.eye(rows.F.shape[-1]), np.eye(rows.weights.shape[1])
    return rows


def _jacobian(h: MeasurementFunction, x: Floats, entries: Ints) -> Floats:
    """H. With a map, it is that of each entry."""
    if not isinstance(h.measurement, Mapped):
        return h.jacobian(x)
    stacked = h.measurement.stacked(entries).jacobian(x[:1], h.viewpoint)
    return stacked.reshape(len(entries), h.space.size, x.shape[1])


class Lineariser:
    """Makes the `LinearSteps` of the tracks that follow real targets."""

    def __init__(
        self,
        run: TrackingRun,
        targets: Mapping[int, set[str]],
        probes: Probes,
        timed: bool,
        false_update: Mapping[str, float] | None = None,
    ):
        """`false_update` is each sensor's clutter density times its odds of a miss."""
        self._run, self._probes, self._timed = run, probes, timed
        self._false_update = false_update or {}
        self._stepper = run.stepper
        self._space, self._estimator = run.stepper.model.space, run.stepper.estimator
        self._width = max(len(sensor.fields) for sensor in run.stepper.model.sensors.values())
        self._shared = {key for key, sensors in targets.items() if len(sensors) > 1}
        self._last_hits = {
            key: index
            for index, moment in enumerate(run.steps)
            for key in moment.outcome.matches.keys.tolist()
            if key in targets
        }

    def rows(self) -> LinearSteps | None:
        """In order of time; None if there is no target."""
        with np.errstate(all="ignore"):
            parts = [self._at(index, moment) for index, moment in enumerate(self._run.steps)]
        found = [part for part in parts if part is not None]
        return LinearSteps(*map(np.concatenate, zip(*found, strict=True))) if found else None

    def _at(self, index: int, moment: RunStep) -> LinearSteps | None:
        old, new = moment.before.tracks, moment.after.tracks
        wanted = {k for k in new.table.keys.tolist() if self._last_hits.get(k, -1) >= index}
        old = old.where(np.array([key in wanted for key in old.table.keys.tolist()], dtype=bool))
        if not old.size or moment.before.stamp is None:
            return None
        keys, count, n = old.table.keys, old.size, self._space.size
        start = self._estimator.moments(old.belief).means
        end = self._estimator.moments(new.belief).means[_positions(keys, new.table.keys)]
        means, covariances, weights = modes.of_belief(self._estimator, old.belief)
        shape = covariances.shape

        def steps(stepper: Stepper) -> Sequence[TimeStep]:
            sensor = stepper.model.sensors.get(moment.scan.sensor)
            motion = sensor.motion if sensor else stepper.model.motion
            stamps = (moment.before.stamp or 0, moment.scan.stamp)
            step = stepper.predictor.time_step(
                old.belief, old.table, motion, stamps, moment.before.control
            )
            return modes.steps(stepper.estimator, step)

        own = steps(self._stepper)
        F, drift = np.empty(shape), np.zeros(shape[:-1])
        Q = np.zeros((count, 1 + len(self._probes.process), *shape[1:]))
        if (prediction := moment.after.prediction) is None:
            F[:], predicted, switching = np.eye(n), start, np.eye(len(own))
        else:
            predicted = self._estimator.moments(prediction.after).means
            predicted = predicted[_positions(keys, prediction.keys)]
            switching, origins, reset = modes.mixing(self._estimator, old.belief, own[0].dt)
            for probe, each in enumerate([own, *map(steps, self._probes.process)]):
                for mode, step in enumerate(each):
                    Q[:, probe, mode] = step.noise(origins[:, mode])
            Q[:, 1:] = (Q[:, 1:] - Q[:, :1]) / PROBE
            for mode, step in enumerate(own):
                F[:, mode] = step.jacobian(origins[:, mode])
            if reset is not None:
                Q[:, 0] += linalg.sandwich(F, reset)
                moved = np.stack([step.move(origins[:, i]) for i, step in enumerate(own)], axis=1)
                drift = self._space.subtract(moved, predicted[:, None])
                drift -= linalg.apply(F, self._space.subtract(origins, start[:, None]))
        m = self._width
        rows = LinearSteps(
            keys,
            np.full(count, moment.scan.stamp),
            np.full(count, own[0].dt),
            end,
            np.full((count, 2, n), np.nan),
            self._space.subtract(means, start[:, None]),
            covariances,
            weights,
            switching[None].repeat(count, axis=0),
            F,
            drift,
            Q,
            self._space.subtract(end, predicted),
            hit=np.zeros(count, dtype=bool),
            sensor=np.zeros(count, dtype=np.int64),
            entry=np.zeros(count, dtype=np.int64),
            axes=np.zeros((count, m, m)),
            innovation=np.zeros((count, m)),
            H=np.zeros((count, m, n)),
            R=np.zeros((count, 1 + len(self._probes.sensing), m, m)),
            passing=np.ones(count),
            false=np.full(count, -np.inf),
            rates=np.zeros((count, 2, m)),
        )
        rows.R[:, 0] = np.eye(m)  # padding, which the filter learns nothing from
        matches = moment.outcome.matches
        known = set(keys.tolist())
        mine = np.flatnonzero([key in known for key in matches.keys.tolist()])
        if not len(mine):
            return rows
        hit = _positions(matches.keys[mine], keys)
        x = predicted[hit]
        if len(hit) > count:  # one robot, and many features of its map
            rows, hit = _one_by_one(rows, len(hit)), np.arange(len(hit))
        self._measure(rows, hit, x, moment, mine, own[0])
        return rows

    def _measure(
        self,
        rows: LinearSteps,
        hit: Ints,
        x: Floats,
        moment: RunStep,
        mine: Ints,
        step: TimeStep,
    ) -> None:
        """Fill in the rows `hit`, predicted at x, from the matches `mine`."""
        matches, detections = moment.outcome.matches, self._stepper.detections(moment.scan)
        own = np.searchsorted(detections.rows, matches.detections[mine])
        sensor, h, innovations = detections.sensor, detections.h, matches.innovations[mine]
        m, V, units = h.space.size, h.noise_gain(x), np.ones((len(own), 1, 1))
        if detections.units is not None and not isinstance(h.measurement, Mapped):
            units = detections.units[own, None, None]
        axes = self._stepper.preprocessors[sensor.name].noise.axes(moment.scan.rotated_by)
        measured = [sensor.fields.index(name) for name in h.space.names]
        rows.axes[hit, :m, : len(axes)] = axes[measured] * units
        if matches.entries is not None:
            rows.entry[hit] = matches.entries[mine]
        H = _jacobian(h, x, rows.entry[hit])
        if h.B is not None:
            biases = self._predicted_biases(moment, matches.keys[mine])
            B = h.B.reshape(-1, m, biases.shape[1])[rows.entry[hit]]
            innovations = innovations + linalg.apply(B, biases) * units[:, 0]

        def update(detections: Detections) -> tuple[Floats, Floats]:
            """The innovations and the R that is added."""
            R = detections.noise(own)
            if isinstance(h.measurement, Ranges):
                # Ranges take several scans to place a track; till then the plain Jacobian is wrong.
                P = linalg.sandwich(rows.F[hit, 0], rows.covariances[hit, 0]) + rows.Q[hit, 0, 0]
                straightened, _, R = tangent(Gaussians(x, P), h, detections.z[own], R)
                return straightened, R
            return innovations, R if V is None else linalg.sandwich(V, R)

        rows.innovation[hit, :m], R = update(detections)
        rows.R[hit, 0, :m, :m], rows.H[hit, :m] = R, H
        for probe, (stepper, sensors) in enumerate(self._probes.sensing, start=1):
            if sensor.name in sensors:
                _, raised = update(stepper.detections(moment.scan))
                rows.R[hit, probe, :m, :m] = (raised - R) / PROBE
        rows.hit[hit], rows.sensor[hit] = True, sensor.index
        rows.passing[hit] = chi_square.gated_mean(sensor.settings.gate, m) / m
        if m == len(sensor.fields) and (density := self._false_update.get(sensor.name)):
            rows.false[hit] = np.log(density) + m / 2 * np.log(2 * np.pi)
        if self._timed:
            # Only a target that several sensors see can tell their clocks apart.
            shared = np.array([key in self._shared for key in rows.track[hit].tolist()])[:, None]
            soon, now = (step._replace(dt=dt).move(x) for dt in (_INSTANT, 0.0))
            pace = np.nan_to_num(self._space.subtract(soon, now) / _INSTANT)
            rows.rates[hit, 0, :m] = shared * linalg.apply(H, pace)
            relative = pace - self._rates_with_sensor(x, h.viewpoint)
            rows.rates[hit, 1, :m] = shared * linalg.apply(H, relative)

    def _predicted_biases(self, moment: RunStep, keys: Ints) -> Floats:
        prediction, old = moment.after.prediction, moment.before.tracks
        among, belief = (
            (prediction.keys, prediction.after) if prediction else (old.table.keys, old.belief)
        )
        means = self._estimator.whole.moments(belief).means
        return means[_positions(keys, among), self._space.size :]

    def _rates_with_sensor(self, x: Floats, viewpoint: Viewpoint) -> Floats:
        """How fast the states would change if they moved with the sensor.

        A late stamp also takes the sensor's pose from the wrong time.
        """
        rates = np.zeros_like(x)
        if viewpoint.moves:
            axes = [i for i, name in enumerate("xyz") if name in self._space.names]
            columns, arms = self._space.indices("xyz"), np.zeros((len(x), 3))
            arms[:, axes] = x[:, columns] - viewpoint.position[axes]
            velocities = viewpoint.velocity + np.cross(viewpoint.angular_velocity, arms)
            rates[:, columns] = velocities[:, axes]
            rates[:, self._space.indices(["yaw"])] = viewpoint.angular_velocity[2]
        return rates
