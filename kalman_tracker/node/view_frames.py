"""Two frames that aim RViz, which must be told its frames before any detection has named one."""

from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from kalman_tracker.arrays import Floats
from kalman_tracker.messages.cdr.writer import encode
from kalman_tracker.messages.outputs.markers.view import DEFAULT_FRAME, view_frames
from kalman_tracker.messages.tf.tf_message import STATIC_FRAMES, TF_TYPE
from kalman_tracker.node.interfaces import message_class, not_installed


class ViewFrames:
    """They are static, and replaced when they move, so that no clock's jump or pause matters."""

    def __init__(self, node: Any, kind: Any) -> None:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.publisher = node.create_publisher(kind, STATIC_FRAMES, latched)
        self._children = view_frames(node.get_fully_qualified_name())
        self._sent: object = None

    @staticmethod
    def create(node: Any) -> "ViewFrames | None":
        """None, with a warning, where there is no tf."""
        if kind := message_class(TF_TYPE):
            return ViewFrames(node, kind)
        node.get_logger().warning(f"RViz cannot be aimed, because {not_installed(TF_TYPE)}")
        return None

    def aim(self, frame_id: str, focus: Floats) -> None:
        """Put one at the origin of the markers' frame, and the other at the focus."""
        parent, place = frame_id or DEFAULT_FRAME, dict(zip("xyz", focus.tolist(), strict=True))
        if self._sent == (parent, place):
            return
        self._sent = parent, place
        transforms = [
            {
                "header": {"frame_id": parent},
                "child_frame_id": child,
                "transform": {"translation": translation, "rotation": {"w": 1.0}},
            }
            for child, translation in zip(self._children, ({}, place), strict=True)
        ]
        self.publisher.publish(encode(TF_TYPE, {"transforms": transforms}))
