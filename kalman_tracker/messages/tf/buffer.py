"""A buffer of /tf and /tf_static that says where a frame is, and how it moves, at any stamp."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.messages.tf import rigid
from kalman_tracker.messages.tf.rigid import RigidMotion
from kalman_tracker.models.geometry.viewpoint import Viewpoint

HISTORY = 10 * NANOSECONDS  # kept for each frame; also the longest gap that is interpolated
REORDERING = NANOSECONDS // 2  # a sample further back than this starts another segment
MAX_SAMPLES = 10_000
MAX_SEGMENTS = 3
MAX_FRAMES = 2_000  # of each kind; past it, the one not heard of for longest is forgotten

_USUAL_BODY = "base_link"  # REP 105


class Unavailable(Exception):
    """Something that a scan needs has not come, or not yet. The text says what to change."""


def frame_name(frame_id: str) -> str:
    """ROS 1 wrote a leading slash, which names the same frame."""
    return frame_id.lstrip("/")


class _Segment:
    """One frame's samples over an unbroken interval.

    An outlier's stamp or a bag's next pass starts a segment of its own, so it spoils no other.
    """

    def __init__(self, parent: str, stamp: int, pose: RigidMotion) -> None:
        self.parent = parent
        self.stamps = [stamp]
        self.poses = [pose]

    def add(self, stamp: int, pose: RigidMotion) -> None:
        stamps = self.stamps
        index = bisect_left(stamps, stamp)
        end = index + (index < len(stamps) and stamps[index] == stamp)
        stamps[index:end], self.poses[index:end] = [stamp], [pose]
        while len(stamps) > MAX_SAMPLES or (len(stamps) > 2 and stamps[1] < stamp - HISTORY):
            del stamps[0], self.poses[0]

    def at(self, stamp: int) -> RigidMotion:
        """At a sample's own stamp the velocity is of the step before, whatever came since."""
        if len(self.stamps) == 1:
            return self.poses[0]
        after = max(bisect_left(self.stamps, stamp), 1)
        start, span = self.stamps[after - 1], self.stamps[after] - self.stamps[after - 1]
        return rigid.between(
            self.poses[after - 1], self.poses[after], (stamp - start) / span, span / NANOSECONDS
        )


