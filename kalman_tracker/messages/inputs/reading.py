"""What one input message says, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from kalman_tracker.arrays import Floats, Ints, Mask, Texts
from kalman_tracker.models.geometry.viewpoint import Viewpoint

POSITION = ("x", "y", "z")
ANGLES = ("roll", "pitch", "yaw")
VELOCITY = ("vx", "vy", "vz")
RATES = ("roll_rate", "pitch_rate", "yaw_rate")  # angular velocity about x, y and z
ACCELERATION = ("ax", "ay", "az")
SIZE = ("length", "width", "height")
POSE = POSITION + ANGLES
TWIST = VELOCITY + RATES

_BY_ROW = (
    *("quaternions", "scores", "unscored", "classes", "identities", "twist_turn"),
    *("frames", "stamps"),
)


@dataclass(eq=False, slots=True)
class Reading:
    """The M detections of one message, along the axes of `frame_id`.

    A value that a detection lacks is NaN. An Odometry's twist has been turned from its child frame
    to these axes, except in control input; `speed` stays the forward speed of the body.

    `covariances` is filled for `covariance: message` only. It has one block for each of the
    message's matrices, under the names of its rows, and keeps ROS's conventions: all zeros is
    "not stated", and -1 in the first entry is "not measured".
    """

    stamp: int | None  # nanoseconds; None for a type without a header
    frame_id: str  # as written in the message; "" for a NavSatFix, which is in the fixed frame
    columns: dict[str, Floats]  # each (M,): the fields, and the rest of the pose, twist and size
    quaternions: Floats | None = None  # (M, 4): roll, pitch and yaw as unit quaternions, or NaN
    scores: Floats | None = None  # (M,)
    unscored: Mask | None = None  # (M,): detections without hypotheses, whose score reads as 1
    classes: Texts | None = None  # (M,)
    identities: Texts | None = None  # (M,); read for `associate_by_id` and `where` only
    texts: dict[str, Texts] = field(default_factory=dict)  # the further ones that `where` needs
    covariances: dict[tuple[str, ...], Floats] = field(default_factory=dict)  # each (M, k, k)
    twist_turn: Floats | None = None  # (M, k, k): what turned the twist, but not its covariance
    unmeasured: tuple[str, ...] = ()  # names for which the message says that it has no value
    sensor_frame: str | None = None  # on the body, where `frame_id` is not: an antenna's
    mount: Viewpoint | None = None  # the pose of that on the body, once it has been looked up
    frames: Texts | None = None  # (M,), for a type whose detections name their own
    stamps: Ints | None = None  # (M,), likewise
    parts: Sequence["Reading"] = ()  # where those differ: a reading per detection, in its place
    lone: bool = False  # it is such a part

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def take(self, rows: Ints) -> "Reading":
        """A reading of some detections."""
        taken = replace(
            self,
            columns={name: column[rows] for name, column in self.columns.items()},
            texts={name: column[rows] for name, column in self.texts.items()},
            covariances={names: block[rows] for names, block in self.covariances.items()},
        )
        for name in _BY_ROW:
            if (values := getattr(self, name)) is not None:
                setattr(taken, name, values[rows])
        return taken
