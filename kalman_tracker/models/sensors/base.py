"""What every sensor model offers, and the models that work in the fixed frame."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask, all_true
from kalman_tracker.models.geometry import derived
from kalman_tracker.models.geometry.space import ROTATION, Space, numeric_jacobian
from kalman_tracker.models.geometry.viewpoint import Viewpoint


class Linearisation(NamedTuple):
    """The points at which an update linearises h, and the z and R that go with them."""

    points: Floats  # (N, n)
    z: Floats  # (N, m)
    R: Floats  # (N, m, m)


class MeasurementModel(ABC):
    """z = h(x) + V v, with v of covariance R. Without a noise gain, V is the identity."""

    state: Space
    space: Space  # of z
    linear: bool = False
    in_sensor_frame: bool = False  # z is relative to the sensor, so the viewpoint matters
    needs_camera: bool = False  # it takes `Viewpoint.projection`
    in_pixels: bool = False  # so its width and height are not the target's

    @abstractmethod
    def measure(self, points: Floats, viewpoint: Viewpoint) -> Floats:
        """States (N, ..., n) -> (N, ..., m), in a new array. NaN where it cannot see them."""

    def jacobian(self, means: Floats, viewpoint: Viewpoint) -> Floats:
        """H at means (N, n): (m, n) if all share it, else (N, m, n)."""
        return numeric_jacobian(lambda p: self.measure(p, viewpoint), means, self.state, self.space)

    def noise_gain(self, means: Floats, viewpoint: Viewpoint) -> Floats | None:
        """V at means (N, n), as (N, m, k)."""
        return None

    def guess(self, z: Floats, priors: Floats, viewpoint: Viewpoint) -> Floats:
        """States (M, n) that roughly explain z (M, m), as a start for Gauss-Newton."""
        return priors

    def linearisation(
        self, means: Floats, covariances: Floats, z: Floats, R: Floats, viewpoint: Viewpoint
    ) -> Linearisation | None:
        """None where linearising at the means, with R unchanged, will do."""
        return None

    def sees(self, means: Floats, viewpoint: Viewpoint) -> Mask:
        """The states (N, n) that the model itself does not put out of view."""
        return all_true(len(means))

    def clipped(self, z: Floats, viewpoint: Viewpoint) -> Floats:
        """Detections (M, m), cut to the limits that `measure` keeps to. May raise InputError."""
        return z

    def part(self, fields: tuple[str, ...]) -> "MeasurementModel":
        """The model of only some of the fields."""
        return _Part(self, np.array(self.space.indices(fields)))


class MeasurementFunction(NamedTuple):
    """h: a sensor model, bound to the sensor's viewpoint at one scan.

    States may go on past the model's. Those are the sensors' biases b, which add B b.
    """

    measurement: MeasurementModel
    viewpoint: Viewpoint
    B: Floats | None = None  # (m, k)
    unit: str = ""  # the field in whose units B is, if any

    @property
    def space(self) -> Space:
        return self.measurement.space

    def measure(self, points: Floats) -> Floats:
        if points.shape[-1] == (n := self.measurement.state.size):
            return self.measurement.measure(points, self.viewpoint)
        z = self.measure(points[..., :n])
        return z if self.B is None else self.space.add(z, self._offsets(points))

    def jacobian(self, means: Floats) -> Floats:
        if means.shape[-1] == (n := self.measurement.state.size):
            return self.measurement.jacobian(means, self.viewpoint)
        H = np.zeros((len(means), self.space.size, means.shape[-1]))
        H[..., :n] = self.jacobian(means[:, :n])
        if self.B is not None:
            H[..., n:] = self.B * self._units(means)[..., None]
        return H

    def noise_gain(self, means: Floats) -> Floats | None:
        return self.measurement.noise_gain(means, self.viewpoint)

    def linearisation(
        self, means: Floats, covariances: Floats, z: Floats, R: Floats
    ) -> Linearisation | None:
        if means.shape[-1] == (n := self.measurement.state.size):
            return self.measurement.linearisation(means, covariances, z, R, self.viewpoint)
        offsets = np.zeros(z.shape) if self.B is None else self._offsets(means)
        unbiased = self.space.add(z, -offsets)
        if (own := self.linearisation(means[:, :n], covariances[:, :n, :n], unbiased, R)) is None:
            return None
        z = np.where(own.z == unbiased, z, self.space.add(own.z, offsets))
        return Linearisation(np.hstack([own.points, means[:, n:]]), z, own.R)

    def of_fields(self, rows: Ints) -> "MeasurementFunction":
        """For a scan that has only some of its sensor's fields."""
        B = self.B
        if B is not None:
            B = B.reshape(-1, self.space.size, B.shape[1])[:, rows].reshape(-1, B.shape[1])
        return self._replace(measurement=part(self.measurement, rows), B=B)

    def _offsets(self, points: Floats) -> Floats:
        assert self.B is not None
        return points[..., self.measurement.state.size :] @ self.B.T * self._units(points)

    def _units(self, points: Floats) -> Floats:
        if self.unit not in self.space.names:
            return np.ones(1)
        z = self.measure(points[..., : self.measurement.state.size])
        return z[..., self.space.indices([self.unit])]


