"""Stand-ins for labels: the tracks that smoothing, stitching and the whole-track test leave.

The first comes of a tracker that knows from the start what `tracks.learn` finds by the end. It
shows what a change gains, but takes a false detection that lasts for a target. The second keeps
the values that the file states, and so objects to changes that they may be there to prevent.
"""

from collections.abc import Sequence
from functools import partial

from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.offline.tuning.clips import Clip, new_engine
from kalman_tracker.offline.tuning.learned_values import agile, learning, typical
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
    evidence = None if settings.tracks.confirm_evidence is None else _EVIDENCE
    rules = {"tracks.join_time": _JOIN_TIME, "tracks.smoothed_evidence": evidence}
    return settings.changed({**whole, **rules})


def _judges_scores(settings: Settings) -> bool:
    has_threshold = any(key.endswith((".start_score", ".min_score")) for key in settings.given)
    return has_threshold or settings.tracks.confirm_evidence is not None


def _smoothed(names: Sequence[str], job: tuple[Clip, Settings]) -> Objects:
    clip, settings = job
    tracks = smooth(new_engine(_for_smoothing(settings)), clip.scans)
    return Objects.joined([Objects.of(own, names, own.stamp_ns) for own in tracks], len(names))


def with_hindsight(
    clips: Sequence[Clip], settings: Settings, names: Sequence[str], workers: Workers
) -> list[Clip]:
    """The clips, with these columns of both as references."""
    afresh = learning(settings)
    # A file that takes every detection for true would object to the loss of any false track.
    own = agile(settings) if _judges_scores(settings) else afresh
    jobs = [(clip, each) for clip in clips for each in (_informed(afresh, clip), own)]
    found = workers.map(partial(_smoothed, names), jobs)
    return [clip._replace(references=found[2 * i : 2 * i + 2]) for i, clip in enumerate(clips)]
