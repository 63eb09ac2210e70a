"""The published tracks at one stamp."""

from collections.abc import Mapping
from dataclasses import dataclass

from kalman_tracker.arrays import NANOSECONDS, Floats, Ints, Mask, Texts


@dataclass(frozen=True, eq=False)
class Tracks:
    """N tracks with n states each, as arrays, in order of id.

    `tracks["x"]` is the column of any state or extra value.
    """

    stamp_ns: int
    ids: Ints  # (N,), from 1
    names: tuple[str, ...]  # (n,) the states
    means: Floats  # (N, n)
    covariances: Floats  # (N, n, n)
    classes: Texts  # (N,); "" where no detection had one
    scores: Floats  # (N,), 0 to 1
    coasting: Mask  # (N,): missed by the sensor that saw it last
    extras: Mapping[str, Floats]  # each (N,): carried and derived values; NaN where unknown

    @property
    def stamp(self) -> float:
        """The stamp in seconds."""
        return self.stamp_ns / NANOSECONDS

    def __len__(self) -> int:
        return len(self.ids)

    def __contains__(self, name: str) -> bool:
        return name in self.names or name in self.extras

    def __getitem__(self, name: str) -> Floats:
        if name in self.names:
            return self.means[:, self.names.index(name)]
        if name not in self.extras:
            raise KeyError(f"{name!r} is not among {' '.join([*self.names, *self.extras])}")
        return self.extras[name]
