"""How a parameter file does on the data that was held out, in the real engine."""

from typing import NamedTuple

from kalman_tracker.filters import chi_square
from kalman_tracker.offline.tuning.excerpts import Excerpt
from kalman_tracker.offline.tuning.tracking_run import TrackingRun
from kalman_tracker.parameters.settings import Settings

_KEPT, _FEW = 0.8, 10  # the share of tracked detections that should remain, less some by chance


class Validation(NamedTuple):
    """One sensor's sums. Those of several excerpts add up."""

    detections: int
    tracked: int  # updated a track that is no chain of clutter
    nis: float  # over those
    expected_nis: float
    freedom: int
    score: float  # see `TrackingRun.score`
    excess_nis: float  # over what is expected, for the updates of all tracks

    def tracks_far_fewer(self, other: "Validation") -> bool:
        return self.tracked < other.tracked * _KEPT - _FEW

    def bounds(self, confidence: float = 0.95) -> tuple[float, float]:
        """Of a consistent filter's mean NIS."""
        scale = self.expected_nis / self.freedom / self.tracked
        low, high = (chi_square.quantile((1 + s * confidence) / 2, self.freedom) for s in (-1, 1))
        return low * scale, high * scale


def validate(settings: Settings, excerpt: Excerpt) -> dict[str, Validation]:
    """Run the settings as they are, gates included."""
    run, sums = TrackingRun(settings, excerpt), {}
    targets = run.targets()
    for name, sensor in settings.sensors.items():
        tracked, nis, expected, freedom, excess = 0, 0.0, 0.0, 0, 0.0
        for step in run.of(name):
            matches = step.outcome.matches
            if not len(matches.nis):
                continue
            mean = chi_square.gated_mean(sensor.gate, len(matches.fields))
            excess += float((matches.nis - mean).sum())
            real = [key in targets for key in matches.keys.tolist()]
            if count := sum(real):
                tracked += count
                nis += float(matches.nis[real].sum())
                expected += count * mean
                freedom += count * len(matches.fields)
        usable, score = run.usable(name), run.score(name)
        sums[name] = Validation(usable, tracked, nis, expected, freedom, score, excess)
    return sums
