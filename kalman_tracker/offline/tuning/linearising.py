"""Turn a pass into a linear filtering problem, so that other noises are cheap to try.

The models are linearised where the engine's own filter was. The state of the problem is the
difference from that filter's, and Q and R are linear in the factors that are sought.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask
from kalman_tracker.filters import chi_square, linalg
from kalman_tracker.models.motion import Step
from kalman_tracker.models.viewpoint import Viewpoint
from kalman_tracker.offline.tuning import modes
from kalman_tracker.offline.tuning.passes import Moment, Pass, detections_of
from kalman_tracker.parameters.settings import CONTROL
from kalman_tracker.tracking.detections import Detections
from kalman_tracker.tracking.gating import facing
from kalman_tracker.tracking.step import Stepper

PROBE = 0.25  # the share by which each factor is raised to see what it acts on
_INSTANT = 1e-3  # seconds


class Rows(NamedTuple):
    """A row per track and scan, with K modes, n states and m fields, padded to the most."""

    track: Ints
    means: Floats  # (K, n) before the step, less the mean of all modes
    covariances: Floats  # (K, n, n)
    weights: Floats  # (K,)
    switching: Floats  # (K, K)
    F: Floats  # (K, n, n)
    drift: Floats  # (K, n): where each mode leads, less the engine's prediction
    Q: Floats  # (1 + process unknowns, K, n, n): as it was, and its slope by each factor
    correction: Floats  # (n,): the engine's update
    hit: Mask
    sensor: Ints
    innovation: Floats  # (m,)
    H: Floats  # (m, n)
    R: Floats  # (1 + sensor unknowns, m, m)
    passing: Floats  # the share of the innovations' variance that passes the gate
    rates: Floats  # (2, m): the innovation lost per second of a common offset, and of its own


class Probes(NamedTuple):
    """The engine's models with one factor raised at a time."""

    process: Sequence[Stepper]
    sensing: Sequence[tuple[Stepper, tuple[str, ...]]]  # with the sensors that it acts on


def _positions(keys: Ints, among: Ints) -> Ints:
    order = among.argsort()
    return order[np.searchsorted(among, keys, sorter=order)]


