"""What `tracks.learn` has found, for the diagnostics and for the summary of a replay."""

from collections.abc import Iterator

from kalman_tracker.tracking.engine import Engine


def learned_values(engine: Engine, name: str) -> dict[str, str]:
    """An input's, under the keys that would state them; a bare key is for unlabelled detections."""
    if name not in engine.sensors:
        return {}
    scale = engine.score_scale(name)
    values = {"score_scale": scale.value} if scale else {}
    for label, own in sorted(engine.learned(name).items()):
        section = f"classes.{label[:80].replace('.', '_')}." if label else ""
        values |= {section + key: f"{value:.3g}" for key, value in own.items()}
    return values


def learned_lines(engine: Engine, name: str) -> Iterator[str]:
    """The same, as a line for each class."""
    for label, own in sorted(engine.learned(name).items()) if name in engine.sensors else ():
        values = ", ".join(f"{key} {value:.3g}" for key, value in own.items())
        yield f"learned for {label[:80]!r}: {values}" if label else f"learned: {values}"
