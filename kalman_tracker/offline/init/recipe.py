"""The file for a group, from the preset that fits it. Its noise is still to be fitted."""

from collections.abc import Mapping

from kalman_tracker.messages.inputs.reading import POSITION, SIZE
from kalman_tracker.offline.init import evidence
from kalman_tracker.offline.init.draft import Draft
from kalman_tracker.offline.init.fixed_frame import body_frame, fixed_frame, frame_warnings
from kalman_tracker.offline.init.groups import Group
from kalman_tracker.offline.init.measured import fields_of, reading_keys, sensor_names
from kalman_tracker.offline.init.presets import Preset, listed, short
from kalman_tracker.offline.init.sensor_presets import (
    NOT_COPIED,
    first_noise,
    model_for,
    other_keys,
)
from kalman_tracker.offline.init.streams import CORNERS, Key, Stream, Survey, spreads
from kalman_tracker.offline.init.timing import timing_keys
from kalman_tracker.offline.tally import counted
from kalman_tracker.tracking.class_names import ClassNames

_OFF_THE_GROUND = ("z", "roll", "pitch", "elevation")
_IMAGE_AXES = ("x", "y", *SIZE[1:])
_CORNERS_OF_A_BOX = "1 0 -0.5 0 0 0 0 0; 0 1 0 -0.5 0 0 0 0; 1 0 0.5 0 0 0 0 0; 0 1 0 0.5 0 0 0 0"
_USUAL_SPEED, _SPEED_IN_PIXELS = 10.0, 300.0  # the sigmas of a new track's velocity


