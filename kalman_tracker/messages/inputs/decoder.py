"""From an input's serialised messages to `Reading`s."""

import numpy as np

from kalman_tracker.errors import InputError, ParameterError
from kalman_tracker.messages.cdr.layouts import HEADER, Layouts, full_type_name
from kalman_tracker.messages.cdr.reader import (
    CdrMessage,
    Column,
    HeaderColumns,
    number_texts,
    open_reader,
)
from kalman_tracker.messages.inputs import conventions, default_paths
from kalman_tracker.messages.inputs.frame_pattern import FramePattern
from kalman_tracker.messages.inputs.geodesy import FirstFix, is_on_earth
from kalman_tracker.messages.inputs.reading import (
    ANGLES,
    POSE,
    POSITION,
    SIZE,
    TWIST,
    VELOCITY,
    Reading,
)
from kalman_tracker.messages.inputs.type_rules import TypeRules
from kalman_tracker.messages.point_cloud import CloudReader
from kalman_tracker.parameters.input_types import (
    BOXES_3D,
    CLOUD,
    FIX,
    HYPOTHESIS_POSE,
    LABELS,
    RADAR,
    RANGE,
    ROLES,
    TF_TYPE,
)
from kalman_tracker.parameters.sections.inputs import InputSettings
from kalman_tracker.parameters.sections.sensor import SensorSettings
from kalman_tracker.tracking.where import Where

_XYZW = tuple("xyzw")
_TRIANGLE = [0, 1, 2, 1, 3, 4, 2, 4, 5]  # a 3 by 3 matrix from its upper triangle, row by row


