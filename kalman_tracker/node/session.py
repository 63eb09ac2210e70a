"""All that exists between configure and cleanup: the pipeline and its connections to ROS."""

import importlib
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from rclpy.duration import Duration
from rclpy.exceptions import InvalidTopicNameException

from kalman_tracker.errors import ParameterError
from kalman_tracker.messages.outputs.diagnostics import DIAGNOSTICS_TYPE
from kalman_tracker.messages.outputs.encoder import MARKERS
from kalman_tracker.messages.pipeline import Pipeline
from kalman_tracker.node.bond import HEARTBEAT_PERIOD, Bond
from kalman_tracker.node.interfaces import message_class, not_installed
from kalman_tracker.node.subscriptions import RawSubscriptions
from kalman_tracker.node.view_frames import ViewFrames
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.tracks import Tracks

_DIAGNOSTICS_PERIOD = 1.0  # seconds
_PICTURE_PERIOD = 0.1  # seconds between looks at whether the markers need repeating
_ACK_TIMEOUT = 0.5  # seconds, for the markers' deletion to arrive
_DEPTH = 100
_PER_TRACK_DEPTH = 2000  # a message per track, all at once
# The engine imports these on first need, which would stall it just as two targets meet.
_SOLVERS = ("scipy.optimize", "scipy.sparse.csgraph", "scipy.spatial")


