"""The whole of the node without ROS: serialised messages in, tracks and serialised outputs out."""

from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

from kalman_tracker.parameters.sections.delivery import QosSettings
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.scan import Outcome, Scan
from kalman_tracker.tracking.tracks import Tracks


class Subscription(NamedTuple):
    """A topic that the pipeline reads."""

    topic: str
    type_name: str
    qos: QosSettings


class Step(NamedTuple):
    """One scan's way through the engine."""

    scan: Scan
    arrival: int
    outcome: Outcome
    tracks: Tracks | None  # to publish; None if there is nothing new or `output.rate` is set
    epoch: int  # grows when time starts again and the engine is reset


class Pipeline:
    """Decode, wait for transforms, move into the fixed frame, track, and encode."""

    subscriptions: list[Subscription]
    period: float
    backlog: int

    def __init__(
        self, settings: Settings, layouts: Any = None, warn: Callable[[str], None] | None = None
    ) -> None:
        raise NotImplementedError

    def receive(self, topic: str, data: bytes, now: int) -> None:
        """Queue one message."""

    def process(self, now: int, most: int | None = None) -> Iterator[Step]:
        """Work through the queue."""
        raise NotImplementedError

    def tick(self, now: int) -> Tracks | None:
        """The tracks that the passing of time alone asks to publish."""

    def encode(self, tracks: Tracks, wanted: Collection[str]) -> list[tuple[str, bytes]]:
        """Serialise the tracks for the wanted topics."""
        raise NotImplementedError