class Decoder:
    """Reads the messages of one sensor, or of the control input."""

    def __init__(
        self,
        key: str,
        settings: InputSettings,
        layouts: Layouts | None = None,
        *,
        limit: int = 100_000,
        first_fix: FirstFix | None = None,
        where: Where | None = None,
        broadcasts: bool = False,
        along_body: bool = False,
    ) -> None:
        """`broadcasts` is `output.tf`. With `along_body`, an Odometry's twist is not turned."""
        self.type_name = full_type_name(settings.type)
        self._key, self._settings, self._limit = key, settings, limit
        self._reader = reader = open_reader(key, settings.type, layouts)
        self._texts, self._extras = (where.texts, where.numbers) if where else ([], [])
        default_paths.check_path_names(key, settings, self._texts + self._extras)
        self._origin = self._datum() or first_fix or FirstFix()
        sensor = settings if isinstance(settings, SensorSettings) else None
        self._cloud = CloudReader(reader) if self.type_name == CLOUD else None
        texts = (*LABELS, *self._texts)
        columns, factors = (
            ({}, {})
            if self._cloud
            else default_paths.find_columns(key, settings, reader, (*texts, "frame"))
        )
        self._check_fields(columns, where)
        prefix = default_paths.array_path(key, settings, reader)
        self._headers = self._find_headers(prefix)
        self._states_noise = sensor is not None and sensor.covariance == "message"
        self._turns_twist = settings.known.body_twist and sensor is not None and not along_body
        has_child = along_body and reader.has("child_frame_id")
        self._child_frame = reader.column("child_frame_id") if has_child else None
        rules = TypeRules(settings.known, reader, prefix, columns, factors, self._states_noise)
        self._rules = rules if rules.are_needed else None
        self.pattern = self._find_pattern(broadcasts)
        self._children = reader.column("transforms[].child_frame_id") if self.pattern else None
        reader.score = columns.get("score")
        self._orientation = columns.get("orientation")
        self._numbers = {n: c for n, c in columns.items() if n not in (*ROLES, *texts)}
        needs_ids = (sensor and sensor.associate_by_id) or (where and "id" in where.of_the_scan)
        self._label_names = texts if needs_ids else ("class", *self._texts)
        self._labels = {name: columns[name] for name in self._label_names if name in columns}
        self._covariances = self._find_covariances(columns)
        self._hypothesis_pose: dict[str, Column] = {}
        if self.type_name == BOXES_3D and not {*POSITION, "orientation"} & {*settings.paths}:
            paths = HYPOTHESIS_POSE.items()
            self._hypothesis_pose = {n: reader.column(p) for n, p in paths if reader.has(p)}

    def decode(self, data: bytes) -> Reading:
        """Read one message. InputError says why its bytes cannot be used."""
        message = self._read(data)
        with np.errstate(all="ignore"):  # bad numbers become NaN, which invalidates their detection
            if self._cloud:
                reading = self._read_cloud(self._cloud, message)
            else:
                reading = self._read_columns(message)
            conventions.add_angles(reading)
            self._apply_conventions(reading)
        conventions.forget_infinite_extras(reading, self._settings.fields)
        reading.scores = reading.columns.pop("score", None)
        if reading.scores is not None:
            conventions.invalidate(reading, ~np.isfinite(reading.scores))
        if self._rules:
            self._rules.place(reading)
        return reading

    def _datum(self) -> FirstFix | None:
        datum = self._settings.datum
        if datum and not (len(datum) in (2, 3) and is_on_earth(*datum[:2])):
            raise ParameterError(
                f"{self._key}.datum must be latitude longitude altitude, in degrees and metres."
            )
        return FirstFix((*datum, 0.0)[:3]) if datum else None

    def _check_fields(self, columns: dict[str, Column], where: Where | None) -> None:
        key, fields = self._key, self._settings.fields
        offered = [name for name in columns if name not in ROLES]
        offered += ANGLES if "orientation" in columns else ()
        offered += self._settings.known.computed
        if not fields:
            raise ParameterError(f"{key}.fields is empty: name what to take from each message.")
        if reserved := [name for name in fields if name in ROLES]:
            raise ParameterError(f"{key}.fields cannot have {reserved[0]}: it is no measurement.")
        if not self._cloud and (missing := [name for name in fields if name not in offered]):
            raise ParameterError(
                f"{key}.fields has {missing[0]}, but {self.type_name} gives "
                f"{' '.join(offered) or 'none of the fields by itself'}. Say where it is with "
                f"{key}.paths.{missing[0]}, and name an array of detections with {key}.array."
            )
        asked = [*where.numbers, *where.texts, *where.of_the_scan] if where else []
        if not self._cloud and (missing := [n for n in asked if n not in (*offered, *columns)]):
            raise ParameterError(
                f"{key}.where has {missing[0]}, but {self.type_name} does not give that. Say where "
                f"it is with {key}.paths.{missing[0]}."
            )

    def _find_pattern(self, broadcasts: bool) -> FramePattern | None:
        key, settings = self._key, self._settings
        if settings.frames and self.type_name != TF_TYPE:
            raise ParameterError(f"{key}.frames is for the type {TF_TYPE}: remove it.")
        if self.type_name == TF_TYPE and not (settings.frames or settings.is_spelled_out):
            raise ParameterError(
                f"{key}.frames is missing: name the child frames to track, as tag36h11:*. "
                "The robot's own frames are in the same messages."
            )
        return FramePattern(settings.frames, broadcasts) if settings.frames else None

    def _find_headers(self, prefix: str) -> list[HeaderColumns]:
        """The message's Header, and then its first detection's."""
        reader, members = self._reader, self._reader.layouts[self.type_name]
        own = [member.name for member in members if member.type == HEADER and not member.is_array]
        return [
            HeaderColumns(reader, path)
            for path in dict.fromkeys([*own[:1], f"{prefix}header"])
            if reader.has(f"{path}.stamp.nanosec") and reader.has(f"{path}.frame_id")
        ]

    def _find_covariances(self, columns: dict[str, Column]) -> dict[tuple[str, ...], Column]:
        if not self._states_noise:
            return {}
        fields, blocks = self._settings.fields, {}
        for role, full in (("covariance", POSE), ("twist_covariance", TWIST)):
            if column := columns.get(role):
                count = column.leaf.count or 1
                names = fields
                if count == len(full) ** 2:
                    names = full
                elif count == 6 or (count == 9 and (len(fields) != 3 or self.type_name == FIX)):
                    names = full[:3]
                if count not in (6, len(names) ** 2):
                    raise ParameterError(
                        f"{self._key}.paths.{role} has {count} numbers, but it must have 36 (over "
                        f"{' '.join(full)}), {len(fields) ** 2} (over the fields), 9 or 6."
                    )
                blocks[names] = column
        return blocks

    def _read(self, data: bytes) -> CdrMessage:
        try:
            return self._reader.read(data, self._limit)
        except InputError:
            if self.type_name != RANGE or len(data) % 4 or not self._reader.has("variance"):
                raise
            return self._reader.read(bytes(data) + bytes(4))  # Humble's has no variance

    def _header(self, message: CdrMessage) -> tuple[int | None, str]:
        if not (self._headers and (header := self._headers[0].first(message))):
            return None, ""  # the type has no header, or only in an array that is empty
        stamp, frame_id = header
        # Some detectors fill in only each detection's header.
        if not (stamp and frame_id) and len(self._headers) > 1:
            inner_stamp, inner_frame = self._headers[-1].first(message) or (0, "")
            stamp, frame_id = stamp or inner_stamp, frame_id or inner_frame
        return stamp, frame_id

    def _read_columns(self, message: CdrMessage) -> Reading:
        columns = {name: message.numbers(column) for name, column in self._numbers.items()}
        if score := self._reader.score:
            columns["score"] = message.numbers(score, missing=1.0)
        labels = {name: message.texts(column) for name, column in self._labels.items()}
        reading = Reading(*self._header(message), columns, classes=labels.get("class"))
        reading.identities = labels.get("id")
        reading.texts = {name: labels[name] for name in self._texts}
        reading.unscored = message.lacking(score) if score else None
        if self._orientation:
            reading.quaternions = message.numbers(self._orientation)
            if (members := self._orientation.members) and members != _XYZW:
                reading.quaternions = reading.quaternions.take([*map(members.index, _XYZW)], 1)
        for names, column in self._covariances.items():
            block = message.numbers(column, missing=0.0)
            block = block[:, _TRIANGLE] if column.leaf.count == 6 else block
            reading.covariances[names] = block.reshape(-1, len(names), len(names))
        parts = [*columns.values(), *labels.values(), *reading.covariances.values()]
        if len(lengths := {len(p) for p in (*parts, reading.quaternions) if p is not None}) > 1:
            raise InputError(
                f"{self._key}.paths lead to arrays of different lengths: {sorted(lengths)}."
            )
        if self._hypothesis_pose:
            self._use_hypothesis_pose(message, reading)
        if self._child_frame:
            reading.sensor_frame = message.first(self._child_frame)
        if self._rules:
            reading = self._rules.apply(message, reading)
        if self._children and self.pattern:
            reading = reading.take(self.pattern.matches(message.texts(self._children)).nonzero()[0])
        return reading

    def _use_hypothesis_pose(self, message: CdrMessage, reading: Reading) -> None:
        """Some detectors leave the box at the origin and put the pose in the hypothesis."""
        x, y, z = (reading.columns[axis] for axis in POSITION)
        unset = (x == 0) & (y == 0) & (z == 0)
        if not unset.any() or reading.quaternions is None:
            return
        pose = {name: message.numbers(c, missing=0.0) for name, c in self._hypothesis_pose.items()}
        unset &= (pose["x"] != 0) | (pose["y"] != 0) | (pose["z"] != 0)
        for axis in POSITION:
            reading.columns[axis][unset] = pose[axis][unset]
        unset &= ~reading.quaternions[:, :3].any(axis=1)  # a box that was turned keeps its heading
        reading.quaternions[unset] = pose["orientation"][unset]

    def _read_cloud(self, cloud: CloudReader, message: CdrMessage) -> Reading:
        fields, paths = self._settings.fields, self._settings.paths
        names = (*fields, *POSE, *VELOCITY, *SIZE, *self._extras, "score", *self._label_names)
        wanted = {name: paths.get(name, name) for name in names}
        required = (*fields, *(name for name in wanted if paths.get(name)))
        found = cloud.read(message, wanted, required, self._limit)
        classes, ids = (found.pop(name, None) for name in ("class", "id"))
        texts = {name: number_texts(found.pop(name)) for name in self._texts if name in found}
        return Reading(*self._header(message), found, classes=classes, identities=ids, texts=texts)

    def _apply_conventions(self, reading: Reading) -> None:
        kind, fields = self.type_name, self._settings.fields
        if self._settings.doppler_positive == "towards" and "range_rate" in reading.columns:
            reading.columns["range_rate"] = -reading.columns["range_rate"]
        if "speed" in fields and TWIST in reading.covariances:
            reading.covariances[("speed",)] = reading.covariances[TWIST][:, :1, :1]
        if "size" in self._settings.known.zero_is_unset:
            conventions.forget_empty_sizes(reading)
        if self._turns_twist and not {*fields}.isdisjoint(TWIST):
            conventions.twist_to_header_frame(reading)
        elif self._turns_twist:
            for name in TWIST:
                reading.columns.pop(name, None)
            reading.covariances.pop(TWIST, None)
        elif kind == RANGE:
            conventions.drop_missing_echo(reading)
        elif kind == RADAR and not {*fields}.isdisjoint(POSITION):
            conventions.add_cartesian(reading)
        elif kind == FIX:
            conventions.add_east_north_up(reading, self._origin)
