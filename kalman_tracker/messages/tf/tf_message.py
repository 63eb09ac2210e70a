"""Read the TFMessages of /tf and /tf_static."""

from typing import NamedTuple

import numpy as np

from kalman_tracker.arrays import NANOSECONDS, Floats
from kalman_tracker.messages.cdr.reader import CdrReader, HeaderColumns
from kalman_tracker.parameters.input_types import TF_TYPE as TF_TYPE

MOVING_FRAMES, STATIC_FRAMES = "/tf", "/tf_static"
# Where Nav2 puts those of a robot in a namespace:
OWN_MOVING_FRAMES, OWN_STATIC_FRAMES = "tf", "tf_static"
SHARED_TOPICS, OWN_TOPICS = (MOVING_FRAMES, STATIC_FRAMES), (OWN_MOVING_FRAMES, OWN_STATIC_FRAMES)
TREE_TOPICS = SHARED_TOPICS + OWN_TOPICS

_TF = CdrReader(TF_TYPE)
_TF_HEADER = HeaderColumns(_TF, "transforms[].header")
_CHILD = _TF.column("transforms[].child_frame_id")
_TRANSLATION = _TF.column("transforms[].transform.translation")
_ROTATION = _TF.column("transforms[].transform.rotation")


class Transform(NamedTuple):
    """The pose of `child` in `parent`, as the message has it."""

    stamp: int
    parent: str
    child: str
    translation: Floats  # (3,)
    quaternion: Floats  # (4,)


def decode_transforms(data: bytes) -> list[Transform]:
    """Read a TFMessage."""
    message = _TF.read(data)
    stamps = message.numbers(_TF_HEADER.sec).astype(np.int64) * NANOSECONDS
    stamps += message.numbers(_TF_HEADER.nanosec).astype(np.int64)
    frames = message.texts(_TF_HEADER.frame_id), message.texts(_CHILD)
    poses = message.numbers(_TRANSLATION), message.numbers(_ROTATION)
    return list(map(Transform, stamps.tolist(), *frames, *poses))
