"""Fit a draft's noise as `tune` does, and try the result on the recording."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path

from kalman_tracker.errors import InputError
from kalman_tracker.offline.console import StageBar
from kalman_tracker.offline.init.draft import Draft
from kalman_tracker.offline.init.presets import short
from kalman_tracker.offline.init.streams import Key
from kalman_tracker.offline.recording import detection_count, is_bag, open_playback
from kalman_tracker.offline.replay import Replay
from kalman_tracker.offline.tally import counted
from kalman_tracker.offline.tuning import summary
from kalman_tracker.offline.tuning.matrix_text import entries_of
from kalman_tracker.offline.tuning.tunables import Pins
from kalman_tracker.offline.tuning.tuner import STAGES, Tuner
from kalman_tracker.offline.tuning.workers import Workers, available_cores
from kalman_tracker.parameters.settings import Settings

_TRIAL_SCANS = 2000
_NOISE, _LEAST_NOISE = "motion.noise", 0.01


def fit(draft: Draft, inputs: Sequence[Path]) -> tuple[str, list[str]]:
    """Put what `tune` finds into the draft. Returns what became of it, and the warnings."""
    with closing(Workers(available_cores())) as workers, closing(StageBar(STAGES)) as bar:
        try:
            result = Tuner(inputs, draft.settings(), Pins([]), workers).run(bar.begin)
        except InputError as error:
            reason = str(error).replace("Nothing was written, as the new", "The fitted")
            return "a first guess", [
                f"The noise could not be fitted, and is a first guess. {reason}"
            ]
    first = dict(draft.keys)
    by_hota = result.tracks.values if result.tracks else {}
    lines = result.kept_fit.lines if result.kept_fit else []
    for key, value in result.values.items():
        source = "tuned for HOTA against the smoothed tracks" if key in by_hota else "fitted"
        if old := draft.keys.get(key):
            source += f", from {old.value} ({old.source})"
        notes = (own.note for own in lines if own.new and f"{own.label}.".startswith(f"{key}."))
        source = "; ".join(filter(None, dict.fromkeys([source, *notes])))
        draft.put(key, " ".join(entries_of(value)) if isinstance(value, list) else value, source)
    warnings = [*summary.warnings(result), *_allow_manoeuvres(draft, first)]
    changed = f"{counted(len(result.values), 'key')} changed"
    outcome = f"fitted to the recording; {changed}"
    if not result.kept_fit:
        outcome = f"tuned for HOTA; {changed}" if by_hota else "kept, as no fit did clearly better"
    return outcome, warnings


def _allow_manoeuvres(draft: Draft, first: Mapping[str, Key]) -> Iterator[str]:
    """Targets often stand still in a first recording. With no noise, a turn would cost an id."""
    if _NOISE not in first or first["targets"].value == "single":
        return
    fitted = entries_of(draft.keys[_NOISE].value)
    floors = [_LEAST_NOISE * float(entry) for entry in entries_of(first[_NOISE].value)]
    kept = [
        own if float(own) >= low else short(low) for own, low in zip(fitted, floors, strict=True)
    ]
    if kept != fitted:
        why = f"fitted as {' '.join(fitted)}, but kept above {_LEAST_NOISE:.0%} of the first guess"
        draft.put(_NOISE, " ".join(kept), why)
    if kept[0] != fitted[0] and kept[1] != fitted[1]:
        yield (
            f"The targets hardly changed speed or direction, so {_NOISE} is small. If they will, "
            "raise it, or run tune on a recording in which they do."
        )


def trial(settings: Settings, source: Path) -> tuple[int, list[str]]:
    """How many tracks the start of a recording gives, and what the diagnostics say of it."""
    ids: set[int] = set()
    if not is_bag(source):
        replay = Replay(source, settings)
        for tracks in islice(replay.tracks(), _TRIAL_SCANS):
            ids.update(tracks.ids.tolist())
        return len(ids), list(replay.warnings())
    with open_playback(source, settings, track=True) as playback:
        steps = (step for step in playback.steps() if detection_count(step.scan))
        for step in islice(steps, _TRIAL_SCANS):
            ids.update(step.tracks.ids.tolist() if step.tracks else ())
        statuses = playback.pipeline.statuses(playback.now)
    return len(ids), [f"{own.name}: {own.message}" for own in statuses if own.level]