class Lineariser:
    """Makes the `Rows` of the tracks that follow real targets."""

    def __init__(self, run: Pass, targets: Mapping[int, set[str]], probes: Probes, timed: bool):
        self._run, self._probes, self._timed = run, probes, timed
        self._stepper = run.stepper
        self._space, self._estimator = run.stepper.model.space, run.stepper.estimator
        self._width = max(len(sensor.fields) for sensor in run.stepper.model.sensors.values())
        self._shared = {key for key, sensors in targets.items() if len(sensors) > 1}
        self._last_hits = {
            key: index
            for index, moment in enumerate(run.moments)
            for key in moment.outcome.matches.keys.tolist()
            if key in targets
        }

    def rows(self) -> Rows | None:
        """In order of time; None if there is no target."""
        with np.errstate(all="ignore"):
            parts = [self._at(index, moment) for index, moment in enumerate(self._run.moments)]
        found = [part for part in parts if part is not None]
        return Rows(*map(np.concatenate, zip(*found, strict=True))) if found else None

    def _at(self, index: int, moment: Moment) -> Rows | None:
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

        def steps(stepper: Stepper) -> Sequence[Step]:
            sensor = stepper.model.sensors.get(moment.scan.sensor)
            motion = sensor.motion if sensor else stepper.model.motion
            stamps = (moment.before.stamp or 0, moment.scan.stamp)
            step = stepper.step_for(old, motion, *stamps, moment.before.control)
            return modes.steps(stepper.estimator, step)

        own = steps(self._stepper)
        F, drift = np.empty(shape), np.zeros(shape[:-1])
        Q = np.zeros((count, 1 + len(self._probes.process), *shape[1:]))
        if (prediction := moment.after.prediction) is None:
            F[:], predicted, switching = np.eye(n), start, np.eye(len(own))
        else:
            predicted = self._estimator.moments(prediction.after).means
            predicted = predicted[_positions(keys, prediction.keys)]
            switching = modes.switching(self._estimator, own[0].dt)
            for mode, step in enumerate(own):
                F[:, mode] = step.jacobian(start)
                if len(own) > 1:
                    drift[:, mode] = self._space.subtract(step.move(start), predicted)
            for probe, each in enumerate([own, *map(steps, self._probes.process)]):
                for mode, step in enumerate(each):
                    Q[:, probe, mode] = step.noise(start)
            Q[:, 1:] = (Q[:, 1:] - Q[:, :1]) / PROBE
        m = self._width
        rows = Rows(
            keys,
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
            innovation=np.zeros((count, m)),
            H=np.zeros((count, m, n)),
            R=np.zeros((count, 1 + len(self._probes.sensing), m, m)),
            passing=np.ones(count),
            rates=np.zeros((count, 2, m)),
        )
        rows.R[:, 0] = np.eye(m)  # padding, which the filter learns nothing from
        if moment.scan.sensor != CONTROL:
            self._measure(rows, moment, predicted, own[0])
        return rows

    def _measure(self, rows: Rows, moment: Moment, predicted: Floats, step: Step) -> None:
        """Fill in the rows of the tracks that the scan updated."""
        matches = moment.outcome.matches
        paired = dict(zip(matches.keys.tolist(), matches.detections.tolist(), strict=True))
        rows.hit[:] = [key in paired for key in rows.track.tolist()]
        if not len(hit := rows.hit.nonzero()[0]):
            return
        keys, x = rows.track[hit].tolist(), predicted[hit]
        detections = detections_of(moment.scan, self._stepper)
        own = np.searchsorted(detections.rows, [paired[key] for key in keys])
        sensor, look, z = detections.sensor, detections.look, detections.z[own]
        m, expected, H, V = look.space.size, look.measure(x), look.jacobian(x), look.noise_gain(x)
        if sensor.settings.ambiguous_heading and "yaw" in look.space.names:
            yaw = look.space.names.index("yaw")
            z[:, yaw] = facing(z[:, yaw], expected[:, yaw])

        def added(detections: Detections) -> Floats:
            R = detections.noise(own)
            return R if V is None else linalg.sandwich(V, R)

        rows.R[hit, 0, :m, :m] = R = added(detections)
        for probe, (stepper, sensors) in enumerate(self._probes.sensing, start=1):
            if sensor.name in sensors:
                raised = added(detections_of(moment.scan, stepper))
                rows.R[hit, probe, :m, :m] = (raised - R) / PROBE
        rows.innovation[hit, :m], rows.H[hit, :m] = look.space.subtract(z, expected), H
        rows.sensor[hit] = sensor.index
        rows.passing[hit] = chi_square.gated_mean(sensor.settings.gate, m) / m
        if self._timed:
            # Only a target that several sensors see can tell their clocks apart.
            shared = np.array([key in self._shared for key in keys])[:, None]
            soon, now = (step._replace(dt=dt).move(x) for dt in (_INSTANT, 0.0))
            pace = np.nan_to_num(self._space.subtract(soon, now) / _INSTANT)
            rows.rates[hit, 0, :m] = shared * linalg.apply(H, pace)
            relative = pace - self._carried(x, look.viewpoint)
            rows.rates[hit, 1, :m] = shared * linalg.apply(H, relative)

    def _carried(self, x: Floats, viewpoint: Viewpoint) -> Floats:
        """How fast the states would change if they moved with the sensor.

        A late stamp also takes the sensor's pose from the wrong time.
        """
        rates = np.zeros_like(x)
        if viewpoint.velocity.any() or viewpoint.angular_velocity.any():
            axes = [i for i, name in enumerate("xyz") if name in self._space.names]
            columns, arms = self._space.indices("xyz"), np.zeros((len(x), 3))
            arms[:, axes] = x[:, columns] - viewpoint.position[axes]
            velocities = viewpoint.velocity + np.cross(viewpoint.angular_velocity, arms)
            rates[:, columns] = velocities[:, axes]
            rates[:, self._space.indices(["yaw"])] = viewpoint.angular_velocity[2]
        return rates
