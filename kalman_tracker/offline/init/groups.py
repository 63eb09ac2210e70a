"""Sort the streams into groups that each describe one thing, and choose a group."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter

import numpy as np

from kalman_tracker.arrays import Floats
from kalman_tracker.errors import InputError
from kalman_tracker.messages.inputs.reading import RATES, SIZE
from kalman_tracker.offline.init.definitions import words_of
from kalman_tracker.offline.init.evidence import has_many_targets
from kalman_tracker.offline.init.frames import is_world_fixed
from kalman_tracker.offline.init.odometry import Gyro, gyro_misfit, skids, wheel_misfit
from kalman_tracker.offline.init.streams import CORNERS, Stream, Survey
from kalman_tracker.parameters.input_types import CLOUD, FIX, ODOMETRY


@dataclass
class Group:
    """The streams that one tracker fuses."""

    located: list[Stream]  # those that say where the targets are; the first leads
    motion: list[Stream] = field(default_factory=list)  # a lone body's speed or yaw rate
    cameras: list[tuple[Stream, str]] = field(default_factory=list)  # each with its CameraInfo
    is_named: bool = False  # by the user; otherwise the data have shown that they belong together
    skids: bool = False  # the leader is wheel odometry, and only its speed is right

    @property
    def leader(self) -> Stream:
        return self.located[0]

    @property
    def streams(self) -> list[Stream]:
        return [*self.located, *self.motion, *(stream for stream, _ in self.cameras)]

    @property
    def has_many(self) -> bool:
        return any(has_many_targets(stream).holds for stream in self.located)

    @property
    def is_robot(self) -> bool:
        return bool(self.motion) or _is_robots_own(self.leader)

    @property
    def subject(self) -> str:
        if self.is_robot:
            return "a robot's own motion"
        if self.leader.in_pixels:
            return "objects in an image"
        return "a detector's objects" if self.has_many else "one target"


def _is_robots_own(stream: Stream) -> bool:
    is_own = stream.type_name in (FIX, ODOMETRY) or not stream.located_by
    return is_own and not (stream.located_by and has_many_targets(stream).holds)


def _merit(stream: Stream) -> tuple[float, ...]:
    """Higher for what is more likely meant, and for what says more."""
    is_drawing = stream.type_name == CLOUD or stream.type_name.startswith("visualization_msgs/")
    has_many = has_many_targets(stream).holds
    return (
        not _is_robots_own(stream),
        has_many,
        not stream.in_pixels,
        not is_drawing,
        not {"tracks", "tracked", "tracking", "predictions"} & {*words_of(stream.name)},
        has_many and any(map(stream.varies, SIZE)),
        bool(len(stream.scores)),
        stream.type_name == FIX,
        "x" in stream.located_by,
        stream.count * np.mean([len(each.reading) for each in stream.sample]).item(),
    )


def _gyros(streams: Sequence[Stream], survey: Survey) -> list[Gyro]:
    def up(stream: Stream) -> Floats:
        tree, frame = survey.tree(stream), stream.frames[0] if stream.frames else ""
        return np.asarray(tree.rotation(tree.ancestry(frame)[-1], frame)[2])

    return [Gyro(own, up(own)) for own in streams if own.has(*RATES) and not own.has("speed")]


def _skids(leader: Stream, gyro: Gyro) -> bool:
    return leader.type_name == ODOMETRY and skids(leader, gyro)


def _with_own_motion(leader: Stream, others: Sequence[Stream], survey: Survey) -> Group:
    """Wheels and a gyro join a lone body's positions only if they tell of the same path."""
    has_heading = leader.varies("yaw") and all(map(is_world_fixed, leader.frames))
    if has_many_targets(leader).holds or not (has_heading or _is_robots_own(leader)):
        return Group([leader])
    own = [stream for stream in others if _is_robots_own(stream) and stream is not leader]
    gyros = _gyros(own, survey)
    # An Odometry's pose is the sum of a twist, which would then count twice.
    for with_gyro in (gyros, [None]) if leader.type_name != ODOMETRY else ():
        fits = [
            (wheel_misfit(leader, wheels, gyro), wheels, gyro)
            for wheels in own
            if wheels.values("speed").any()
            for gyro in with_gyro
        ]
        if fits and (best := min(fits, key=itemgetter(0)))[0] <= 1:
            return Group([leader], [best[1], *([best[2].stream] if best[2] else [])])
    if gyros and has_heading and not leader.varies("z"):  # the preset is for ground robots
        gyro = min(gyros, key=lambda each: gyro_misfit(leader, each))
        if (is_off := _skids(leader, gyro)) or gyro_misfit(leader, gyro) <= 1:
            return Group([leader], [gyro.stream], skids=is_off)
    return Group([leader])


def _camera_info(boxes: Stream, survey: Survey) -> str:
    fitting = [topic for topic, frame in survey.cameras.items() if frame in boxes.frames]
    return min(fitting, default=next(iter(survey.cameras)) if len(survey.cameras) == 1 else "")


def _together(streams: Sequence[Stream], survey: Survey) -> Group:
    """Streams that the user has put together. Raises InputError if no tracker can fuse them."""
    leader, *rest = sorted(
        streams,
        key=lambda own: (bool(own.located_by), not own.in_pixels, _merit(own)),
        reverse=True,
    )
    group = Group([leader], is_named=True)
    for stream in rest:
        is_wheels = stream.type_name == ODOMETRY and stream.values("speed").any()
        if (is_wheels and not group.has_many) or not stream.located_by:
            group.motion.append(stream)
        elif not stream.in_pixels:
            group.located.append(stream)
        elif leader.in_pixels or stream.located_by == CORNERS:
            raise InputError(
                f"{leader.name} and {stream.name} cannot be fused: run one tracker each."
            )
        elif info := _camera_info(stream, survey):
            group.cameras.append((stream, info))
        else:
            raise InputError(
                f"{stream.name} is in pixels and {leader.name} in metres, and there is no "
                "CameraInfo to relate them. Copy the preset lidar_camera_boxes, and give it the "
                "camera's intrinsics."
            )
    if group.motion and (group.has_many or leader.in_pixels):
        raise InputError(
            f"{group.motion[0].name} is one body's motion, but {leader.name} is not its position."
        )
    group.skids = any(_skids(leader, gyro) for gyro in _gyros(group.motion, survey))
    return group


def groups_of(survey: Survey, are_named: bool) -> list[Group]:
    """The likeliest first. Streams that `are_named` by the user go together where they can."""
    streams = [replace(s, doubt="") if are_named else s for s in survey.streams]
    streams = [stream for stream in streams if not stream.doubt]
    if not are_named:
        groups = [_with_own_motion(s, streams, survey) for s in streams if s.located_by]
    else:
        objects = [s for s in streams if s.located_by and has_many_targets(s).holds]
        # A topic of the robot's own is never one of a detector's objects. A CSV file is one group.
        apart = [s for s in streams if objects and s.type_name and _is_robots_own(s)]
        parts = [s for s in streams if s not in apart], apart
        groups = [_together(part, survey) for part in parts if any(s.located_by for s in part)]
    return sorted(
        groups,
        key=lambda own: (not own.is_robot, len(own.motion), _merit(own.leader)),
        reverse=True,
    )
