"""Finds an input's values in its type: by `paths`, else by the table of types, else by name."""

import re
from collections.abc import Collection

from kalman_tracker.errors import InputError, ParameterError
from kalman_tracker.messages.cdr.reader import EVERY, CdrReader, Column
from kalman_tracker.messages.inputs.reading import POSE, SIZE, TWIST
from kalman_tracker.parameters.declaration import suggestion
from kalman_tracker.parameters.input_types import BOXES_2D as BOXES_2D
from kalman_tracker.parameters.input_types import BOXES_3D as BOXES_3D
from kalman_tracker.parameters.input_types import CLOUD as CLOUD
from kalman_tracker.parameters.input_types import COVARIANCES, FIX, RADAR, RANGE, ROLES
from kalman_tracker.parameters.sections.inputs import MessageSettings

_SCALED = re.compile(r"(-?)\s*(.*?)(?:\s*([*/])\s*(\d*\.?\d+(?:e-?\d{1,2})?))?")


def array_path(key: str, settings: MessageSettings, reader: CdrReader) -> str:
    """What goes before the paths within one detection: `detections[].`, say, or nothing."""
    array = settings.array or settings.known.array
    if not array:
        return ""
    every = array.removesuffix("[]") + "[]"
    try:
        reader.follow(every)
    except InputError as error:
        raise ParameterError(f"{key}.array is {array!r}: {error}") from None
    return every + "."


def find_columns(
    key: str, settings: MessageSettings, reader: CdrReader, texts: Collection[str]
) -> tuple[dict[str, Column], dict[str, float]]:
    """The column of each value that the message has, and the factors of those that need one."""
    prefix, defaults = array_path(key, settings, reader), settings.known.paths
    paths = {}
    for name, alternatives in {**{name: name for name in settings.fields}, **defaults}.items():
        found = [p for p in alternatives.split("|") if reader.has(prefix + _unscaled(p)[0])]
        if found and name not in settings.paths:
            paths[name] = found[0]
    paths |= {name: path for name, path in settings.paths.items() if path}  # "" takes one away
    columns = {n: _checked(key, n, path, prefix, reader, n in texts) for n, path in paths.items()}
    if reader.type_name in (RANGE, FIX, RADAR):  # their conventions need all of their values
        for name in defaults:
            if name not in (*columns, *ROLES):
                raise ParameterError(f"{key}.paths.{name} is needed to read {reader.type_name}.")
    factors = {name: _unscaled(path)[1] for name, path in paths.items()}
    return columns, {name: factor for name, factor in factors.items() if factor != 1}


def check_path_names(key: str, settings: MessageSettings, used: Collection[str]) -> None:
    """Refuse a path for a name that nothing would use."""
    usual = (*ROLES, *POSE, *TWIST, *SIZE)
    known = dict.fromkeys([*settings.fields, *usual, *settings.known.paths, *used])
    for name in settings.paths:
        if name not in known:
            raise ParameterError(
                f"{key}.paths.{name} is not in {key}.fields or {key}.where, and has no meaning of "
                f"its own. {suggestion(name, known)}"
            )


def _unscaled(written: str) -> tuple[str, float]:
    """`-y` is y and -1, and `confidence / 100` is confidence and 0.01."""
    match = _SCALED.fullmatch(written)
    if not match or not (factor := float(match[4] or 1)):
        return written, 1.0
    return match[2], (-1 if match[1] else 1) * (1 / factor if match[3] == "/" else factor)


def _checked(
    key: str, name: str, written: str, prefix: str, reader: CdrReader, as_text: bool
) -> Column:
    path, factor = _unscaled(written)
    try:
        column = reader.column(prefix + path)
        if not as_text and (problem := _misfit(name, column)):
            raise InputError(problem)
        if name == "frame" and not column.leaf.is_text:
            raise InputError("That is a number, where a frame's name is needed.")
        if factor != 1 and (as_text or name in ("orientation", *COVARIANCES)):
            raise InputError("Only a field or a score takes a sign or a factor.")
    except InputError as error:
        raise ParameterError(f"{key}.paths.{name} is {written!r}: {error}") from None
    for array, index in column.steps:
        array.limited |= index == EVERY
    return column


def _misfit(name: str, column: Column) -> str | None:
    leaf = column.leaf
    if leaf.is_text:
        return "That is text, where numbers are needed."
    if name == "orientation":
        fits = leaf.count == 4 and sorted(column.members) in ([], ["w", "x", "y", "z"])
        return None if fits else "That is no quaternion. For an angle, use paths.yaw."
    if leaf.count and name not in COVARIANCES:
        way_out = f"one of {', '.join(column.members)}" if column.members else "an index, as [0]"
        return f"That is {leaf.count} numbers: add {way_out}."
    return None
