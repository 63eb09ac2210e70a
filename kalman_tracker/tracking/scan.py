"""What goes into the engine, and what it reports of each step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask, Texts
from kalman_tracker.models.geometry.viewpoint import Viewpoint

# Detected values that reach the outputs even when they are not in the state.
CARRIED = ("z", "roll", "pitch", "yaw", "length", "width", "height")
LARGEST_VALUE = 1e15  # beyond this a value is garbage, and its square would overflow later
KEYS_PER_SCAN = 2**20  # above the largest `limits.detections`
MOSTLY = 0.25  # the share of a variance from which an axis counts as rotated into a field


@dataclass(eq=False, slots=True)  # not frozen, which is slow to construct
class Scan:
    """The M detections of one sensor at one stamp, or one control input.

    `columns` holds the sensor's fields, any of CARRIED that it has, and what `where` needs. Fields
    are in the fixed frame, unless the sensor's model works in its own (`Sensor.in_sensor_frame`).
    The engine never writes to these arrays, and keeps them for the length of `timing.window`.
    """

    sensor: str
    stamp: int  # nanoseconds, with the sensor's time offset already added
    columns: Mapping[str, Floats]  # each (M,); a field that is not finite voids that detection
    scores: Floats | None = None  # (M,)
    classes: Texts | None = None  # (M,); "" is no class
    identities: Texts | None = None  # (M,); "" is no identity
    noise: Floats | None = None  # its own R, (m, m) or (M, m, m); None takes the file's
    unstated: Floats | None = None  # (M, m, m): projects on the axes that `noise` leaves at zero
    measured: Mask | None = None  # (m,): False for fields that this scan leaves out
    viewpoint: Viewpoint | None = None  # None takes `sensors.NAME.pose`
    rotated_by: Viewpoint | None = None  # set if the fields came along the sensor's own axes
    lone: bool = False  # see `one_per_message`; for a type that only the bag names
    unscored: Mask | None = None  # (M,): detections without a score; `scores` has 1 for them


_NO_INTS = np.empty(0, dtype=np.int64)


class Matches(NamedTuple):
    """The K detections of a scan that updated a track."""

    detections: Ints = _NO_INTS  # (K,) rows of the scan
    keys: Ints = _NO_INTS  # (K,) the tracks' `TrackTable.keys`
    confirmed: Mask = np.empty(0, dtype=bool)  # before the update
    fields: tuple[str, ...] = ()  # the m fields that the scan measured
    innovations: Floats = np.empty((0, 0))  # (K, m)
    covariances: Floats = np.empty((0, 0, 0))  # (K, m, m): S
    nis: Floats = np.empty(0)  # (K,)
    entries: Ints | None = None  # (K,) of the sensor's map, if it has one


class Outcome(NamedTuple):
    """What became of one scan. Counts are of detections unless they say otherwise."""

    sensor: str
    stamp: int
    late: bool = False  # older than the window, so dropped whole
    detections: int = 0
    invalid: int = 0  # not finite, or with an R that is no covariance
    below_score: int = 0
    excluded: int = 0  # by `where`
    gated_out: int = 0  # usable, but taken by no track; it may have started one
    started_keys: Ints = _NO_INTS  # of the tracks that it started
    over_limit: int = 0  # would have started a track, but for `limits.tracks`
    missed: int = 0  # confirmed tracks in view that it is the first to miss; or the single one
    shut_out: bool = False  # it had detections, and yet missed a confirmed track in view
    usable: Ints = _NO_INTS  # the rows that were neither invalid, below the score nor excluded
    lone: bool = False  # see `Detections`
    matches: Matches = Matches()
    noise_scale: float = 1.0  # the factor that adaptive noise puts on this sensor's R
    warning: str = ""  # the filter's, about this update
    jitter: float = 0.0  # seconds by which its stamp is taken to be off
    bunched: bool = False  # it came far too soon after the last
    history_cut: bool = False  # steps within the window had to be forgotten
    shared_id: str = ""  # an identity that several of its detections have

    @property
    def started(self) -> int:
        """The number of tracks that the scan started."""
        return len(self.started_keys)

    def owners(self) -> tuple[Ints, Ints]:
        """The rows of the scan that went to tracks, old or new, and those tracks' keys."""
        rows = np.concatenate([self.matches.detections, self.started_keys % KEYS_PER_SCAN])
        return rows, np.concatenate([self.matches.keys, self.started_keys])
