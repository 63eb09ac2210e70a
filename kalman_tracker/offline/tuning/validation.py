"""How a parameter file does on the data that was held out, in the real engine."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kalman_tracker.filters import chi_square, linalg
from kalman_tracker.offline.evaluation.trajectory import Trajectory
from kalman_tracker.offline.tuning.excerpts import Excerpt
from kalman_tracker.offline.tuning.tracking_run import TrackingRun
from kalman_tracker.parameters.settings import Settings

_KEPT, _FEW = 0.8, 10  # the share of tracked detections that should remain, less some by chance
_WORSE, _WORSE_EACH = 5.0, 0.02  # a loss of evidence that chance does not explain; per detection
_MORE_TRACKS = 0.1  # a share, beside one by chance
# Errors against the truth persist, so the end of a run holds few independent ones.
_LARGER_ERROR, _LESS_LIKELY = 2.0, 0.5  # a factor on the RMSE, and a loss in mean log density


class Validation(NamedTuple):
    """One sensor's sums. Those of several excerpts add up."""

    detections: int
    tracked: int  # updated a track that is no chain of clutter
    nis: float  # over those
    expected_nis: float
    freedom: int
    score: float  # see `TrackingRun.score`
    excess_nis: float  # over what is expected, for the updates of all tracks
    updates: int  # of a single target, also in the scans that lead up to the held-out ones
    rejections: float  # of true detections, as many as the gate should make

    def tracks_far_fewer(self, other: "Validation") -> bool:
        return self.tracked < other.tracked * _KEPT - _FEW

    def lost_by_chance(self, other: "Validation") -> float:
        """The evidence of the other's further detections, as far as a gate rightly rejects some."""
        likely = self.rejections + 3 * math.sqrt(self.rejections + 1)
        return (
            min(max(other.tracked - self.tracked, 0), likely) * other.score / max(other.tracked, 1)
        )

    def bounds(self, confidence: float = 0.95) -> tuple[float, float]:
        """Of a consistent filter's mean NIS."""
        scale = self.expected_nis / self.freedom / self.tracked
        low, high = (chi_square.quantile((1 + s * confidence) / 2, self.freedom) for s in (-1, 1))
        return low * scale, high * scale


class Accuracy(NamedTuple):
    """Sums over the stamps that have a true position."""

    truths: int = 0
    squares: float = 0.0
    log_density: float = 0.0
    inside_95: int = 0
    inside_50: int = 0

    @property
    def rmse(self) -> float:
        return math.sqrt(self.squares / self.truths)


class Check(NamedTuple):
    """One file's results."""

    sensors: dict[str, Validation]
    accuracy: Accuracy

    @staticmethod
    def total(parts: Sequence["Check"]) -> "Check":
        def added(rows: Sequence[Sequence[float]]) -> list[float]:
            return list(map(sum, zip(*rows, strict=True)))

        sensors = {
            name: Validation._make(added([part.sensors[name] for part in parts]))
            for name in parts[0].sensors
        }
        return Check(sensors, Accuracy._make(added([part.accuracy for part in parts])))

    def rivals(self, other: "Check") -> bool:
        """Whether these values track nearly as well, so that their tracks are of real targets."""
        own, others = (sum(v.score for v in each.sensors.values()) for each in (self, other))
        return own > _KEPT * others

    def harm(self, old: "Check") -> str:
        """How these values do worse than the old; "" if they do not. A truth has the last word."""
        for name, own in self.sensors.items():
            before = old.sensors[name]
            if own.tracks_far_fewer(before):
                return f"{own.tracked} detections of {name} were tracked, against {before.tracked}"
            if own.updates < before.updates * _KEPT - _FEW:
                return (
                    f"{own.updates} detections of {name} passed its gate, against {before.updates}"
                )
        if (new := self.accuracy).truths and (was := old.accuracy).truths:
            if new.rmse > _LARGER_ERROR * was.rmse or (
                new.log_density / new.truths < was.log_density / was.truths - _LESS_LIKELY
            ):
                return (
                    f"the RMSE was {new.rmse:.3g}, against {was.rmse:.3g}, and "
                    f"{new.inside_95 / new.truths:.0%} of truths were inside the 95% region, "
                    f"against {was.inside_95 / was.truths:.0%}"
                )
            return ""
        count = sum(own.detections for own in self.sensors.values())
        score, before_score = (sum(v.score for v in own.sensors.values()) for own in (self, old))
        chance = sum(own.lost_by_chance(old.sensors[name]) for name, own in self.sensors.items())
        if score + chance < before_score - max(_WORSE, _WORSE_EACH * count):
            return f"the evidence was {score / count:.2f}, against {before_score / count:.2f}"
        return ""


def _accuracy(run: TrackingRun, truth: Trajectory) -> Accuracy:
    stamps, estimates = [], []
    for step in run.steps:
        tracks = step.after.tracks
        if (own := tracks.where(tracks.table.confirmed)).size:
            stamps.append(step.scan.stamp)
            estimates.append(run.stepper.estimator.moments(own.belief))
    if not (stamps and truth.columns):
        return Accuracy()
    means, P = (np.array([own[0] for own in part]) for part in zip(*estimates, strict=True))
    place = [i for i in truth.space.indices("xyz") if i in truth.columns] or truth.columns
    errors = truth.about(np.array(stamps), means)[:, 0, place]
    known = np.isfinite(errors).all(axis=1)
    if not known.any():
        return Accuracy()
    distances, logs = linalg.gaussian_terms(errors[known], P[known][:, place][:, :, place])
    inside = (int((distances < chi_square.quantile(p, len(place))).sum()) for p in (0.95, 0.5))
    return Accuracy(len(distances), float((errors[known] ** 2).sum()), float(logs.sum()), *inside)


def count_targets(job: tuple[Settings, Excerpt]) -> int:
    """How many lasting tracks the settings give."""
    return len(TrackingRun(*job).targets())


def breakage(old: int, new: int) -> str:
    """A sentence if there are clearly more tracks of the same targets; else ""."""
    is_broken = new > old * (1 + _MORE_TRACKS) + 1
    return f"the targets' tracks broke into {new}, against {old}" if is_broken else ""


def validate(job: tuple[Settings, Excerpt]) -> Check:
    """Run the settings as they are, gates included."""
    settings, excerpt = job
    run, sums = TrackingRun(settings, excerpt), {}
    targets, is_single = run.targets(), settings.targets == "single"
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
        usable, score, updates = run.usable(name), run.score(name), run.updates[name] * is_single
        rest = (score, excess, updates, (1 - sensor.gate) * tracked)
        sums[name] = Validation(usable, tracked, nis, expected, freedom, *rest)
    return Check(sums, _accuracy(run, excerpt.truth) if excerpt.truth else Accuracy())
