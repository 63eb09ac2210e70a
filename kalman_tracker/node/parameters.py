"""The node's ROS parameters, made from the declarations."""

from collections.abc import Callable, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult

from kalman_tracker.errors import ParameterError
from kalman_tracker.node.rclpy_internals import parameter_overrides
from kalman_tracker.parameters import schema
from kalman_tracker.parameters.settings import ROS_OWN_KEYS, Settings

_DECLARATIONS = schema.declarations(Settings)


def describe(key: str, descriptor: Any) -> Any:
    """Add the declaration's text to a ROS descriptor. The key may hold a name of the user's."""
    parts = key.split(".")
    patterns = (".".join([*parts[:i], "NAME", *parts[i + 1 :]]) for i in range(len(parts)))
    if declaration := next(filter(None, map(_DECLARATIONS.get, [key, *patterns])), None):
        when = "at any time" if declaration.live else "while the node is unconfigured"
        descriptor.name = key
        descriptor.description = declaration.description
        descriptor.additional_constraints = f"Takes {declaration.kind}. Can be set {when}."
    return descriptor


def _ours(parameters: Any) -> dict[str, Any]:
    values = {p.name: p.value for p in parameters if p.name.partition(".")[0] not in ROS_OWN_KEYS}
    return schema.flatten(values)


def _ros_value(default: Any) -> Any:
    """ROS has no empty list, so sequences are shown as text."""
    return " ".join(map(str, default)) if isinstance(default, tuple) else default


class NodeParameters:
    """Keeps what the user gave apart from the defaults that are declared beside it.

    All are dynamically typed: a matrix has many spellings, and 1 is as good as 1.0.
    """

    def __init__(self, node: Any, accept: Callable[[Mapping[str, Any]], None]) -> None:
        """`accept` gets every change that is valid by itself, and may raise ParameterError."""
        self._node = node
        self._accept = accept
        self._declaring = False
        self._defaults: set[str] = set()
        # Automatic declaration would fix the types, and fail on an empty list.
        overrides = _ours(parameter_overrides(node))
        self.given = {key: value for key, value in overrides.items() if value is not None}
        self._declare(self.given)
        self.show_defaults(Settings())
        node.add_on_set_parameters_callback(self._on_set)

    def settings(self) -> Settings:
        """Check all values together."""
        if not any(key.startswith("sensors") for key in self.given):
            name = self._node.get_fully_qualified_name()
            raise ParameterError(
                f"No sensors found in the parameters of {name}. ROS ignores a file whose first key "
                "is not that name: write /** there to match any node, then ros__parameters, then "
                "sensors."
            )
        return Settings.from_values(self.given)

    def show_defaults(self, settings: Settings) -> None:
        """Declare what these settings leave at its default, for `ros2 param` to list."""
        defaults = {
            key: _ros_value(declaration.default)
            for key, (declaration, _) in schema.entries(settings).items()
            # One with no value would be dumped as null, which ROS cannot load,
            # and one that is learned would be dumped as if it were stated.
            if key not in self.given and declaration.default is not None
            if not settings.is_learned(key)
        }
        for key in self._defaults - defaults.keys() - self.given.keys():
            if self._node.has_parameter(key):
                self._node.undeclare_parameter(key)
        self._defaults = set(defaults)
        self._declare(defaults)

    def _declare(self, values: Mapping[str, Any]) -> None:
        self._declaring = True
        try:
            for key, value in values.items():
                if not self._node.has_parameter(key):
                    descriptor = ParameterDescriptor(dynamic_typing=True)
                    self._node.declare_parameter(key, value, descriptor, ignore_override=True)
        finally:
            self._declaring = False

    def _on_set(self, parameters: list[Any]) -> Any:
        changes = _ours(parameters)
        if changes and not self._declaring:
            try:
                schema.build(Settings, {k: v for k, v in changes.items() if v is not None})
                self._accept(changes)
            except ParameterError as error:
                return SetParametersResult(successful=False, reason=str(error))
            self.given = {k: v for k, v in (self.given | changes).items() if v is not None}
        return SetParametersResult(successful=True)
