"""The values of tracks that `output.messages` can write, by name."""

from functools import cached_property

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.messages.inputs.reading import ACCELERATION, POSE, SIZE, TWIST, VELOCITY
from kalman_tracker.messages.outputs import columns, kinematics
from kalman_tracker.messages.outputs.kinematics import UNKNOWN_VARIANCE
from kalman_tracker.models.geometry import derived, rotations
from kalman_tracker.tracking.tracks import Tracks

MATRICES = ("covariance", "twist_covariance", "acceleration_covariance")  # each 6 by 6
_OF_ANY_STATE = (*POSE, *SIZE, *TWIST, *ACCELERATION, "speed", "score", "coasting", "heading_known")
_LINEAR_ONLY = (*ACCELERATION, "", "", "")  # no state has an angular acceleration


def number_names(states: tuple[str, ...]) -> tuple[str, ...]:
    """The names that stand for one number."""
    return tuple(dict.fromkeys((*states, *_OF_ANY_STATE, *columns.covariance_names(states))))


class TrackValues:
    """Works out each value when it is first asked for. What a track lacks is 0."""

    def __init__(self, tracks: Tracks, along_body: bool, has_fronts: bool) -> None:
        """Without `has_fronts`, a heading may be off by 180 degrees."""
        self._tracks, self._along_body, self._has_fronts = tracks, along_body, has_fronts

    def __getitem__(self, name: str) -> Floats:
        """(N,), or (N, 4) for the orientation, or (N, 6, 6) for one of MATRICES."""
        tracks = self._tracks
        if name in (*TWIST, "twist_covariance"):
            return self._twists[0][:, TWIST.index(name)] if name in TWIST else self._twists[1]
        if name in (*ACCELERATION, "acceleration_covariance"):
            means, covariances = self._accelerations
            return means[:, ACCELERATION.index(name)] if name in ACCELERATION else covariances
        if name in tracks:
            return kinematics.values(tracks, (name,))[:, 0]
        if name == "orientation":
            return np.broadcast_to(self._orientations, (len(tracks), 4))
        if name == "covariance":
            return kinematics.pose_covariances(tracks)
        if name == "speed":
            return np.asarray(np.linalg.norm(kinematics.values(tracks, VELOCITY), axis=1))
        if name == "heading_known":
            is_known = np.isfinite(tracks["yaw"]) if "yaw" in tracks else np.zeros(len(tracks))
            return is_known * (1.0 + self._has_fronts)
        if name in ("score", "coasting"):
            return tracks.scores if name == "score" else tracks.coasting.astype(float)
        if name in (names := columns.covariance_names(tracks.names)):
            return columns.covariance_columns(tracks.covariances)[:, names.index(name)]
        return np.zeros(len(tracks))

    @cached_property
    def _orientations(self) -> Floats:
        return kinematics.poses(self._tracks)[1]

    @cached_property
    def _twists(self) -> tuple[Floats, Floats]:
        tracks = self._tracks
        if self._along_body:
            return kinematics.body_twists(tracks, self._orientations)
        names, _, P = derived.with_velocity(tracks.names, tracks.means, tracks.covariances)
        covariances = kinematics.covariance_over(TWIST, names, P, UNKNOWN_VARIANCE)
        return kinematics.values(tracks, TWIST), covariances

    @cached_property
    def _accelerations(self) -> tuple[Floats, Floats]:
        tracks = self._tracks
        means = kinematics.values(tracks, ACCELERATION)
        P = kinematics.covariance_over(_LINEAR_ONLY, tracks.names, tracks.covariances, 0.0)
        if self._along_body and "ax" in tracks.names:
            turn = rotations.matrix_from_quaternion(self._orientations)
            means = (means[:, None] @ turn)[:, 0]
            P[:, :3, :3] = turn.swapaxes(-1, -2) @ P[:, :3, :3] @ turn
        return means, P + np.diag(
            [UNKNOWN_VARIANCE * (n not in tracks.names) for n in _LINEAR_ONLY]
        )
