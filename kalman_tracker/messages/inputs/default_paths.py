"""Finds an input's values in its type: by `paths`, else by the table of types, else by name."""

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
from kalman_tracker.parameters.type_paths import unscaled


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
        found = [p for p in alternatives.split("|") if reader.has(prefix + unscaled(p)[0])]
        if found and name not in settings.paths:
            paths[name] = found[0]
    paths |= {name: path for name, path in settings.paths.items() if path}  # "" takes one away
    columns = {n: _checked(key, n, path, prefix, reader, n in texts) for n, path in paths.items()}
    if reader.type_name in (RANGE, FIX, RADAR):  # their conventions need all of their values
        for name in defaults:
            if name not in (*columns, *ROLES):
                raise ParameterError(f"{key}.paths.{name} is needed to read {reader.type_name}.")
    factors = {name: unscaled(path)[1] for name, path in paths.items()}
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


def _checked(
    key: str, name: str, written: str, prefix: str, reader: CdrReader, as_text: bool
) -> Column:
    path, factor = unscaled(written)
    try:
        column = reader.column(prefix + path)
        is_block = name in COVARIANCES and not column.leaf.is_text
        if not (as_text or is_block) and (problem := column.misfit(name == "orientation")):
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