class LinearMeasurement(MeasurementModel):
    """z = H x."""

    linear = True

    def __init__(self, state: Space, space: Space, H: Floats):
        self.state, self.space, self.H = state, space, H

    def measure(self, points: Floats, viewpoint: Viewpoint) -> Floats:
        return points @ self.H.T

    def jacobian(self, means: Floats, viewpoint: Viewpoint) -> Floats:
        return self.H


class Selection(LinearMeasurement):
    """The fields are states."""

    def __init__(self, state: Space, fields: tuple[str, ...]):
        self.indices = np.array(state.indices(fields))
        self.entries = self.indices[:, None] * state.size + self.indices  # of H P H' in a flat P
        super().__init__(state, state.alike(fields), np.eye(state.size)[self.indices])
        self.unmeasured = 1.0 - self.H.sum(axis=0)  # (n,), 1 for the states that it leaves open
        self.both_unmeasured = np.outer(self.unmeasured, self.unmeasured)

    def measure(self, points: Floats, viewpoint: Viewpoint) -> Floats:
        return points.take(self.indices, axis=-1)


class DerivedSelection(MeasurementModel):
    """The fields are states or follow from them: vx of a speed, or yaw alone of a rotation."""

    def __init__(self, state: Space, fields: tuple[str, ...]):
        self.state, self.space = state, state.alike(fields)
        self._indices = [selectable(state).index(name) for name in fields]

    def measure(self, points: Floats, viewpoint: Viewpoint) -> Floats:
        if derived.derives_velocity(self.state.names):
            points = derived.append_velocity(self.state.names, points)
        return points.take(self._indices, axis=-1)


def selectable(state: Space) -> tuple[str, ...]:
    """The fields that need no H."""
    return (*state.names, "vx", "vy") if derived.derives_velocity(state.names) else state.names


def select(state: Space, fields: tuple[str, ...]) -> MeasurementModel:
    """The model for fields that are all `selectable`."""
    part_of_rotation = state.rigid and 0 < len(set(fields) & set(ROTATION)) < len(ROTATION)
    if part_of_rotation or not set(fields) <= set(state.names):
        return DerivedSelection(state, fields)
    return Selection(state, fields)


class _Part(MeasurementModel):
    def __init__(self, whole: MeasurementModel, rows: Ints):
        self._whole, self._rows = whole, rows
        self.state, self.space = whole.state, whole.space.alike(whole.space.names[i] for i in rows)
        self.linear, self.in_sensor_frame = whole.linear, whole.in_sensor_frame

    def measure(self, points: Floats, viewpoint: Viewpoint) -> Floats:
        return self._whole.measure(points, viewpoint)[..., self._rows]

    def jacobian(self, means: Floats, viewpoint: Viewpoint) -> Floats:
        return self._whole.jacobian(means, viewpoint)[..., self._rows, :]

    def noise_gain(self, means: Floats, viewpoint: Viewpoint) -> Floats | None:
        V = self._whole.noise_gain(means, viewpoint)
        return None if V is None else V[:, self._rows]

    def guess(self, z: Floats, priors: Floats, viewpoint: Viewpoint) -> Floats:
        whole = np.nan_to_num(self._whole.measure(priors, viewpoint))
        whole[:, self._rows] = z
        return self._whole.guess(whole, priors, viewpoint)


def part(whole: MeasurementModel, rows: Ints) -> MeasurementModel:
    """The model for a scan that has only some of its sensor's fields."""
    fields = tuple(whole.space.names[i] for i in rows)
    if isinstance(whole, Selection | DerivedSelection):
        return select(whole.state, fields)
    return whole.part(fields)
