"""Stand-ins for labels: the tracks that smoothing, stitching and the whole-track test leave.

The first comes of a tracker that knows from the start what `tracks.learn` finds by the end. It
shows what a change gains, but is as unsure as any calibration without labels of which scores are
true. The second comes of the file itself, and shows what a change would disturb.
"""

from collections.abc import Sequence
from functools import partial

from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.offline.tuning.clips import Clip, new_engine
from kalman_tracker.offline.tuning.learned_values import learning, typical
from kalman_tracker.offline.tuning.track_keys import section_for
from kalman_tracker.offline.tuning.tracking_run import for_fitting
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.smoothing.fixed_interval import smooth
from kalman_tracker.tracking.step import Stepper

_JOIN_TIME, _EVIDENCE = 2.0, 5.0


def _informed(settings: Settings, clip: Clip) -> Settings:
    """What was learned by the clip's end holds from its start."""
    known = {}
    for key, sensor, label in clip.learned:
        section = section_for(label, settings) if label else None
        if key == "neutral_score" and (not section or len(settings.sensors) > 1):
            known[f"sensors.{sensor}.{key}"] = typical([clip], key, "", sensor)
        elif section:
            known[f"classes.{section}.{key}"] = typical([clip], key, label)
    return settings.changed(known)


def _for_smoothing(settings: Settings) -> Settings:
    if Stepper(settings).estimator.why_not_smoothed:
        settings = for_fitting(settings)
    whole = {f"classes.{name}.smoothed_evidence": None for name in settings.classes}
    rules = {"tracks.join_time": _JOIN_TIME, "tracks.smoothed_evidence": _EVIDENCE}
    return settings.changed({**whole, **rules})


def _smoothed(names: Sequence[str], job: tuple[Clip, Settings]) -> Objects:
    clip, settings = job
    tracks = smooth(new_engine(_for_smoothing(settings)), clip.scans)
    return Objects.joined([Objects.of(own, names, own.stamp_ns) for own in tracks], len(names))


def with_hindsight(
    clips: Sequence[Clip], given: Settings, best: Settings, names: Sequence[str], workers: Workers
) -> list[Clip]:
    """The clips, with these columns of both as references. `best` has the noise to trust."""
    if given.tracks.confirm_evidence is None:  # it says nothing of what scores mean
        given = learning(given)
    jobs = [(clip, own) for clip in clips for own in (_informed(learning(best), clip), given)]
    found = workers.map(partial(_smoothed, names), jobs)
    return [clip._replace(references=found[2 * i : 2 * i + 2]) for i, clip in enumerate(clips)]
