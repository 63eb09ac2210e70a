"""Stand-ins for labels: the tracks that smoothing, stitching and the whole-track test leave.

Hindsight repeats the chance associations of the filter that it smooths. Scored against its own,
a file would beat any other, better or not. So there are four stand-ins, each from a filter with
other noise than the file's, and a change has to gain against all of them.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product

from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.offline.tuning.clips import Clip, new_engine
from kalman_tracker.offline.tuning.learned_values import learning, typical
from kalman_tracker.offline.tuning.track_keys import section_for
from kalman_tracker.offline.tuning.tracking_run import for_fitting
from kalman_tracker.offline.tuning.tunables import Pins, Tunables
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.smoothing.fixed_interval import smooth
from kalman_tracker.tracking.step import Stepper

_FACTORS = (1 / 3, 3.0)  # on Q and on R
_JOIN_TIME, _EVIDENCE = 2.0, 5.0


def _variants(settings: Settings, clip: Clip) -> list[Settings]:
    """What was learned by the clip's end holds from its start."""
    import os

    known: dict[str, float] = {}
    for key, _, label in clip.learned:
        if (
            key in os.environ.get("FR", "Q_scale neutral_score")
            and label
            and (section := section_for(label, settings))
        ):
            if key == "Q_scale" or len(settings.sensors) == 1:
                known[f"classes.{section}.{key}"] = typical([clip], key, label)
    settings = settings.changed(known)
    tunables = Tunables(settings, Pins([]))
    return [
        settings.changed(tunables.scaled(Q, dict.fromkeys(settings.sensors, R)))
        for Q, R in product(_FACTORS, repeat=2)
    ]


def _for_smoothing(settings: Settings) -> Settings:
    if Stepper(settings).estimator.why_not_smoothed:
        settings = for_fitting(settings)
    whole = {f"classes.{name}.smoothed_evidence": None for name in settings.classes}
    rules = {"tracks.join_time": _JOIN_TIME, "tracks.smoothed_evidence": _EVIDENCE}
    return learning(settings).changed({**whole, **rules})


def _smoothed(names: Sequence[str], job: tuple[Clip, Settings]) -> Objects:
    clip, settings = job
    tracks = smooth(new_engine(settings), clip.scans)
    return Objects.joined([Objects.of(own, names, own.stamp_ns) for own in tracks], len(names))


def with_hindsight(
    clips: Sequence[Clip], settings: Settings, names: Sequence[str], workers: Workers
) -> list[Clip]:
    """The clips, with these columns of their smoothed tracks as references."""
    settings = _for_smoothing(settings)
    jobs = [(clip, variant) for clip in clips for variant in _variants(settings, clip)]
    found, count = workers.map(partial(_smoothed, names), jobs), len(jobs) // len(clips)
    return [c._replace(references=found[i * count :][:count]) for i, c in enumerate(clips)]
