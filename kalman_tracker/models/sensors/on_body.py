"""Sensors that ride on the target. Their viewpoint is their pose on its body."""

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.models.geometry import derived, rotations
from kalman_tracker.models.geometry.space import ROTATION, Space, numeric_jacobian
from kalman_tracker.models.geometry.viewpoint import Viewpoint
from kalman_tracker.models.sensors.base import MeasurementModel, selectable
from kalman_tracker.models.sensors.sensor_frame import POSITION, VELOCITY

_RATES, _ACCELERATION = ("roll_rate", "pitch_rate", "yaw_rate"), ("ax", "ay", "az")
_VECTORS = (VELOCITY, _RATES, _ACCELERATION)


def _vectors(names: tuple[str, ...], points: Floats, wanted: tuple[str, ...]) -> Floats:
    """(..., 3), with 0 for what the names lack."""
    selector: Floats = np.array([[name == axis for axis in wanted] for name in names], float)
    return points @ selector


def _attitudes(state: Space, points: Floats) -> Floats:
    angles = _vectors(state.names, points[..., : state.size], ROTATION)
    return rotations.matrix_from_quaternion(rotations.quaternion_from_angles(angles))


def lever_arms(state: Space, points: Floats, mount: Viewpoint) -> Floats:
    """(..., 3) from the body's origin to the mount, along the fixed axes.

    Without a heading, only the height is known.
    """
    arm = mount.position if "yaw" in state.names else mount.position * (0.0, 0.0, 1.0)
    return _attitudes(state, points) @ arm


class OffsetPoint(MeasurementModel):
    """An antenna or a tag: z = p + R r in the fixed frame, and it moves at v + w x R r."""

    def __init__(self, state: Space, fields: tuple[str, ...]):
        self.state, self.space = state, state.alike(fields)

    def measure(self, points: Floats, viewpoint: Viewpoint) -> Floats:
        names, fields = selectable(self.state), self.space.names
        arms = lever_arms(self.state, points, viewpoint)
        swept = np.cross(_vectors(self.state.names, points, _RATES), arms)
        shifts = _vectors(POSITION + VELOCITY, np.concatenate([arms, swept], axis=-1), fields)
        return _vectors(names, _with_velocity(self.state, points), fields) + shifts

    def guess(self, z: Floats, priors: Floats, viewpoint: Viewpoint) -> Floats:
        own = [name for name in self.space.names if name in self.state.names]
        placed = priors.copy()
        placed[:, self.state.indices(own)] = z[:, self.space.indices(own)]
        return placed

    def moved(
        self, means: Floats, covariances: Floats, viewpoint: Viewpoint, sign: int
    ) -> tuple[Floats, Floats]:
        """States with the point's position in place of the body's; with a sign of -1, back."""

        def move(points: Floats) -> Floats:
            arms = lever_arms(self.state, points, viewpoint)
            return points + sign * _vectors(POSITION, arms, self.state.names)

        T = numeric_jacobian(move, means, self.state, self.state)
        return move(means), T @ covariances @ T.swapaxes(1, 2)


class BodyAxes(MeasurementModel):
    """Wheels or an IMU: z = R' v, for velocity, angular velocity and acceleration."""

    def __init__(self, state: Space, fields: tuple[str, ...]):
        self.state, self.space = state, state.alike(fields)

    def measure(self, points: Floats, viewpoint: Viewpoint) -> Floats:
        names, attitudes = selectable(self.state), _attitudes(self.state, points)
        points = _with_velocity(self.state, points)
        values = dict(zip(names, np.moveaxis(points, -1, 0), strict=True))
        for axes in _VECTORS:
            turned = (_vectors(names, points, axes)[..., None, :] @ attitudes)[..., 0, :]
            values.update(zip(axes, np.moveaxis(turned, -1, 0), strict=True))
        values.setdefault("speed", values["vx"])
        return np.stack([values[name] for name in self.space.names], axis=-1)


def _with_velocity(state: Space, points: Floats) -> Floats:
    has_speed = derived.derives_velocity(state.names)
    return derived.append_velocity(state.names, points) if has_speed else points


def model_on_body(state: Space, fields: tuple[str, ...]) -> MeasurementModel | None:
    """None where the mount changes nothing, so that the fields can simply be selected."""
    names = {*selectable(state)}
    if not {*POSITION}.isdisjoint(fields):
        matters = "yaw" in names or "z" in fields
        return OffsetPoint(state, fields) if matters and {*fields} <= names else None
    turned = {name for axes in _VECTORS for name in (axes if "pitch" in names else axes[:2])}
    if "speed" not in names and "vx" in names:
        names.add("speed")
        turned.add("speed")
    is_turned = "yaw" in names and not turned.isdisjoint(fields)
    return BodyAxes(state, fields) if is_turned and {*fields} <= names else None
