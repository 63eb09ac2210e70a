"""Install a copy of the project as its users do, with no network."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    """Run a command that must succeed, and return its output."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_project(destination):
    leftovers = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log")
    return shutil.copytree(ROOT, destination, ignore=leftovers)


def colcon_build(workspace):
    """Build in a new workspace, remove the sources, and return the install folder."""
    copy_project(workspace / "src" / "kalman_tracker")
    run(sys.executable, "-m", "colcon", "build", cwd=workspace)
    shutil.rmtree(workspace / "src")
    return workspace / "install"
