"""How a parameter file does on the data that was held out, in the real engine."""

from collections.abc import Sequence
from typing import NamedTuple

from kalman_tracker.filters import chi_square
from kalman_tracker.offline.tuning.passes import Pass
from kalman_tracker.offline.tuning.stretches import Stretch
from kalman_tracker.parameters.settings import Settings


class Check(NamedTuple):
    """One sensor's sums. Those of several stretches add up."""

    detections: int
    tracked: int  # updated a track that is no chain of clutter
    nis: float  # over those
    expected_nis: float
    freedom: int
    score: float  # see `Pass.score`

    @staticmethod
    def total(checks: Sequence["Check"]) -> "Check":
        """The sum."""
        return Check(*map(sum, zip(*checks, strict=True)))

    def bounds(self, confidence: float = 0.95) -> tuple[float, float]:
        """Of a consistent filter's mean NIS."""
        scale = self.expected_nis / self.freedom / self.tracked
        low, high = (chi_square.quantile((1 + s * confidence) / 2, self.freedom) for s in (-1, 1))
        return low * scale, high * scale


def check(settings: Settings, stretch: Stretch) -> dict[str, Check]:
    """Run the settings as they are, gates included."""
    run, checks = Pass(settings, stretch), {}
    targets = run.targets()
    for name, sensor in settings.sensors.items():
        tracked, nis, expected, freedom = 0, 0.0, 0.0, 0
        for moment in run.of(name):
            matches = moment.outcome.matches
            real = [key in targets for key in matches.keys.tolist()]
            if count := sum(real):
                tracked += count
                nis += float(matches.nis[real].sum())
                expected += count * chi_square.gated_mean(sensor.gate, len(matches.fields))
                freedom += count * len(matches.fields)
        checks[name] = Check(run.usable(name), tracked, nis, expected, freedom, run.score(name))
    return checks
