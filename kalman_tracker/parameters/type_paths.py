"""The paths within ROS's usual building blocks, for the tables of input and output types."""

import re
from collections.abc import Mapping

Paths = Mapping[str, str]

_SCALED = re.compile(r"(-?)\s*(.*?)(?:\s*([*/])\s*(\d*\.?\d+(?:e-?\d{1,2})?))?")


def unscaled(written: str) -> tuple[str, float]:
    """`-y` is y and -1, and `confidence / 100` is confidence and 0.01."""
    match = _SCALED.fullmatch(written)
    if not match or not (factor := float(match[4] or 1)):
        return written, 1.0
    return match[2], (-1 if match[1] else 1) * (1 / factor if match[3] == "/" else factor)


def vector(names: str, path: str) -> dict[str, str]:
    """From the members x, y and z, or from the entries of an array if the path ends in []."""
    ends = ("[0]", "[1]", "[2]") if path.endswith("[]") else (".x", ".y", ".z")
    return {n: path.removesuffix("[]") + end for n, end in zip(names.split(), ends, strict=False)}


def pose(prefix: str) -> dict[str, str]:
    return {**vector("x y z", f"{prefix}position"), "orientation": f"{prefix}orientation"}


def twist(prefix: str, speed: bool = True) -> dict[str, str]:
    rates = vector("roll_rate pitch_rate yaw_rate", f"{prefix}angular")
    forward = {"speed": f"{prefix}linear.x"} if speed else {}
    return vector("vx vy vz", f"{prefix}linear") | rates | forward


def uncertain_pose(path: str) -> dict[str, str]:
    return {**pose(f"{path}.pose."), "covariance": f"{path}.covariance"}


def uncertain_twist(path: str, speed: bool = True) -> dict[str, str]:
    return {**twist(f"{path}.twist.", speed), "twist_covariance": f"{path}.covariance"}


def size(path: str) -> dict[str, str]:
    return vector("length width height", path)


def same(names: str) -> dict[str, str]:
    return {name: name for name in names.split()}
