"""From tracks to the serialised messages of each output topic."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kalman_tracker.arrays import NANOSECONDS, Floats
from kalman_tracker.errors import ParameterError
from kalman_tracker.messages.cdr.layouts import Layouts, full_type_name
from kalman_tracker.messages.cdr.writer import RowWriter, Slot, encode, slotted_header, time_values
from kalman_tracker.messages.inputs.reading import SIZE
from kalman_tracker.messages.outputs import columns, kinematics
from kalman_tracker.messages.outputs.markers.picture import MARKERS_TYPE, Markers
from kalman_tracker.messages.outputs.markers.view import tracks_in_image as tracks_in_image
from kalman_tracker.messages.outputs.own_messages import OwnMessage
from kalman_tracker.messages.point_cloud import encode_cloud
from kalman_tracker.messages.tf.tf_message import TF_TYPE
from kalman_tracker.parameters import input_types
from kalman_tracker.parameters.files import NODE_NAME
from kalman_tracker.parameters.input_types import BOXES_2D, BOXES_3D, CLOUD
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.search_windows import SearchWindows
from kalman_tracker.tracking.tracks import Tracks

TRACKS = "~/tracks"
ODOMETRY = "~/odometry"
STATES = "~/states"
MARKERS = "~/markers"
PREDICTIONS = "~/predictions"
SMOOTHED = "~/smoothed"
TF = "/tf"

_NO_TRANSFORMS = encode(TF_TYPE, {})


def _window_topic(sensor: str) -> str:
    """ROS allows only letters, digits and single underscores in a name, and no digit first."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", sensor)
    return f"~/search_windows/{'sensor_' * name[0].isdigit()}{name}"


def _own_topics(settings: Settings, usual: Collection[str]) -> dict[str, str]:
    taken = {absolute_topic(topic) for topic in (*usual, TF, "/diagnostics")}
    taken |= {absolute_topic(source.topic) for source in settings.inputs.values()}
    topics = {}
    for name, own in settings.output.messages.items():
        topic = own.topic or f"~/{name}"
        if absolute_topic(topic) in taken:
            raise ParameterError(
                f"output.messages.{name}.topic is {topic}, which the node already reads or "
                "publishes: choose another."
            )
        taken.add(absolute_topic(topic))
        topics[topic] = name
    return topics


def absolute_topic(topic: str) -> str:
    """A topic's name for a node that has its usual name, and no namespace."""
    return "/" + topic.replace("~", NODE_NAME, 1).lstrip("/")


class _Writers:
    """The row writers of one frame."""

    def __init__(self, frame_id: str, tracks_type: str) -> None:
        self.frame_id = frame_id
        header = slotted_header(frame_id)
        self.no_tracks = RowWriter(tracks_type, [{"header": header}], separate=True)
        pose = {"position": Slot("position"), "orientation": Slot("orientation")}
        uncertain = {"pose": pose, "covariance": Slot("covariance")}

        box: dict[str, Any] = {"center": pose, "size": Slot("size")}
        if tracks_type == BOXES_2D:
            centre = {"position": Slot("centre"), "theta": Slot("yaw")}
            box = {"center": centre, "size_x": Slot("width"), "size_y": Slot("height")}
        result = {
            "hypothesis": {"class_id": Slot("class"), "score": Slot("score")},
            "pose": uncertain,
        }
        detection = {"header": header, "results": [result], "bbox": box, "id": Slot("id")}
        self.tracks = RowWriter(tracks_type.removesuffix("Array"), [detection])

        child = {"header": header, "child_frame_id": Slot("child")}
        motion = {"linear": Slot("linear"), "angular": Slot("angular")}
        twist = {"twist": motion, "covariance": Slot("twist_covariance")}
        odometry = {**child, "pose": uncertain, "twist": twist}
        self.odometry = RowWriter(input_types.ODOMETRY, [odometry], separate=True)

        transform = {"translation": Slot("position"), "rotation": Slot("orientation")}
        self.tf = RowWriter(
            "geometry_msgs/msg/TransformStamped", [{**child, "transform": transform}]
        )


def _poses(tracks: Tracks) -> dict[str, ArrayLike]:
    positions, orientations = kinematics.poses(tracks)
    return {**time_values(tracks.stamp_ns), "position": positions, "orientation": orientations}


def _children(tracks: Tracks) -> dict[str, list[str]]:
    return {"child": [f"track_{number}" for number in tracks.ids.tolist()]}


