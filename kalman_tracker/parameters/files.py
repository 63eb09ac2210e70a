"""Find a parameter file or a preset, and take from it what the node would get."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from kalman_tracker.errors import ParameterError
from kalman_tracker.parameters import text
from kalman_tracker.parameters.declaration import suggestion
from kalman_tracker.parameters.settings import Settings

NODE_NAME = "kalman_tracker"
_LARGEST_FILE = 16 * 2**20  # bytes; anything larger is a recording given by mistake


def presets() -> dict[str, Path]:
    """The presets by name: from the checkout, or from the share folder of an install."""
    package = Path(__file__).resolve().parents[1]
    shares = (prefix / "share" / NODE_NAME / "config" for prefix in package.parents)
    checkout = [package.parent / "config"] if (package.parent / "package.xml").exists() else []
    for folder in (package / "config", *checkout, *shares):
        if found := sorted(folder.glob("*.yaml")):
            return {path.stem: path for path in found}
    return {}


def locate(path_or_preset: str | os.PathLike[str]) -> Path:
    """Return the file of that path if there is one, else the preset of that name."""
    path = Path(os.path.expanduser(path_or_preset))
    if path.exists() and not path.is_dir():
        return path
    known, name = presets(), str(path).removesuffix(".yaml")
    if name in known:
        return known[name]
    raise ParameterError(f"{path} is neither a file nor a preset. {suggestion(name, known)}")


def matches(pattern: str, node: str) -> bool:
    """Whether a file's node name, in which * is one part and ** any number, means this node."""
    wildcards = {"*": r"/\w+", "**": r"(?:/\w+)*"}
    parts = (wildcards.get(part, f"/{part}") for part in pattern.lstrip("/").split("/"))
    return re.fullmatch("".join(parts), "/" + node.lstrip("/")) is not None


def values_for(blocks: Mapping[str, text.NodeValues], node: str) -> text.NodeValues:
    """Merge the blocks that match a node's full name. Later ones win."""
    matching = (block for pattern, block in blocks.items() if matches(pattern, node))
    return {key: value for block in matching for key, value in block.items()}


def _has_sensors(values: text.NodeValues) -> bool:
    return any(key.startswith("sensors.") for key in values)


def default_node(blocks: Mapping[str, text.NodeValues]) -> str:
    """The node's own name, in the namespace that the file gives it if there is only one."""
    root = f"/{NODE_NAME}"
    if _has_sensors(values_for(blocks, root)):
        return root
    names = (re.sub(r"/\*+$", root, "/" + pattern.lstrip("/")) for pattern in blocks)
    candidates = {re.sub(r"\*+", "any", name) for name in names if name.endswith(root)}
    usable = [name for name in candidates if _has_sensors(values_for(blocks, name))]
    return usable[0] if len(usable) == 1 else root


def read_blocks(path: Path) -> dict[str, text.NodeValues]:
    """Return a file's values under each of its node names."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise ParameterError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > _LARGEST_FILE:
        raise ParameterError(f"{path} is over {_LARGEST_FILE >> 20} MB: is it a parameter file?")
    try:
        return text.parse(text.decode(data))
    except ParameterError as error:
        raise ParameterError(f"{path}, {error}") from None


def load_settings(path_or_preset: str | os.PathLike[str], node: str | None = None) -> Settings:
    """Read a parameter file or a preset as the node of that full name would."""
    path = locate(path_or_preset)
    blocks = read_blocks(path)
    node = node or default_node(blocks)
    values = values_for(blocks, node)
    others = [name for name, block in blocks.items() if _has_sensors(block)]
    if others and not _has_sensors(values):
        raise ParameterError(
            f"{path} has no sensors for the node {node}, only for {', '.join(others)}. Write /** "
            "in place of that name to match any node, or give commands the name with --node."
        )
    namespace = ("/" + node.strip("/")).rpartition("/")[0]
    return replace(Settings.from_values(values), namespace=namespace)
