"""The stored figures of accuracy_check.py, and what counts as a loss against them."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import yaml

Figures = dict[str, dict[str, float]]  # of one set: by class or by sequence, then by metric

STORED = Path(__file__).with_suffix(".yaml")
HEADING = "# Written by `make accuracy DATA=... ACCURACY_ARGS=--store`. See docs/accuracy.md.\n"


class Rule(NamedTuple):
    """How a metric is judged. The tolerances allow for rounding and for another processor."""

    merit: Callable[[float], float]  # higher is better
    absolute: float = 0.0
    relative: float = 0.0


TUNED = "/tuned"  # ends the name of a row whose parameters `tune` wrote
_WITH_IN50 = ("/position", "/velocity", TUNED)
_FIT_SLACK = 30.0  # on a tuned row's tolerances: where a fit stops depends on the rounding
_PERCENT = Rule(lambda value: value, absolute=0.01)
_ERROR = Rule(lambda value: -value, relative=0.001)
RULES = {
    "HOTA": _PERCENT,
    "MOTA": _PERCENT,
    "IDSW": Rule(lambda count: -count),
    **dict.fromkeys(("rmse", "x", "y", "vx", "vy"), _ERROR),
    "in95": Rule(lambda share: -abs(share - 0.95), absolute=0.001),
    "in50": Rule(lambda share: -abs(share - 0.5), absolute=0.001),
    "covered": Rule(lambda share: share, absolute=0.001),
    "sequences": Rule(lambda count: count),  # pooled figures may rise when a sequence goes missing
}


class Difference(NamedTuple):
    """A figure that is not as stored. Only a gain passes."""

    kind: str  # gain, loss, new, missing, or invalid
    text: str


def judged(scores: Figures) -> Figures:
    """The scores that have a rule, to five digits."""
    return {
        name: {
            metric: value if isinstance(value, int) else float(f"{value:.5g}")
            for metric, value in row.items()
            if metric in RULES and (metric != "in50" or name.endswith(_WITH_IN50))
        }
        for name, row in scores.items()
    }


def compare(stored: Figures, found: Figures) -> Iterator[Difference]:
    """The differences within one set that exceed the tolerances."""
    if not found:
        yield Difference("invalid", "nothing was scored")
    for name in stored | found:
        before, after = stored.get(name, {}), found.get(name, {})
        for metric in before | after:
            old, new = before.get(metric), after.get(metric)
            if kind := _kind(RULES[metric], old, new, _FIT_SLACK if name.endswith(TUNED) else 1.0):
                yield Difference(kind, f"{name} {metric}: stored {old}, found {new}")


def _kind(rule: Rule, old: float | None, new: float | None, slack: float) -> str | None:
    if not all(math.isfinite(value) for value in (old, new) if value is not None):
        return "invalid"
    if old is None or new is None:
        return "new" if old is None else "missing"
    gain = rule.merit(new) - rule.merit(old)
    if round(abs(gain), 12) <= slack * (rule.absolute + rule.relative * abs(old)):
        return None
    return "gain" if gain > 0 else "loss"


def read(path: Path) -> dict[str, Figures]:
    """The figures by set; none if there is no file yet."""
    return (yaml.safe_load(path.read_text("utf-8")) if path.exists() else None) or {}


def write(path: Path, sets: dict[str, Figures]) -> None:
    """Store the figures, a class or sequence to a line."""
    text = yaml.safe_dump(dict(sorted(sets.items())), default_flow_style=None, sort_keys=False)
    path.write_text(HEADING + text, "utf-8")