class Outputs:
    """The output topics of one parameter file."""

    def __init__(self, settings: Settings, live: bool = False) -> None:
        in_image = tracks_in_image(settings)
        self.window_topics = {name: _window_topic(name) for name in settings.sensors}
        self.topics = {
            TRACKS: BOXES_2D if in_image else BOXES_3D,
            ODOMETRY: input_types.ODOMETRY,
            STATES: CLOUD,
            MARKERS: MARKERS_TYPE,
            PREDICTIONS: CLOUD,
            **({SMOOTHED: CLOUD} if settings.output.lag else {}),
            **({TF: TF_TYPE} if settings.output.tf else {}),
            **dict.fromkeys(self.window_topics.values(), CLOUD),
        }
        self.own_names = _own_topics(settings, self.topics)  # by topic
        for topic, name in self.own_names.items():
            self.topics[topic] = full_type_name(settings.output.messages[name].type)
        self._own: dict[str, OwnMessage] = {}
        self.markers = Markers(settings, live)
        self._writers = _Writers(settings.frame, self.topics[TRACKS])

    def open_messages(
        self, states: tuple[str, ...], find: Callable[[str], Layouts] | None = None
    ) -> dict[str, Layouts]:
        """Check and prepare `output.messages`, and return their layouts by topic.

        Only what publishes calls this, so a replay to CSV needs none of their definitions. `find`
        gives a type's, in place of the installed ones.
        """
        settings = self.markers.settings
        for topic, name in self.own_names.items():
            layouts = find(self.topics[topic]) if find else None
            self._own[topic] = OwnMessage(name, settings, states, layouts)
        return {topic: own.layouts for topic, own in self._own.items()}

    def is_per_track(self, topic: str) -> bool:
        """Whether a topic gets a message for each track."""
        return topic == ODOMETRY or (topic in self._own and self._own[topic].is_per_track)

    def encode(
        self,
        topic: str,
        tracks: Tracks,
        frame_id: str,
        forecast: Callable[[], Sequence[Tracks]] = list,
        paths: Callable[[], Sequence[Floats]] = list,
        now: int | None = None,
    ) -> list[bytes]:
        """A topic's messages. `forecast` gives the tracks over the horizon, `paths` their means.

        Detections age by `now`, on the sensors' clock; by default that is the tracks' stamp.
        """
        if topic in (STATES, SMOOTHED):
            table = columns.track_columns(tracks)
            return [encode_cloud(tracks.stamp_ns, frame_id, tracks.ids, *table)]
        if topic == PREDICTIONS:
            return [_encode_predictions(tracks, frame_id, forecast())]
        if topic == MARKERS:
            if not self.markers.is_due(tracks):
                return []
            return [self.markers.encode(tracks, frame_id, paths, now or tracks.stamp_ns)]
        if topic in self.own_names:
            return self._own[topic].encode(tracks, frame_id, self.markers.settings.constants)
        if frame_id != self._writers.frame_id:
            self._writers = _Writers(frame_id, self.topics[TRACKS])
        return {TRACKS: self._tracks, ODOMETRY: self._odometry, TF: self._tf}[topic](tracks)

    def encode_windows(self, windows: SearchWindows, frame_id: str) -> bytes:
        """A sensor's gates: their centres, covariances, and the boxes that hold them."""
        fields = windows.fields
        reach = np.sqrt(windows.threshold * windows.covariances.diagonal(axis1=1, axis2=2))
        names = (*fields, *(f"half_{name}" for name in fields), "threshold")
        parts = [windows.centres, reach, np.full(len(windows.ids), windows.threshold)]
        table = np.column_stack([*parts, columns.covariance_columns(windows.covariances)])
        names += columns.covariance_names(fields)
        return encode_cloud(windows.stamp_ns, frame_id, windows.ids, names, table)

    def _tracks(self, tracks: Tracks) -> list[bytes]:
        numbers = _poses(tracks)
        numbers |= {"covariance": kinematics.pose_covariances(tracks), "score": tracks.scores}
        if self.topics[TRACKS] == BOXES_2D:
            box = kinematics.values(tracks, ("x", "y", "yaw", "width", "height"))
            numbers |= {"centre": box[:, :2], "yaw": box[:, 2]}
            numbers |= {"width": box[:, 3], "height": box[:, 4]}
        else:
            numbers["size"] = kinematics.values(tracks, SIZE)
        texts = {"id": list(map(str, tracks.ids.tolist())), "class": tracks.classes.tolist()}
        [empty] = self._writers.no_tracks.messages(1, {}, numbers)
        return [self._writers.tracks.extend(empty, len(empty) - 4, len(tracks), texts, numbers)]

    def _odometry(self, tracks: Tracks) -> list[bytes]:
        numbers = _poses(tracks)
        twists, covariances = kinematics.body_twists(tracks, np.asarray(numbers["orientation"]))
        numbers |= {"linear": twists[:, :3], "angular": twists[:, 3:]}
        numbers["covariance"] = kinematics.pose_covariances(tracks)
        numbers["twist_covariance"] = covariances
        return self._writers.odometry.messages(len(tracks), _children(tracks), numbers)

    def _tf(self, tracks: Tracks) -> list[bytes]:
        if not len(tracks) or not self._writers.frame_id:  # tf2 refuses a frame without a parent
            return []
        rows = len(tracks), _children(tracks), _poses(tracks)
        return [self._writers.tf.extend(_NO_TRANSFORMS, len(_NO_TRANSFORMS) - 4, *rows)]


def _encode_predictions(tracks: Tracks, frame_id: str, future: Sequence[Tracks]) -> bytes:
    names, table = columns.track_columns(future[0] if future else tracks)
    tables, ids = [np.empty((0, 1 + table.shape[1]))], [tracks.ids[:0]]
    for later in future:
        ahead = np.full(len(later), (later.stamp_ns - tracks.stamp_ns) / NANOSECONDS)
        tables.append(np.column_stack([ahead, columns.track_columns(later)[1]]))
        ids.append(later.ids)
    names = ("seconds_ahead", *names)
    return encode_cloud(tracks.stamp_ns, frame_id, np.concatenate(ids), names, np.vstack(tables))
