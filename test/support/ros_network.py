"""Keep the tests' DDS traffic on this machine, and apart from other ROS processes."""

import os


def isolate():
    """Set the environment of this process and its children."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    # Parallel workers have neighbouring process ids. Domains above 101 meet ephemeral ports.
    os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 80)
