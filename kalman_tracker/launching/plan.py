"""From the launch arguments to what is started, and how."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from kalman_tracker.errors import ParameterError, TrackerError
from kalman_tracker.launching import bag, rviz
from kalman_tracker.messages.tf import tf_message
from kalman_tracker.offline.bags.names import RecordedNames
from kalman_tracker.parameters import files
from kalman_tracker.parameters.settings import Settings

_CAN_BE_AUTO = ("namespaced_tf", "use_sim_time")


def _flag(given: Mapping[str, str], name: str) -> bool | None:
    """Read a true or false argument as launch's own conditions do. None is auto."""
    word, can_be_auto = given[name].lower(), name in _CAN_BE_AUTO
    if word == "auto" and can_be_auto:
        return None
    if word not in ("true", "1", "false", "0"):
        choices = "true, false or auto" if can_be_auto else "true or false"
        raise ParameterError(f"{name} is '{given[name]}', but it must be {choices}.")
    return word in ("true", "1")


class Plan:
    """One launch. Raises a TrackerError for arguments under which nothing should start."""

    def __init__(self, given: Mapping[str, str]) -> None:
        self.params_file = files.locate(given["params_file"])
        self.namespace = f"/{given['namespace'].strip('/')}".rstrip("/")
        self._node = f"{self.namespace}/{files.NODE_NAME}"
        self._settings = self._read_settings()
        self.has_rviz = bool(_flag(given, "rviz"))
        self.player: list[str] = []
        self.notes: list[str] = []  # for the terminal
        self.input_remappings: list[tuple[str, str]] = []
        is_namespaced, tf_namespace = _flag(given, "namespaced_tf"), ""
        if given["bag"]:
            tf_namespace = self._plan_bag(bag.locate(given["bag"]))
        if is_namespaced is not None:
            tf_namespace = self.namespace if is_namespaced else ""
        frames = (tf_message.MOVING_FRAMES, tf_message.STATIC_FRAMES) if tf_namespace else ()
        self.tf_remappings = [(topic, tf_namespace + topic) for topic in frames]

        simulated = _flag(given, "use_sim_time")
        if simulated is None:  # RViz must follow the file too, or the markers' lifetimes would not
            simulated = True if self.player else self._in_file("use_sim_time")
        self.clock = {} if simulated is None else {"use_sim_time": simulated}
        self.parameters = {"autostart": _flag(given, "autostart"), **self.clock}
        if self.has_rviz:
            self.parameters["output.markers.view_frames"] = True

    def rviz_config(self, shipped: Path) -> str:
        """The text of the config to open."""
        return rviz.fitted_config(shipped, self._settings, self._node)

    def file_fault(self) -> str:
        """What is wrong with the file's YAML, in clearer words than rcl's; "" if nothing is."""
        try:
            files.read_blocks(self.params_file)
        except ParameterError as error:
            return str(error)
        return ""

    def _in_file(self, key: str) -> bool | None:
        blocks = {} if self.file_fault() else files.read_blocks(self.params_file)
        value = files.values_for(blocks, self._node).get(key)
        return value if isinstance(value, bool) else None

    def _read_settings(self) -> Settings:
        """The node is the judge of a file, which may be completed before it is configured."""
        try:
            return files.load_settings(self.params_file, self._node)
        except TrackerError:
            return replace(Settings(), namespace=self.namespace)

    def _plan_bag(self, path: Path) -> str:
        """Point the tracker at the topics as they were recorded. Returns the namespace of tf."""
        names = RecordedNames(bag.recorded_topics(path), self._settings)
        self.player = bag.play_command(path, names.has_clock)
        inputs = self._settings.inputs.values()
        for topic in dict.fromkeys(
            t for each in inputs for t in (each.topic, each.camera_info) if t
        ):
            recorded = names.find(topic)
            if not recorded:
                self.notes.append(
                    f"{path} has no messages on {topic}, so another node must publish it."
                )
            elif recorded not in (topic, f"{self.namespace}/{topic}"):
                self.input_remappings.append((topic, recorded))
                self.notes.append(f"The tracker reads {topic} from the bag's {recorded}.")
        return names.tf_namespace
