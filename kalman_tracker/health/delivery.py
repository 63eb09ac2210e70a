"""What is wrong with how an input's messages arrive, with a sentence saying what to change."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.health.counters import InputCounters
from kalman_tracker.health.problem import ERROR, WARN, Problem, input_key
from kalman_tracker.parameters.settings import Settings

SILENCE = 2 * NANOSECONDS
RECORDED_WITHOUT_CLOCK = "recorded_without_clock"  # which nothing can mend while it plays
_ANOTHER_EPOCH = 1e8  # seconds: the stamps count from a simulation's start, the clock from 1970
_LOSSES = {
    "unreadable": "could not be read",
    "missing_transform": "could not be transformed",
    "no_noise": "had no covariance",
    "not_measured": "measured nothing",
}


class Times(NamedTuple):
    """The clocks at a check, in nanoseconds."""

    elapsed: int
    now: int  # on the node's clock; 0 until simulated time starts
    present: int  # on the sensors' clock
    in_sync: bool  # whether the stamps follow the node's clock
    is_simulated: bool = False  # whether that is /clock


class DeliveryCheck:
    """Judges one input at one moment. Silence and the clock matter only if it is `live`."""

    def __init__(
        self, name: str, counters: InputCounters, settings: Settings, times: Times, live: bool
    ) -> None:
        self._key, self._counters, self._settings = input_key(name), counters, settings
        self._input, self._times, self._live = settings.inputs[name], times, live
        self._recent, self._delay = counters.recent(), counters.delay()
        self.problems = [*self._connection(), *self._stamps(), *self._losses()]

    def _level(self, kind: str) -> int:
        """An error if next to nothing gets through."""
        return ERROR if self._recent[kind] >= 0.9 * self._recent["messages"] else WARN

    def _connection(self) -> Iterator[Problem]:
        counters, key, topic = self._counters, self._key, self._input.topic
        wanted = counters.type_name
        others = sorted({*(counters.publisher_types or ())} - {wanted})
        quiet = self._times.elapsed - counters.heard
        is_silent = not counters.counts["messages"] or (
            self._live and quiet > counters.timeout(SILENCE)
        )
        level = ERROR if is_silent else WARN
        if others:
            text = f"{topic} is published as {', '.join(others)}, but {key}.type is {wanted}"
            yield Problem(level, "type", f"{text}: make them the same.")
        if counters.incompatible_qos:
            qos = self._input.qos
            yield Problem(
                level,
                "qos",
                f"A publisher of {topic} has incompatible QoS ({counters.incompatible_qos}): "
                f"{key}.qos asks for {qos.reliability} and {qos.durability}, while best_effort "
                "and volatile hear every publisher.",
            )
        if is_silent and not others and not counters.incompatible_qos:
            since = f"for {quiet / NANOSECONDS:.0f} s" if counters.counts["messages"] else "yet"
            cure = "check that its source is running"
            if counters.publisher_types == []:
                cure = "it has no publisher, so start one"
            text = f"No message on {topic} {since}: {cure}, or correct {key}.topic."
            if counters.other_frames:
                text = (
                    f"No frame like {' '.join(self._input.frames)} on {topic} {since}, but others, "
                    f"such as {' '.join(sorted(counters.other_frames))}: {cure}, or correct "
                    f"{key}.frames."
                )
            yield Problem(WARN, "silent" if quiet > SILENCE else "waiting", text)

    def _stamps(self) -> Iterator[Problem]:
        recent, key, times = self._recent, self._key, self._times
        offset = self._counters.offset / NANOSECONDS
        refused = recent["late"] + recent["early"]
        if recent["zero_stamp"]:
            clock_time = (times.now or times.present) / NANOSECONDS
            yield Problem(
                self._level("zero_stamp"),
                "zero_stamp",
                f"Stamps are zero, {clock_time:.3f} s behind the clock: "
                f"fill in header.stamp, or set {key}.stamp to arrival.",
            )
        elif refused > 0:
            side = "ahead of" if offset > 0 else "behind"
            clock = "the node's clock" if times.in_sync else "the other stamps"
            total = max(recent["messages"], refused)
            text = (
                f"Messages dropped: {refused:.0f} of {total:.0f}, stamped {abs(offset):.3f} s "
                f"{side} {clock}."
            )
            is_latency = -5.0 < offset <= 0 or (recent["late"] > 0 and offset > 0)
            if is_latency:
                window = self._settings.timing.window
                text += f" If that is latency, raise timing.window from {window:g} s."
            if 2 * refused >= total:  # an offset that suits a few would spoil the rest
                text += (
                    f" If its clock differs, synchronise it, set {key}.time_offset to "
                    f"{self._input.time_offset - offset:.3f}, or set {key}.stamp to arrival."
                )
            elif not is_latency:
                text += " Check how its source stamps them."
            yield Problem(max(self._level("late"), self._level("early")), "stamp", text)
        elif self._live and recent["messages"] and not times.now:
            text = "use_sim_time is set, but /clock has not started: publish it (--clock)."
            yield Problem(WARN, "clock", text)
        elif self._live and not (math.isnan(self._delay) or self._counters.stamp_stands):
            yield from self._clock()

    def _clock(self) -> Iterator[Problem]:
        """Stamps that are tracked, although the node's clock disagrees."""
        key, delay = self._key, self._delay
        lead = min(self._settings.timing.window / 2, 0.25) or 0.25
        if not (delay < -lead or (not self._times.in_sync and self._input.stamp == "header")):
            return
        gap = f"Stamps are {abs(delay):.3f} s {'behind' if delay > 0 else 'ahead of'}"
        if self._times.is_simulated and delay > _ANOTHER_EPOCH:
            text = (
                f"{gap} /clock, as when a simulation was recorded without its /clock, and the "
                "player gives the recorder's time. Tracking follows the stamps. To have one clock, "
                "record /clock too."
            )
            yield Problem(WARN, RECORDED_WITHOUT_CLOCK, text)
            return
        if self._times.is_simulated:
            cause = "/clock. See that their source follows /clock too; otherwise"
        else:
            cause = (
                "the node's clock. For a bag or a simulator set use_sim_time; otherwise "
                "synchronise the clocks,"
            )
        yield Problem(
            WARN,
            "clock",
            f"{gap} {cause} set {key}.time_offset to {self._input.time_offset + delay:.3f}, or set "
            f"{key}.stamp to arrival.",
        )

    def _losses(self) -> Iterator[Problem]:
        recent, key, causes = self._recent, self._key, self._counters.causes
        for kind, words in _LOSSES.items():
            if count := recent[kind]:
                total = max(recent["messages"], count)
                text = f"{count:.0f} of {total:.0f} messages {words}. {causes[kind]}"
                yield Problem(self._level(kind), kind, text)
        if recent["other_frame"]:
            yield Problem(WARN, "other_frame", causes["other_frame"])
        if recent["dropped"]:
            yield Problem(
                WARN,
                "dropped",
                f"Messages dropped under overload or in transit: {recent['dropped']:.0f}. Lower "
                f"the rate or the detections per message; for bursts, raise {key}.qos.depth and "
                "limits.queue.",
            )
