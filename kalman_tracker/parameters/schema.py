"""Walk the declarations: to build settings from dotted keys, and to list every parameter."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from kalman_tracker.errors import ParameterError
from kalman_tracker.parameters.declaration import Declaration, suggestion

Section = TypeVar("Section")


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested mappings into dotted keys, and arrays into lists. None means not set."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{name}.")
        else:
            flat[f"{prefix}{name}"] = value.tolist() if hasattr(value, "tolist") else value
    return flat


def _members(settings_class: Any) -> dict[str, Mapping[str, Any]]:
    return {field.name: field.metadata for field in fields(settings_class) if field.metadata}


def _by_first_part(values: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    groups: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        head, _, rest = key.partition(".")
        groups.setdefault(head, {})[rest] = value
    return groups


def _build_member(member: Any, values: Mapping[str, Any], key: str) -> Any:
    if not isinstance(member, Declaration):
        return build(member, values, f"{key}.")
    if extra := [rest for rest in values if rest]:
        raise ParameterError(
            f"{key}.{extra[0]} is not a parameter: {key} takes {member.kind}, not further keys."
        )
    return member.convert(key, values[""])


def _refuse_bare_value(values: Mapping[str, Any], key: str, example: str) -> None:
    if "" in values:
        raise ParameterError(
            f"{key} is {values['']!r}, but it is a group: put keys under it, as in {key}.{example}."
        )


def build(settings_class: type[Section], values: Mapping[str, Any], prefix: str = "") -> Section:
    """Check the values under `prefix` against a class's declarations, and fill in defaults."""
    members = _members(settings_class)
    _refuse_bare_value(values, prefix[:-1], next(iter(members)))
    given = {}
    for name, inner in _by_first_part(values).items():
        key = prefix + name
        if name not in members:
            raise ParameterError(f"{key} is not a parameter. {suggestion(name, members)}")
        [(role, member)] = members[name].items()
        if role == "named":
            _refuse_bare_value(inner, key, "NAME")
            # Sorted, because rcl does not keep the file's order and replay must match the node.
            entries = sorted(_by_first_part(inner).items())
            given[name] = {n: _build_member(member, v, f"{key}.{n}") for n, v in entries}
        else:
            given[name] = _build_member(member, inner, key)
    return settings_class(**given)


def _walk(member: Any, settings: Any, key: str) -> Iterator[tuple[str, Declaration, Any]]:
    if isinstance(member, Declaration):
        yield key, member, member.default if settings is None else settings
        return
    for name, metadata in _members(member).items():
        [(role, inner)] = metadata.items()
        value = None if settings is None else getattr(settings, name)
        inner_key = f"{key}.{name}" if key else name
        if role == "named":
            for entry, content in ({"NAME": None} if value is None else value).items():
                yield from _walk(inner, content, f"{inner_key}.{entry}")
        else:
            yield from _walk(inner, value, inner_key)


def declarations(settings_class: type) -> dict[str, Declaration]:
    """Every parameter by key, with NAME where the user chooses a name."""
    return {key: declaration for key, declaration, _ in _walk(settings_class, None, "")}


def entries(settings: Any) -> dict[str, tuple[Declaration, Any]]:
    """Every parameter of these settings by key, with its checked value or its default."""
    return {key: (d, value) for key, d, value in _walk(type(settings), settings, "")}
