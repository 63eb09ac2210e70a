"""The whole parameter file as one validated, immutable object."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from kalman_tracker.errors import ParameterError
from kalman_tracker.parameters import schema
from kalman_tracker.parameters.declaration import choice, flag, named, number, section, text
from kalman_tracker.parameters.sections.association import AssociationSettings
from kalman_tracker.parameters.sections.filter import FilterSettings
from kalman_tracker.parameters.sections.inputs import InputSettings
from kalman_tracker.parameters.sections.limits import LimitSettings
from kalman_tracker.parameters.sections.motion import MotionSettings
from kalman_tracker.parameters.sections.output import OutputSettings
from kalman_tracker.parameters.sections.sensor import SensorSettings
from kalman_tracker.parameters.sections.timing import TimingSettings
from kalman_tracker.parameters.sections.tracks import ClassSettings, TrackSettings

CONTROL = "control"  # the name under which control input travels, as if it were a sensor

# Every ROS 2 node has these, so they may stand in the file.
ROS_OWN_KEYS = ("use_sim_time", "start_type_description_service", "qos_overrides")

LEARNED_KEYS = {"neutral_score": "scores", "Q_scale": "agility", "coast_time": "coasting"}


@dataclass(frozen=True)
class Settings:
    """Everything under `ros__parameters`."""

    frame: str = text("", "The fixed frame to track in. Empty takes detections as they come.")
    body_frame: str = text(
        "",
        "When a robot tracks itself: its own frame, such as `base_link`. tf then says where "
        "[its sensors](localisation.md#where-the-sensors-are) are on it.",
    )
    targets: str = choice(
        "multiple",
        ("multiple", "single"),
        "With `single` there is one track, published from the first measurement.",
    )
    autostart: bool = flag(False, "The node configures and activates itself when it starts.")
    bond: bool = flag(False, "While active, keep a bond with Nav2's lifecycle manager.")
    constants: Mapping[str, float] = named(
        number(None, "A number that matrices and expressions may use by name.", live=True)
    )
    motion: MotionSettings = section(MotionSettings)
    sensors: Mapping[str, SensorSettings] = named(SensorSettings)
    control: InputSettings = section(InputSettings)
    filter: FilterSettings = section(FilterSettings)
    association: AssociationSettings = section(AssociationSettings)
    tracks: TrackSettings = section(TrackSettings)
    classes: Mapping[str, ClassSettings] = named(ClassSettings)
    timing: TimingSettings = section(TimingSettings)
    output: OutputSettings = section(OutputSettings)
    limits: LimitSettings = section(LimitSettings)

    given: Mapping[str, Any] = field(default_factory=dict)  # what the user wrote, by dotted key
    namespace: str = ""  # of the node that a file was read for, such as /robot1

    @staticmethod
    def from_values(values: Mapping[str, Any]) -> "Settings":
        """Check values given under nested or dotted keys."""
        given = {
            key: value
            for key, value in schema.flatten(values).items()
            if value is not None and key.partition(".")[0] not in ROS_OWN_KEYS
        }
        settings = replace(schema.build(Settings, given), given=given)
        if not settings.sensors:
            raise ParameterError("No sensors found: add one, as sensors.NAME.fields: x y.")
        if CONTROL in settings.sensors:
            raise ParameterError(f"sensors.{CONTROL}: control input has this name; choose another.")
        return settings

    @cached_property
    def inputs(self) -> Mapping[str, InputSettings]:
        """The sensors, and the control input if there is one."""
        control = {CONTROL: self.control} if self.control.fields else {}
        return {**self.sensors, **control}

    def is_learned(self, key: str) -> bool:
        """Whether `tracks.learn` takes the place of this key's default."""
        subject = LEARNED_KEYS.get(key.rpartition(".")[2])
        return subject in self.tracks.learn and key not in self.given

    def changed(self, values: Mapping[str, Any]) -> "Settings":
        """Return settings with these values replaced. None takes a key away."""
        settings = Settings.from_values({**self.given, **schema.flatten(values)})
        return replace(settings, namespace=self.namespace)

    def structural_changes(self, other: "Settings") -> list[str]:
        """The keys that differ in `other` and cannot change while tracks are kept."""
        old, new = schema.entries(self), schema.entries(other)
        both = old | new
        return [k for k, (d, _) in both.items() if not d.live and old.get(k) != new.get(k)]
