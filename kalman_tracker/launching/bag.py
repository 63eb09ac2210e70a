"""Look into a bag with what a ROS install has, which is not rosbags."""

import re
import subprocess
from pathlib import Path

import yaml

from kalman_tracker.errors import InputError
from kalman_tracker.offline.bags.topic import absolute

# Seconds for the player's topics to be discovered. Its clock runs meanwhile, so a longer wait
# would have the tracker warn of silence.
_DELAY = "1.5"
_INFO_LINE = re.compile(r"Topic: (\S+) \| Type: \S+ \| Count: [1-9]")


def locate(name: str) -> Path:
    """The path to give `ros2 bag`."""
    path = Path(name).expanduser()
    if not path.exists():
        raise InputError(f"The bag {path} does not exist.")
    return path.parent if path.name == "metadata.yaml" else path


def recorded_topics(path: Path) -> set[str]:
    """The topics that have messages."""
    try:
        about = yaml.safe_load((path / "metadata.yaml").read_bytes())
        entries = about["rosbag2_bagfile_information"]["topics_with_message_count"]
        return {absolute(e["topic_metadata"]["name"]) for e in entries if e["message_count"]}
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        pass  # a bare file has its list inside
    try:
        command = ["ros2", "bag", "info", str(path)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise InputError(f"ros2 cannot be run to play {path}: {error.strerror}.") from None
    if done.returncode:
        reason = (done.stderr.strip() or done.stdout.strip()).rpartition("\n")[2]
        raise InputError(f"{path} is not a bag that `ros2 bag` can read: {reason}")
    return set(map(absolute, _INFO_LINE.findall(done.stdout)))


def play_command(path: Path, has_clock: bool) -> list[str]:
    """A bag with a /clock of its own must not get the recorder's as a second one."""
    clock = [] if has_clock else ["--clock"]
    return ["ros2", "bag", "play", str(path), "--delay", _DELAY, *clock]
