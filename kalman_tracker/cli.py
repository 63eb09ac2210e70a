"""The `kalman_tracker` command."""

import importlib
import io
import os
import signal
import sys
import threading
from argparse import Action, ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from kalman_tracker.errors import TrackerError
from kalman_tracker.threads import limit_blas_threads

# Each has a module of its name in offline/commands/, which is imported only when it is used.
COMMANDS = {
    "init": "Write a parameter file from a bag, a CSV file or the running graph.",
    "check": "Validate a parameter file, and show what it means.",
    "replay": "Track the detections of a CSV file or a bag.",
    "tune": "Learn the noise, time offsets and track thresholds from recordings.",
    "report": "Show a recording's tracks on one page, and say what is wrong.",
    "simulate": "Write the detections of a simulated scene.",
}
_OFFLINE_PACKAGES = ("rosbags", "lz4", "backports", "matplotlib", "tqdm")


class _ShowVersion(Action):
    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"kalman_tracker {_version()}")
        parser.exit()


def _version() -> str:
    """A checkout's own, whatever else is installed."""
    from importlib import metadata
    from xml.etree import ElementTree

    if (manifest := Path(__file__).resolve().parents[1] / "package.xml").is_file():
        return str(ElementTree.parse(manifest).findtext("version"))
    return metadata.version("kalman_tracker")


def _listen(*arguments: Any) -> Any:
    """`init --live` is the one command that needs ROS, which `offline` may not import."""
    if find_spec("rclpy") is None:
        raise TrackerError(
            "--live needs ROS 2: source your distribution's setup file. Or give it a bag."
        )
    from kalman_tracker.node.listener import listen

    return listen(*arguments)


def _parse(words: Sequence[str]) -> Namespace:
    parser = ArgumentParser("kalman_tracker", description="Track objects with Kalman filters.")
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name in words[:1]:
            module = importlib.import_module(f"kalman_tracker.offline.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run, listen=_listen)
    return parser.parse_args(words)


def _explain(error: Exception) -> str:
    if isinstance(error, TrackerError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else str(error)
    if isinstance(error, ImportError) and (error.name or "").startswith(_OFFLINE_PACKAGES):
        return (
            f"{error}. It comes with the extra kalman_tracker[offline]. Beside a sourced ROS, "
            "install it in a venv, as Ubuntu 24.04 demands: `python3 -m venv "
            "--system-site-packages ~/tracker_venv`, `~/tracker_venv/bin/pip install rosbags`, and "
            "then run `~/tracker_venv/bin/python -m kalman_tracker`."
        )
    if isinstance(error, MemoryError):
        return "Out of memory."
    return (
        f"{type(error).__name__}: {error}. This is a fault in kalman_tracker. To report it, run "
        "again with PYTHONDEVMODE=1, which shows where it happened."
    )


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Let `kill` remove unfinished output, as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def main(words: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit code."""
    limit_blas_threads()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show
    try:
        with _termination_as_interrupt():
            arguments = _parse(sys.argv[1:] if words is None else words)
            arguments.run(arguments)
            sys.stdout.flush()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as under `| head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        print(f"error: {_explain(error)}", file=sys.stderr)
        return 1
    return 0
