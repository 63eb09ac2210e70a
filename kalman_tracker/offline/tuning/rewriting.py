"""Put new values into the text of a parameter file, and touch nothing else."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import yaml

from kalman_tracker.errors import ParameterError
from kalman_tracker.offline.tuning.matrix_text import entries_of, number_text, replaced_in_text
from kalman_tracker.parameters.files import default_node, matches, values_for
from kalman_tracker.parameters.text import PARAMETERS_KEY, parse


class _Place(NamedTuple):
    """A value or a group under `ros__parameters`."""

    block: str  # the node name above it
    key: str  # dotted; "" for the block itself
    node: Any


def _walk(node: Any, block: str, key: str) -> Iterator[_Place]:
    yield _Place(block, key, node)
    if isinstance(node, yaml.MappingNode):
        for name, value in node.value:
            yield from _walk(value, block, f"{key}.{name.value}" if key else name.value)


def _places(node: Any, path: tuple[str, ...] = ()) -> Iterator[_Place]:
    for name, value in node.value:
        if name.value.startswith(PARAMETERS_KEY):
            yield from _walk(value, "/".join(part.removesuffix("/") for part in path), "")
        else:
            yield from _places(value, (*path, name.value))


def _spelled(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_spelled, value))}]"
    if isinstance(value, str | int):
        return json.dumps(value, ensure_ascii=False)
    return number_text(value)


def _edited(text: str, node: Any, value: Any) -> str:
    """The text with a node's entries swapped where they stand."""
    if isinstance(node, yaml.SequenceNode):
        for item, new in reversed(list(zip(node.value, value, strict=True))):
            text = _edited(text, item, new)
        return text
    start, end = node.start_mark.index, node.end_mark.index
    if node.style in ("|", ">"):  # the first line may have a comment
        start = text.index("\n", start)
    entries = entries_of(value) if isinstance(value, str) else [_spelled(value)]
    new = replaced_in_text(text[start:end], entries_of(node.value), entries)
    return text[:start] + new + text[end:]


def _overwritten(text: str, node: Any, value: Any) -> str:
    """For spellings that hide their entries, such as escapes: write the whole value anew."""
    start = node.start_mark.index
    end = start + len(text[start : _end(node)].rstrip())
    return text[:start] + _spelled(value) + text[end:]


def _end(node: Any) -> int:
    """Where a node's own text ends. That of a group or list in block style includes comments."""
    if isinstance(node, yaml.ScalarNode) or node.flow_style:
        return int(node.end_mark.index)
    last = node.value[-1]
    return _end(last[1] if isinstance(node, yaml.MappingNode) else last)


def _added(text: str, group: Any, line: str) -> str:
    """Add a line after a group's last plain value, as rcl misplaces one after some subgroups."""
    first = group.value[0][0].start_mark
    ends = [_end(value) for _, value in group.value if not isinstance(value, yaml.MappingNode)]
    newline = "\r\n" if "\r\n" in text else "\n"
    gap = ", " if group.flow_style else newline + " " * first.column
    if not ends:
        return text[: first.index] + line + gap + text[first.index :]
    end = len(text[: ends[-1]].rstrip())
    if not group.flow_style:
        end += len(text[end:].partition(newline)[0])
    return text[:end] + gap + line + text[end:]


def _attempts(text: str, node_name: str, key: str, value: Any) -> Iterator[str]:
    places = [
        place
        for document in yaml.compose_all(text, yaml.SafeLoader)
        for place in _places(document)
        if matches(place.block, node_name)
    ]
    if own := [place for place in places if place.key == key]:
        for change in (_edited, _overwritten):
            for place in reversed(own):  # usually the last one counts
                with suppress(TypeError, ValueError):  # the new value has another shape
                    yield change(text, place.node, value)
        return
    groups = [p for p in reversed(places) if not p.key or key.startswith(f"{p.key}.")]
    for group in sorted(groups, key=lambda place: -len(place.key)):
        rest = key[len(group.key) :].lstrip(".")
        name = rest if rest.replace(".", "_").isidentifier() else _spelled(rest)
        yield _added(text, group.node, f"{name}: {_spelled(value)}")


def _meaning(values: Mapping[str, Any], key: str) -> dict[str, Any]:
    entries = ["".join(entry.split()) for entry in entries_of(values.get(key, ""))]
    return {**{other: repr(value) for other, value in values.items()}, key: entries}


def rewritten(text: str, node_name: str | None, values: Mapping[str, Any]) -> str:
    """The file with these values for that node. Each edit is read back as rcl would read it."""
    node_name = node_name or default_node(parse(text))
    for key, value in values.items():
        wanted = _meaning({**values_for(parse(text), node_name), key: value}, key)
        for attempt in _attempts(text, node_name, key, value):
            try:
                if _meaning(values_for(parse(attempt), node_name), key) == wanted:
                    break
            except ParameterError:
                continue
        else:
            raise ParameterError(
                f"The new value of {key}, {_spelled(value)}, cannot be put into the file as it is "
                "laid out: give the key once, on a line of its own."
            )
        text = attempt
    return text