class TransformBuffer:
    """The recent past of a tree of frames."""

    def __init__(self) -> None:
        self._static: dict[str, tuple[str, RigidMotion]] = {}
        self._moving: dict[
            str, list[_Segment]
        ] = {}  # the segment that was last added to comes first

    def add(
        self,
        parent: str,
        child: str,
        stamp: int | None,
        translation: Sequence[float],
        quaternion: Sequence[float],
    ) -> bool:
        """Store a transform, static if its stamp is None. False if it makes no sense."""
        parent, child = frame_name(parent), frame_name(child)
        length = math.hypot(*quaternion)
        sound = 1e-6 < length < 1e6 and math.hypot(*translation) < 1e100
        if not (sound and parent and child) or parent == child:
            return False
        (x, y, z), (a, b, c, d) = translation, quaternion
        pose = RigidMotion((x, y, z), (a / length, b / length, c / length, d / length))
        self._static.pop(child, None)
        segments = self._moving.pop(child, [])
        if stamp is None:
            self._static[child] = (parent, pose)
        else:
            self._moving[child] = _extended(segments, parent, stamp, pose)
        for frames in (self._static, self._moving):
            if len(frames) > MAX_FRAMES:
                del frames[next(iter(frames))]
        return True

    def restart(self, old: int, new: int) -> None:
        """Time went from `old` to `new`: keep what came early for the new time, and what is static.

        A looping bag may not send /tf_static again.
        """
        for child, segments in list(self._moving.items()):
            segments[:] = [
                segment
                for segment in segments
                if abs(segment.stamps[-1] - new) < abs(segment.stamps[-1] - old)
            ]
            if not segments:
                del self._moving[child]

    def connects(self, fixed: str, frame: str) -> bool:
        """Whether the frames are in one tree."""
        return self._ancestry(fixed)[-1] == self._ancestry(frame)[-1]

    def body_of(self, frame: str) -> str:
        """base_link, or else the highest frame that this one is fixed to; "" if it is unknown."""
        rigid = self._rigid_ancestry(frame)
        if _USUAL_BODY in rigid:
            return _USUAL_BODY
        return rigid[-1] if frame in self._static or frame in self._moving else ""

    def is_carried(self, frame: str, body: str) -> bool:
        """Whether a frame is below the body's, or fixed to it."""
        is_below = body in self._ancestry(frame)
        return is_below or self._rigid_ancestry(frame)[-1] == self._rigid_ancestry(body)[-1]

    def lookup(self, fixed: str, frame: str, stamp: int, velocity: bool = False) -> Viewpoint:
        """Express `frame` in `fixed`, never extrapolating. Raises Unavailable.

        With `velocity`, one sample of a moving frame is not enough.
        """
        up, down = self._ancestry(frame, stamp), self._ancestry(fixed, stamp)
        if up[-1] != down[-1]:
            raise Unavailable(
                f"No transform from {frame} to {fixed}: nothing on /tf or /tf_static connects "
                "them. Publish it, or correct the messages' frame_id or the parameter frame."
            )
        while up and down and up[-1] == down[-1]:
            del up[-1], down[-1]
        try:
            motion = self._chain(up, stamp, velocity)
            if down:
                motion = rigid.compose(rigid.inverse(self._chain(down, stamp, velocity)), motion)
        except Unavailable as cause:
            raise Unavailable(f"No transform from {frame} to {fixed}: {cause}") from None
        position, quaternion, linear, angular = map(np.array, motion)
        return Viewpoint(position, quaternion, linear, angular, optical="optical" in frame)

    def _ancestry(self, frame: str, stamp: int | None = None) -> list[str]:
        """The frame, its parent at that time, and so on to the root or to where a cycle closes."""
        line: dict[str, None] = {}
        while frame not in line:
            line[frame] = None
            if frame in self._static:
                frame = self._static[frame][0]
            elif frame in self._moving:
                segments = self._moving[frame]
                if len(segments) > 1 and stamp is not None:
                    segments = _under_one_parent(segments, stamp)
                frame = segments[0].parent
        return list(line)

    def _rigid_ancestry(self, frame: str) -> list[str]:
        line = self._ancestry(frame)
        return line[: 1 + len(list(takewhile(self._static.__contains__, line)))]

    def _chain(self, children: list[str], stamp: int, velocity: bool) -> RigidMotion:
        motion = rigid.IDENTITY
        for child in children:
            static = self._static.get(child)
            link = static[1] if static else self._link(child, stamp, velocity)
            motion = link if motion is rigid.IDENTITY else rigid.compose(link, motion)
        return motion

    def _link(self, child: str, stamp: int, velocity: bool) -> RigidMotion:
        segments = self._moving[child]
        if len(segments) > 1:
            segments = _under_one_parent(segments, stamp)
        latest = segments[0]
        link = f"{latest.parent} -> {child}"
        ahead = stamp - latest.stamps[-1]
        # Just past the latest segment, an older one would answer with an outlier or the last pass.
        for segment in [] if 0 < ahead <= HISTORY else segments:
            if segment.stamps[0] <= stamp <= segment.stamps[-1]:
                if velocity and len(segment.stamps) == 1:
                    raise Unavailable(f"{link} has come once only, which gives no velocity.")
                return segment.at(stamp)
        if ahead > 0:
            raise Unavailable(
                f"the newest {link} is {ahead / NANOSECONDS:.3f} s older than the detection. "
                "Check its publisher and clock, or raise timing.transform_timeout."
            )
        raise Unavailable(
            f"the oldest {link} is {(latest.stamps[0] - stamp) / NANOSECONDS:.3f} s newer than "
            "the detection. If this lasts, put the sensor and /tf on one clock."
        )


def _under_one_parent(segments: list[_Segment], stamp: int) -> list[_Segment]:
    """Those of the parent that a frame had at the stamp: that of the last sample until then."""
    if len({segment.parent for segment in segments}) == 1:
        return segments
    cuts = [(each, bisect_right(each.stamps, stamp)) for each in segments]
    before = [(each.stamps[cut - 1], each, cut - 1) for each, cut in cuts if cut]
    after = [(each.stamps[cut], each.parent) for each, cut in cuts if cut < len(each.stamps)]
    if not before:
        return [segment for segment in segments if segment.parent == min(after)[1]]
    last, own, index = max(before, key=lambda sample: sample[0])
    if not after or last == stamp or min(after)[1] == own.parent:
        return [segment for segment in segments if segment.parent == own.parent]
    # Nothing can be interpolated across the change. As in tf2, the last pose holds; but not long.
    held = _Segment(own.parent, last, own.poses[index])
    held.add(last + REORDERING, own.poses[index])
    return [held]


def _extended(
    segments: list[_Segment], parent: str, stamp: int, pose: RigidMotion
) -> list[_Segment]:
    fitting = [
        segment
        for segment in segments
        if segment.parent == parent and -REORDERING <= stamp - segment.stamps[-1] <= HISTORY
    ]
    if not fitting:
        return [_Segment(parent, stamp, pose), *segments[: MAX_SEGMENTS - 1]]
    nearest = min(fitting, key=lambda segment: abs(stamp - segment.stamps[-1]))
    nearest.add(stamp, pose)
    return [nearest, *(segment for segment in segments if segment is not nearest)]
