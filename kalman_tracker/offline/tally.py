"""The summary at the end of a replay."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from kalman_tracker.arrays import Ints
from kalman_tracker.health.counters import InputCounters
from kalman_tracker.health.learned import learned_lines
from kalman_tracker.health.status import Status
from kalman_tracker.parameters.settings import CONTROL
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.scan import Outcome
from kalman_tracker.tracking.tracks import Tracks

_LEFT_OUT = {
    "excluded": "left out by where",
    "invalid": "invalid",
    "over_limit": "past limits.tracks",
}
UNDELIVERED = {
    "unreadable": "unreadable",
    "late": "too late",
    "early": "stamped ahead",
    "missing_transform": "without a transform",
}


def counted(count: float, noun: str) -> str:
    """As "1 track" or "2 tracks"."""
    return f"{count:.0f} {noun}{'s' * (count != 1)}"


class Tally:
    """The published tracks, and which sensors' detections they have."""

    def __init__(self) -> None:
        self.ids: set[int] = set()
        self.ids_by_sensor: defaultdict[str, set[int]] = defaultdict(set)
        self._keys: defaultdict[str, set[int]] = defaultdict(set)  # until smoothing gives the ids

    def add_outcome(self, outcome: Outcome, engine: Engine) -> None:
        """Note the published tracks that a scan has just hit."""
        ids, _ = engine.published(outcome.owners()[1])
        self.ids_by_sensor[outcome.sensor].update(filter(None, ids.tolist()))

    def add_unsmoothed(self, outcome: Outcome) -> None:
        """Note the tracks that a scan has hit, of which smoothing may publish any."""
        self._keys[outcome.sensor].update(outcome.owners()[1].tolist())

    def add_smoothed(self, keys: Ints, ids: Ints) -> None:
        """Note the ids under which it does."""
        id_of = dict(zip(keys.tolist(), ids.tolist(), strict=True))
        while self._keys:
            sensor, own = self._keys.popitem()
            self.ids_by_sensor[sensor].update(filter(None, map(id_of.get, own)))

    def add_tracks(self, tracks: Tracks) -> None:
        """Note what is published at one stamp."""
        self.ids.update(tracks.ids.tolist())

    def lines(
        self, engine: Engine, inputs: Mapping[str, InputCounters], statuses: Sequence[Status]
    ) -> Iterator[str]:
        """A few for each input. A bag's `statuses` count the messages that never became a scan."""
        values = {status.name: status.values for status in statuses}
        for name, counters in sorted(inputs.items()):
            counts, own = counters.counts, values.get(name, {})
            parts = [counted(counts["scans"], "scan")]
            parts += [counted(counts["detections"], "detection")] * (name != CONTROL)
            parts += [
                f"{counts[kind]:.0f} {text}" for kind, text in _LEFT_OUT.items() if counts[kind]
            ]
            parts += [
                f"{counted(count, 'message')} {text}"
                for kind, text in UNDELIVERED.items()
                if (count := int(own.get(kind, 0)))
            ]
            yield f"{name}: {', '.join(parts)}"
            if name != CONTROL:
                used, started = counts["accepted"], counts["started"]
                yield (
                    f"  {used:.0f} used ({used - counts['nis_count']:.0f} by unconfirmed tracks), "
                    f"{counts['gated_out']:.0f} gated out ({started:.0f} started a track), "
                    f"{counts['below_score']:.0f} below min_score"
                )
                yield f"  {counted(len(self.ids_by_sensor[name] & self.ids), 'track')} published"
                yield from (f"  {line}" for line in learned_lines(engine, name))