@dataclass
class _PeriodicTask:
    """Something to do at a steady rate, also while simulated time stands still."""

    action: Callable[[], None]
    period: float
    due: float

    def run_if_due(self, steady: float) -> None:
        if steady >= self.due:
            self.due += self.period * (1 + (steady - self.due) // self.period)  # skip, don't burst
            self.action()


class Session:
    """One configuration of the node. It publishes only while it is active."""

    def __init__(self, node: Any, settings: Settings) -> None:
        self._node = node
        self._clock = node.get_clock()
        self._warn = node.get_logger().warning
        self.pipeline = Pipeline(settings, warn=self._warn)
        self._inputs = RawSubscriptions(node, self.pipeline)
        self._outputs: dict[str, Any] = {}
        self._diagnostics: Any = None
        self._bond: Bond | None = None
        self._view: ViewFrames | None = None
        self._tasks: list[_PeriodicTask] = []
        self._active = False
        try:
            self._open()
        except Exception:
            self.close()
            raise

    def activate(self) -> None:
        """Begin to track and publish."""
        tasks = [(self._tick, self.pipeline.period), (self._diagnose, _DIAGNOSTICS_PERIOD)]
        if MARKERS in self._outputs:
            tasks.append((self._repeat_picture, _PICTURE_PERIOD))
        if self._bond:
            self._bond.form()
            tasks.append((self._bond.beat, HEARTBEAT_PERIOD))
        start = time.monotonic()
        self._tasks = [_PeriodicTask(action, period, start + period) for action, period in tasks]
        self._inputs.deliver_latched(self._now())
        self._active = True

    def deactivate(self) -> None:
        """Take back the markers and the bond, and fall silent. The tracks are kept."""
        if self._active:
            self._send(self.pipeline.clear())
            if self._bond:
                self._bond.release()
        self._active = False
        self._tasks = []

    def reset(self) -> None:
        """Forget all tracks."""
        self.pipeline.reset()
        if self._active:
            self._send(self.pipeline.clear())

    def close(self) -> None:
        """Destroy every subscription and publisher."""
        self.deactivate()
        self._inputs.close()
        others = [self._diagnostics, *(part.publisher for part in (self._bond, self._view) if part)]
        if MARKERS in self._outputs:
            self._outputs[MARKERS].wait_for_all_acked(Duration(seconds=_ACK_TIMEOUT))
        for publisher in filter(None, [*self._outputs.values(), *others]):
            self._node.destroy_publisher(publisher)

    def idle_time(self) -> float:
        """Seconds until there is work, unless a message comes."""
        if not self._active:
            return math.inf
        if self.pipeline.backlog:
            return 0.0
        return max(0.0, min(task.due for task in self._tasks) - time.monotonic())

    def work(self, ready: Iterable[Any]) -> None:
        """Take what arrived, track one message, and do what is due.

        One at a time, so that a backlog builds up in the pipeline, which sheds and counts it.
        """
        now = self._now()
        self._inputs.take(ready, now, active=self._active)
        if not self._active:
            return
        for step in self.pipeline.process(now, most=1):
            self._publish(step.tracks)
        steady = time.monotonic()
        for task in self._tasks:
            task.run_if_due(steady)

    def _open(self) -> None:
        if self.pipeline.settings.targets == "multiple":
            for module in _SOLVERS:
                importlib.import_module(module)
        self._inputs.open()
        self._open_own_messages()
        for topic, type_name in self.pipeline.outputs.topics.items():
            if topic not in self._outputs and (kind := message_class(type_name)):
                depth = _PER_TRACK_DEPTH if self.pipeline.outputs.is_per_track(topic) else _DEPTH
                self._outputs[topic] = self._node.create_publisher(kind, topic, depth)
        absent = {t: n for t, n in self.pipeline.outputs.topics.items() if t not in self._outputs}
        for package in sorted({name.partition("/")[0] for name in absent.values()}):
            topics = [topic for topic, name in absent.items() if name.startswith(f"{package}/")]
            self._warn(
                f"Not publishing {', '.join(topics)}, because {not_installed(absent[topics[0]])}"
            )
        kind = message_class(DIAGNOSTICS_TYPE)
        self._diagnostics = self._node.create_publisher(kind, "/diagnostics", _DEPTH)
        if self.pipeline.settings.bond:
            self._bond = Bond(self._node)
        if self.pipeline.settings.output.markers.view_frames:
            self._view = ViewFrames.create(self._node)
            self._aim_view()
        for advice in self.pipeline.engine.warnings():
            self._warn(advice)

    def _open_own_messages(self) -> None:
        """These were asked for by name, so a missing type is an error."""
        outputs = self.pipeline.outputs
        outputs.open_messages(self.pipeline.engine.names)
        for topic, name in outputs.own_names.items():
            key, type_name = f"output.messages.{name}", outputs.topics[topic]
            if (kind := message_class(type_name)) is None:
                raise ParameterError(f"{key}: {not_installed(type_name)}")
            depth = _PER_TRACK_DEPTH if outputs.is_per_track(topic) else _DEPTH
            try:
                self._outputs[topic] = self._node.create_publisher(kind, topic, depth)
            except InvalidTopicNameException as error:
                raise ParameterError(f"{key}.topic: {error}") from None

    def _now(self) -> int:
        return int(self._clock.now().nanoseconds)

    def _tick(self) -> None:
        self.pipeline.use_sim_time = self._clock.ros_time_is_active
        self._publish(self.pipeline.tick(self._now()))

    def _repeat_picture(self) -> None:
        if self._outputs[MARKERS].get_subscription_count():
            self._send(self.pipeline.repeat_picture())

    def _aim_view(self) -> None:
        if self._view:
            self._view.aim(self.pipeline.frame_id, self.pipeline.outputs.markers.view.focus)

    def _diagnose(self) -> None:
        self._inputs.report_publishers()
        self.pipeline.use_sim_time = self._clock.ros_time_is_active
        name = self._node.get_fully_qualified_name().lstrip("/")
        self._diagnostics.publish(self.pipeline.diagnostics(self._now(), name=name))

    def _publish(self, tracks: Tracks | None) -> None:
        if tracks is not None:
            wanted = [topic for topic, out in self._outputs.items() if out.get_subscription_count()]
            self._send(self.pipeline.encode(tracks, wanted))

    def _send(self, messages: Iterable[tuple[str, bytes]]) -> None:
        for topic, data in messages:
            if topic == MARKERS:
                self._aim_view()
            self._outputs[topic].publish(data)