class Recipe:
    """`draft` is the file, and `facts` are what was found, for the terminal."""

    def __init__(self, group: Group, survey: Survey) -> None:
        self.draft, self.facts = Draft(), dict[str, str]()
        self._group, self._tree = group, survey.tree(group.leader)
        self._names, self._has_many = sensor_names(group.streams), group.has_many
        fixed, why = fixed_frame(group.leader, self._tree)
        self.draft.put("frame", fixed, why)
        self.facts["frame"] = f"{fixed or 'none'}: {why}"
        self.notes = list(frame_warnings(group, self._tree, fixed))
        self._ids = {stream: evidence.has_usable_ids(stream) for stream in group.located}
        # Two detectors' ids have nothing to do with each other.
        self._by_id = self._has_many and len(self._ids) == 1 and self._ids[group.leader].holds
        is_known = self._by_id or not self._has_many
        self._fields = {s: fields_of(s, self._tree, fixed, is_known) for s in group.located}
        self._all = {name for fields in self._fields.values() for name in fields}
        self._choose_targets()
        self.preset = self._choose_preset()
        for stream, camera_info in group.cameras:
            self._camera(stream, camera_info)
        self.draft.keys |= timing_keys(group, self._tree, self.draft.settings())

    def _choose_targets(self) -> None:
        verdicts = map(evidence.has_many_targets, self._group.located)
        why = next(own.reason for own in verdicts if own.holds == self._has_many)
        targets = "multiple" if self._has_many else "single"
        self.draft.put("targets", targets, why)
        self.facts["targets"] = f"{targets}: {why}"

    def _choose_preset(self) -> Preset:
        leader, fields = self._group.leader, self._fields[self._group.leader]
        if self._group.motion:
            return self._robot(Preset("gnss_odometry"))
        if fields == _IMAGE_AXES and leader.in_pixels:
            return self._whole(Preset("camera_boxes"))
        if "roll" in self._all:
            return self._whole(Preset("pose_6dof"))
        is_scored = spreads(leader.scores) and "x" in fields and not self._by_id
        if self._has_many and not leader.in_pixels and (is_scored or self._all & {*SIZE}):
            return self._boxes(Preset("lidar_boxes"))
        if "range" in self._all and not (self._has_many or self._all & {"z", "elevation", "yaw"}):
            return self._whole(Preset("lidar_radar"))
        return self._points(Preset("points_3d" if self._all & {"z", "elevation"} else "points_2d"))

    def _whole(self, preset: Preset) -> Preset:
        for section in ("motion", "tracks"):
            self.draft.update(section, preset.section(section))
        self._sensors(preset)
        return preset

    def _points(self, preset: Preset) -> Preset:
        """Any other measured name is an axis too."""
        in_pixels = self._group.leader.in_pixels
        rest = [name for name in ("yaw", *SIZE) if name in self._all]
        axes = _IMAGE_AXES if self._all == {*CORNERS} else (*preset.settings.motion.axes, *rest)
        self.draft.update("motion", preset.section("motion"))
        self.draft.put("motion.axes", " ".join(axes), "those that are measured")
        speed = max(evidence.scatter(self._group.leader).speed, _SPEED_IN_PIXELS * in_pixels)
        noise, source = float(preset.values["motion.noise"]), preset.source
        if speed > 2 * _USUAL_SPEED:
            source = f"for targets that move by {speed:.3g} a second"
            noise *= (speed / _USUAL_SPEED) ** 2
            sigmas = [10 * speed] * len(axes) + [speed] * len(axes)
            self.draft.put("motion.P0", " ".join(f"{own:.0f}^2" for own in sigmas), source)
        self.draft.put("motion.noise", " ".join([short(noise)] * len(axes)), source)
        self._sensors(preset)
        return preset

    def _boxes(self, preset: Preset) -> Preset:
        """Its track score and learning suit any detector that gives scores."""
        motion, draft = preset.settings.motion, self.draft
        axes = POSITION if self._all & {"z", "elevation"} else POSITION[:2]
        static = [name for name in motion.static if name in self._all]

        def states(moving: tuple[str, ...], still: list[str]) -> list[str]:
            return [*moving, *(f"v{axis}" for axis in moving), *still]

        def cut(key: str, names: list[str] | tuple[str, ...], kept: list[str]) -> str:
            return listed(preset.by_name(key, names), kept)

        old, new = states(motion.axes, [*motion.static]), states(axes, static)
        draft.put("motion.model", motion.model, preset.source)
        draft.put("motion.axes", " ".join(axes), "those that are measured")
        draft.put("motion.noise", cut("motion.noise", motion.axes, [*axes]), preset.source)
        if static:
            draft.put("motion.static", " ".join(static), "those that are measured")
            noise = cut("motion.static_noise", motion.static, static)
            draft.put("motion.static_noise", noise, preset.source)
        draft.put("motion.P0", cut("motion.P0", old, new), preset.source)
        draft.update("tracks", preset.section("tracks"))
        self._sensors(preset)
        [(sensor, own)] = preset.settings.sensors.items()
        known = ClassNames(preset.settings.classes)
        if not any(known.section_of(c) for stream in self._fields for c in stream.classes):
            return preset
        for key, (value, source) in preset.section("classes").items():
            full, (section, _, name) = f"classes.{key}", key.partition(".")
            if name != f"R.{sensor}":
                draft.put(full, cut(full, old, new) if name == "P0" else value, source)
                continue
            for stream, fields in self._fields.items():
                is_stated = f"sensors.{self._names[stream]}.covariance" in draft.keys
                if "x" in fields and not is_stated:
                    R = cut(full, own.fields, [*fields])
                    draft.put(f"classes.{section}.R.{self._names[stream]}", R, source)
        return preset

    def _robot(self, preset: Preset) -> Preset:
        group, draft = self._group, self.draft
        if body := body_frame(group, self._tree):
            draft.put("body_frame", body, "from tf, which says where the sensors are on it")
        draft.update("motion", preset.section("motion"))
        if group.skids:
            why = "dead reckoning starts at the origin: x y speed yaw yaw_rate"
            draft.put("motion.x0", "0 0 0 0 0", why)
            draft.put("motion.P0", "1e-6 1e-6 1 1e-6 1", "only speed and yaw rate are unknown then")
            self.notes.append(
                f"The turns of {group.leader.name} are not the size of the gyro's, as when wheels "
                "skid. Only its speed is used, so the position drifts without bound."
            )
        else:
            for stream, fields in self._fields.items():
                planar = tuple(name for name in fields if name not in _OFF_THE_GROUND)
                self._sensor(stream, planar, *model_for(stream, planar, Preset("points_2d")))
        has_gyro = any(not stream.has("speed") for stream in group.motion)
        noises = preset.noises("wheels") | preset.noises("imu")
        for stream in [group.leader, *group.motion] if group.skids else group.motion:
            is_wheels = stream.has("speed")
            turns = not is_wheels or (stream.varies("yaw_rate") and not has_gyro)
            fields = ("speed",) * is_wheels + ("yaw_rate",) * turns
            keys = reading_keys(stream, fields, has_many=False)
            keys["R"] = Key(listed(noises, fields), preset.source)
            keys |= preset.section(f"sensors.{'wheels' if is_wheels else 'imu'}", NOT_COPIED)
            is_checked = not group.is_named and stream is not group.leader
            why = f" (fused, as its motion agrees with {group.leader.name})" * is_checked
            self._add(stream, keys, [" ".join(fields) + why])
        return preset

    def _sensors(self, preset: Preset) -> None:
        for stream, fields in self._fields.items():
            self._sensor(stream, fields, *model_for(stream, fields, preset))

    def _sensor(self, stream: Stream, fields: tuple[str, ...], preset: Preset, like: str) -> None:
        """`like` is the preset's sensor to take after."""
        keys = reading_keys(stream, fields, self._has_many)
        if fields == CORNERS:
            keys["H"] = Key(_CORNERS_OF_A_BOX, "the corners of a box, from its centre and size")
        keys["R"] = first_noise(stream, fields, preset, like)
        stated = evidence.has_usable_covariance(stream, fields, not self._has_many)
        found = [f"{keys['fields'].value} ({keys['fields'].source})"]
        if stated.holds:
            keys["covariance"] = Key(
                "message", f"the messages': {stated.reason}; R stands in for zeros"
            )
        elif stated.reason:
            keys["covariance"] = Key("yaml", f"not the messages': {stated.reason}")
        if stated.reason:
            found.append(f"covariances {'used' if stated.holds else 'not used'}: {stated.reason}")
        if (ids := self._ids.get(stream)) and ids.reason and self._has_many:
            why = ids.reason if self._by_id == ids.holds else "another detector's are not the same"
            keys["associate_by_id"] = Key(self._by_id, why if self._by_id else f"ids unused: {why}")
            found.append(f"ids {'used' if self._by_id else 'not used'}: {why}")
        self._add(stream, keys | other_keys(preset, like, fields, stated.holds), found)

    def _add(self, stream: Stream, keys: Mapping[str, Key], found: list[str]) -> None:
        self.draft.update(f"sensors.{self._names[stream]}", keys)
        rate = f" at {1 / stream.period:.3g} Hz" if stream.period else ""
        count = counted(stream.count, "message" if stream.type_name else "scan") + rate
        about = f"{stream.name}, {keys['type'].value}, " if stream.type_name else ""
        self.facts[f"sensor {self._names[stream]}"] = "\n".join([about + count, *found])

    def _camera(self, stream: Stream, camera_info: str) -> None:
        has_boxes = self._all >= {*POSITION, "yaw", *SIZE} and stream.has(*_IMAGE_AXES)
        preset = Preset("lidar_camera_boxes" if has_boxes else "lidar_camera")
        fields = preset.settings.sensors["camera"].fields
        keys = reading_keys(stream, fields, self._has_many)
        keys["camera_info"] = Key(camera_info, "the CameraInfo of its frame")
        keys |= preset.section("sensors.camera", [k for k in NOT_COPIED if k != "R"])
        self._add(stream, keys, [f"{' '.join(fields)}, projected by {camera_info}"])
        self.preset = preset
