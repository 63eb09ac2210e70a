"""PointCloud2 as a table: a point per row, a field per column."""

import struct
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kalman_tracker.arrays import Floats, Ints
from kalman_tracker.errors import InputError
from kalman_tracker.messages.cdr.reader import CdrMessage, CdrReader, number_texts, too_many
from kalman_tracker.messages.cdr.writer import LITTLE_ENDIAN, encode, time_values
from kalman_tracker.messages.inputs.reading import POSITION
from kalman_tracker.parameters.input_types import CLOUD, LABELS

# RViz draws the first fields named x, y and z, and only if they are float32; sensor_msgs_py refuses
# a name that occurs twice. So the exact position goes under these names.
EXACT = {axis: f"{axis}_float64" for axis in POSITION}

_CODES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8", "u1"), 1))
_UINT32, _FLOAT32, _FLOAT64 = 6, 7, 8
_FIXED_BYTES = 16  # x, y, z and track_id


class CloudReader:
    """Takes named fields from clouds."""

    def __init__(self, reader: CdrReader) -> None:
        shape = ("height", "width", "point_step", "row_step", "is_bigendian")
        self._shape = [reader.column(path) for path in shape]
        self._names = reader.column("fields[].name")
        self._formats = [reader.column(f"fields[].{path}") for path in ("offset", "datatype")]
        self._data = reader.column("data[]")

    def read(
        self, message: CdrMessage, wanted: Mapping[str, str], required: tuple[str, ...], limit: int
    ) -> dict[str, NDArray[Any]]:
        """The field for each name in `wanted` that the cloud has, as floats or as labels."""
        height, width, point_step, row_step, is_big = map(message.first, self._shape)
        if height * width == 0:  # empty clouds often have no fields either
            return {name: np.empty(0, object if name in LABELS else float) for name in required}
        data = message.raw(self._data)
        row_step = max(row_step, width * point_step)  # hand-made clouds often leave it 0
        if (height - 1) * row_step + width * point_step > len(data) or not point_step:
            raise InputError(
                f"The cloud has {len(data)} bytes of data, which cannot be {height} x {width} "
                f"points of {point_step} bytes."
            )
        if height * width > limit:
            raise too_many(height * width, limit)
        formats = zip(*(message.numbers(column).tolist() for column in self._formats), strict=True)
        fields = dict(zip(message.texts(self._names), formats, strict=True))
        columns: dict[str, NDArray[Any]] = {}
        for name, source in wanted.items():
            if found := fields.get(EXACT.get(source, source)) or fields.get(source):
                offset, datatype = map(int, found)
                code = _CODES.get(datatype)
                if code is None or offset + int(code[1]) > point_step:
                    if name not in required:
                        continue
                    raise InputError(f"The cloud's field {source} has a bad datatype or offset.")
                dtype = (">" if is_big else "<") + code
                grid = np.ndarray((height, width), dtype, data, offset, (row_step, point_step))
                values = grid.ravel()
                columns[name] = number_texts(values) if name in LABELS else values.astype(float)
            elif name in required:
                raise InputError(f"The cloud has no field {source}, only {' '.join(fields)[:200]}.")
        return columns


@lru_cache(maxsize=256)
def _head(frame_id: str, names: tuple[str, ...], count: int) -> bytes:
    """A cloud's bytes after its stamp, up to the length of its data."""
    members = [(axis, 4 * index, _FLOAT32) for index, axis in enumerate(POSITION)]
    members.append(("track_id", 12, _UINT32))
    members += [(EXACT.get(n, n), _FIXED_BYTES + 8 * i, _FLOAT64) for i, n in enumerate(names)]
    step = _FIXED_BYTES + 8 * len(names)
    cloud = {
        "header": {"frame_id": frame_id},
        "height": 1,
        "width": count,
        "fields": [{"name": n, "offset": o, "datatype": d, "count": 1} for n, o, d in members],
        "point_step": step,
        "row_step": step * count,
    }
    return encode(CLOUD, cloud)[12:-5]


def encode_cloud(
    stamp: int, frame_id: str, ids: Ints, names: tuple[str, ...], values: Floats
) -> bytes:
    """Write a point for each row of (N, k) values, with its track's id."""
    points = np.zeros((len(ids), 2 + len(names)), "<f8")
    points[:, 2:] = values
    drawn = points.view("<f4")
    with np.errstate(over="ignore"):
        for index, axis in enumerate(POSITION):
            if axis in names:
                drawn[:, index] = values[:, names.index(axis)]
    drawn[np.isnan(drawn[:, 2]), 2] = 0  # RViz would hide a track of unknown height
    points.view("<u4")[:, 3] = ids
    is_dense = b"\1" if np.isfinite(values).all() else b"\0"
    head = LITTLE_ENDIAN + struct.pack("<iI", *time_values(stamp).values())
    head += _head(frame_id, names, len(ids))
    return b"".join([head, struct.pack("<I", points.nbytes), points.tobytes(), is_dense])
