"""The `check` command."""

import re
from argparse import Namespace
from collections.abc import Iterator

from kalman_tracker.errors import InputError, ParameterError
from kalman_tracker.filters.building import nonlinear_parts
from kalman_tracker.health.problem import input_key
from kalman_tracker.messages.cdr.layouts import BUILT_IN, full_type_name, resolve
from kalman_tracker.messages.inputs.decoder import Decoder
from kalman_tracker.messages.outputs.encoder import Outputs
from kalman_tracker.messages.outputs.own_messages import OwnMessage
from kalman_tracker.messages.pipeline import Pipeline
from kalman_tracker.offline.commands.options import add_parameter_options, settings_from
from kalman_tracker.offline.console import warn
from kalman_tracker.parameters import files
from kalman_tracker.parameters.sections.inputs import InputSettings
from kalman_tracker.parameters.settings import CONTROL, Settings
from kalman_tracker.tracking.engine import Engine

_TOKEN = r"(?:[A-Za-z_]\w*|\{(?:node|ns|namespace)\})"
_TOPIC = re.compile(rf"(?:~?/)?{_TOKEN}(?:/{_TOKEN})*", re.A)

add_arguments = add_parameter_options  # it has no others


def _check_topic(key: str, topic: str) -> None:
    if topic and not _TOPIC.fullmatch(topic):
        raise ParameterError(
            f"{key}.topic is {topic!r}, but a topic has only letters, digits and underscores "
            "between single slashes, and no part starts with a digit."
        )


def _output_obstacles(settings: Settings, engine: Engine) -> Iterator[str]:
    """The types of `output.messages` that are not installed here."""
    for topic, name in Outputs(settings).own_names.items():
        key, kind = f"output.messages.{name}", settings.output.messages[name].type
        _check_topic(key, topic)
        try:
            layouts = resolve(kind) if "/" in kind else None
        except InputError as error:
            yield f"{key}.type: {error}"
        else:
            OwnMessage(name, settings, engine.names, layouts)


def _obstacle(name: str, entry: InputSettings) -> str:
    """Why the node could not subscribe here, though other uses may work; "" if it could."""
    key = input_key(name)
    _check_topic(key, entry.topic)
    package, slash, _ = entry.type.partition("/")
    if slash:
        try:
            resolve(full_type_name(entry.type))
        except InputError as error:
            is_standard = any(known.startswith(f"{package}/") for known in BUILT_IN)
            if is_standard and not (entry.paths or entry.array):
                raise ParameterError(f"{key}.type: {error}") from None
            return f"{key}.type: {error}"
    if entry.type:
        Decoder(key, entry)
    unset = [f"{key}.{part}" for part in ("topic", "type") if not getattr(entry, part)]
    return f"{' and '.join(unset)} must be set." if unset else ""


def _summary(settings: Settings, engine: Engine) -> dict[str, str]:
    nonlinear = ", ".join(nonlinear_parts(engine.stepper.model))
    name = engine.stepper.estimator.name
    chosen = f": {name}, for {nonlinear}" if nonlinear and name == "ekf" else f": {name}"
    chosen = chosen if settings.filter.type == "auto" else ""
    rows = {
        "frame": settings.frame or "none: detections are taken as they come",
        "targets": settings.targets,
        "state": " ".join(engine.names),
        "filter": settings.filter.type + chosen,
        "association": settings.association.type,
    }
    for name, entry in settings.inputs.items():
        source = f" from {entry.topic}" if entry.topic else ""
        kind = f" ({entry.type})" if entry.type else ""
        rows[name if name == CONTROL else f"sensor {name}"] = " ".join(entry.fields) + source + kind
    rows["outputs"] = " ".join(Outputs(settings).topics)
    return rows


def _naming_advice(arguments: Namespace) -> list[str]:
    blocks = files.read_blocks(files.locate(arguments.params))
    node = arguments.node or files.default_node(blocks)
    names = [name for name in blocks if files.matches(name, node)]
    if all(files.matches(name, f"/{files.NODE_NAME}") for name in names) or arguments.node:
        return []
    return [
        f"ROS applies this file only to a node that matches {', '.join(names)}. Start the node in "
        "that namespace, or write /** there."
    ]


def run(arguments: Namespace) -> None:
    """Raise what the node would refuse, and otherwise describe the tracker."""
    settings = settings_from(arguments)
    engine = Engine(settings)
    obstacles = [
        text for name, entry in settings.inputs.items() if (text := _obstacle(name, entry))
    ]
    obstacles += _output_obstacles(settings, engine)
    if not obstacles:
        Pipeline(settings)
    rows = _summary(settings, engine)
    width = max(map(len, rows))
    for label, value in rows.items():
        print(f"{label:{width}}  {value}")
    for advice in (*engine.warnings(), *_naming_advice(arguments)):
        warn(advice)
    for obstacle in obstacles:
        warn(f"The node cannot run this yet. {obstacle}")
    blind = [name for name, sensor in engine.sensors.items() if sensor.needs_camera]
    uses = "CSV and Python" if obstacles else "the node, bags, CSV and Python"
    if blind:  # neither of the two has a CameraInfo
        own = settings.sensors[blind[0]]
        size = " and image_size" if own.clip_boxes and not own.image_size else ""
        uses += f" (CSV and Python need sensors.{blind[0]}.intrinsics{size} too)"
    print(f"{files.locate(arguments.params)} is valid for {uses}.")
