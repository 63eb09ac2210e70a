"""Real type support for the interface packages that have no wheel.

ROS's own generators build test/interfaces once per environment and version of the definitions.
Run this module to build ahead of the tests.
"""

import ctypes
import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from string import Template

SOURCES = Path(__file__).parents[1] / "interfaces"
PACKAGES = sorted(folder.parent.name for folder in SOURCES.glob("*/msg"))
SEARCH_PATHS = {"AMENT_PREFIX_PATH": "", "LD_LIBRARY_PATH": "lib", "PYTHONPATH": "python"}


@cache
def prefix(package):
    """Where a package is installed. Each has its own prefix, so that a test can hide one."""
    files = [SOURCES / "CMakeLists.txt", *sorted((SOURCES / package).rglob("*.msg"))]
    digest = hashlib.sha256(b"".join(f.name.encode() + f.read_bytes() for f in files)).hexdigest()
    home = Path(sys.prefix) if sys.prefix != sys.base_prefix else SOURCES.parents[1] / "build"
    return home / "test_interfaces" / f"{package}-{digest[:12]}"


def _prepend(environment, name, path):
    environment[name] = os.pathsep.join(filter(None, [str(path), environment.get(name)]))


def _compile(package, source):
    shutil.copytree(SOURCES / package, source, dirs_exist_ok=True)
    shutil.copy(SOURCES / "CMakeLists.txt", source)
    manifest = Template((SOURCES / "manifest.xml.in").read_text()).substitute(package=package)
    (source / "package.xml").write_text(manifest)
    environment = dict(os.environ)
    for name in ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"):
        _prepend(environment, name, sys.prefix)
    _prepend(environment, "PATH", Path(sys.executable).parent)
    options = {
        "PACKAGE": package,
        "BUILD_TESTING": "OFF",
        "CMAKE_INSTALL_PREFIX": prefix(package),
        "CMAKE_INSTALL_RPATH": prefix(package) / "lib",
        "Python3_EXECUTABLE": sys.executable,
        "PYTHON_INSTALL_DIR": "python",
    }
    for command in (
        ["cmake", "-GNinja", "-Bbuild", *(f"-D{key}={value}" for key, value in options.items())],
        ["cmake", "--build", "build", "--target", "install"],
    ):
        done = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{package} did not build:\n{done.stdout[-4000:]}\n{done.stderr}")


def build():
    """Build the packages that are not built yet."""
    for package in PACKAGES:
        prefix(package).mkdir(parents=True, exist_ok=True)
        with open(prefix(package) / "lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (prefix(package) / "complete").exists():
                print(f"Building type support for {package}", flush=True)
                with tempfile.TemporaryDirectory() as source:
                    _compile(package, Path(source))
                (prefix(package) / "complete").touch()


def environment(without=()):
    """The environment in which a child process finds the packages."""
    variables = dict(os.environ)
    if "AMENT_PREFIX_PATH" not in variables:
        variables["AMENT_PREFIX_PATH"] = sys.prefix  # the wheels do not set it
    for package in set(PACKAGES) - set(without):
        for name, folder in SEARCH_PATHS.items():
            _prepend(variables, name, prefix(package) / folder)
    return variables


@cache
def activate():
    """Make the packages importable in this process."""
    build()
    for package in PACKAGES:
        sys.path.insert(0, str(prefix(package) / "python"))
        # ROS opens these by bare name, and the search path cannot change in a running process.
        for library in (prefix(package) / "lib").glob("*__rosidl_typesupport_*.so"):
            ctypes.CDLL(str(library))


if __name__ == "__main__":
    build()
