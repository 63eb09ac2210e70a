"""What `tracks.learn` makes of each clip by its end, whatever the file states."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from kalman_tracker.offline.tuning.clips import Clip, new_engine
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import LEARNED_KEYS, Settings
from kalman_tracker.tracking.class_names import normalised
from kalman_tracker.tracking.learning.agility import velocities
from kalman_tracker.tracking.step import Stepper

# For a file that counts hits. Its clutter density may be in no unit at all, and must not matter.
_BY_EVIDENCE = {"tracks.confirm_evidence": 2.0, "tracks.fit_weight": 0.0}
_NO_CLUTTER = 1e-30


def agile(settings: Settings) -> Settings:
    """With agility learned for the classes that state no `Q_scale`, if anything moves."""
    if not velocities(Stepper(settings).model.space.names):
        return settings
    return settings.changed({"tracks.learn": sorted({*settings.tracks.learn, "agility"})})


def learning(settings: Settings) -> Settings:
    """With all that can be learned left to be learned."""
    stated = (*LEARNED_KEYS, "start_score")
    sections = [key for key in settings.given if not key.startswith("constants.")]
    changes: dict[str, object] = {k: None for k in sections if k.rpartition(".")[2] in stated}
    changes["tracks.learn"] = ["scores", "coasting"]
    if settings.tracks.confirm_evidence is None:
        changes |= _BY_EVIDENCE
        if settings.association.type in ("optimal", "greedy"):
            changes |= {f"sensors.{name}.clutter_density": _NO_CLUTTER for name in settings.sensors}
    return agile(settings.changed(changes))


def _learned(settings: Settings, clip: Clip) -> dict[tuple[str, str, str], float]:
    engine = new_engine(settings)
    for scan in clip.scans:
        engine.process(scan)
    return {
        (key, sensor, normalised(label)): float(value)
        for sensor in settings.sensors
        for label, values in engine.learned(sensor).items()
        for key, value in values.items()
    }


def with_learned(clips: Sequence[Clip], settings: Settings, workers: Workers) -> list[Clip]:
    found = workers.map(partial(_learned, learning(settings)), clips)
    return [clip._replace(learned=own) for clip, own in zip(clips, found, strict=True)]


def typical(clips: Sequence[Clip], key: str, label: str, sensor: str = "") -> float | None:
    """The median over the clips. An empty label or sensor is any."""
    values = [
        value
        for clip in clips
        for (own_key, own_sensor, own_label), value in clip.learned.items()
        if own_key == key and sensor in ("", own_sensor) and normalised(label) in ("", own_label)
    ]
    return float(np.median(values)) if values else None
