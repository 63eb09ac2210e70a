"""Keep the tests' DDS traffic on this machine, and apart from other ROS processes."""

import fcntl
import os
import tempfile
from pathlib import Path

_DOMAINS = range(101, 50, -1)  # higher ones meet ephemeral ports; robots tend to use low ones


def _claim_domain():
    """Return a domain that no other test process holds. The lock ends with this process."""
    for domain in _DOMAINS:
        path = Path(tempfile.gettempdir()) / f"kalman_tracker_domain_{os.getuid()}_{domain}"
        lock = os.open(path, os.O_CREAT | os.O_RDWR, 0o600)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(lock)
        else:
            return domain
    raise RuntimeError("Every ROS domain for tests is taken.")


def isolate():
    """Set the environment of this process and its children."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_DOMAIN_ID"] = str(_claim_domain())
    for name in ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"):
        os.environ[name] = str(Path(__file__).with_name("quick_discovery.xml"))
