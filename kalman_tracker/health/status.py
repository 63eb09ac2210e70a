"""An input's diagnostic status: its problems, and its figures."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.health.counters import InputCounters
from kalman_tracker.health.fit import Consistency, consistency
from kalman_tracker.health.learned import learned_values
from kalman_tracker.health.problem import OK, Problem
from kalman_tracker.tracking.engine import Engine

TOTALS = (
    *("messages", "detections", "accepted", "gated_out", "started", "invalid", "below_score"),
    *("unreadable", "late", "early", "missing_transform", "dropped", "excluded"),
)


class Status(NamedTuple):
    """One DiagnosticStatus."""

    level: int
    name: str
    message: str
    hardware_id: str
    values: Mapping[str, str]


def status_of(
    title: str, name: str, counters: InputCounters, engine: Engine, problems: Iterable[Problem]
) -> Status:
    """The figures are totals since the last reset, and means over the last few seconds."""
    # The worst first; among equals, causes before their effects.
    found = sorted(problems, key=lambda problem: -problem.level)
    level = found[0].level if found else OK
    texts = [problem.text for problem in found if problem.level or not level]
    settings = engine.settings
    recent, topic = counters.recent(), settings.inputs[name].topic
    gate = settings.sensors[name].gate if name in settings.sensors else 1.0
    nis = consistency(recent, gate, 0.95) or Consistency(*[math.nan] * 4)
    seconds = recent["period_sum"] / NANOSECONDS
    values = {
        "topic": topic,
        "rate": f"{recent['periods'] / seconds if seconds else 0.0:.2f}",
        "delay": f"{counters.delay():.3f}",
        **{kind: f"{counters.counts[kind]:.0f}" for kind in TOTALS},
        "mean_nis": f"{nis.mean:.3f}",
        "nis_low": f"{nis.low:.3f}",
        "nis_high": f"{nis.high:.3f}",
        "noise_scale": f"{counters.noise_scale:.3g}",
        **learned_values(engine, name),
    }
    return Status(level, title, " ".join(texts if level else ["OK", *texts]), topic, values)
