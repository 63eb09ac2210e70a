"""Package description for colcon and pip. What both know is written once, in package.xml."""

import sys
from glob import glob
from xml.etree import ElementTree

from setuptools import find_packages, setup

manifest = ElementTree.parse("package.xml")
name = manifest.findtext("name")
# colcon puts entry points where only `ros2 run` finds them. pip makes its own bin/kalman_tracker.
is_wheel = not {"bdist_wheel", "editable_wheel"}.isdisjoint(sys.argv)

setup(
    name=name,
    version=manifest.findtext("version"),
    description=manifest.findtext("description"),
    maintainer=manifest.findtext("maintainer"),
    maintainer_email=manifest.find("maintainer").get("email"),
    license=manifest.findtext("license"),
    packages=find_packages(include=[name, f"{name}.*"]),
    package_data={"": ["py.typed", "*.css", "*.html", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{name}"]),
        (f"share/{name}", ["package.xml"]),
        (f"share/{name}/config", glob("config/*.yaml")),
        (f"share/{name}/launch", glob("launch/*.launch.py")),
        (f"share/{name}/rviz", glob("rviz/*.rviz")),
        *([] if is_wheel else [("bin", [f"scripts/{name}"])]),
    ],
    python_requires=">=3.10",
    install_requires=["numpy>=1.21", "scipy>=1.8", "sympy>=1.9", "PyYAML>=5.4"],
    extras_require={
        "ros": ["ros-rclpy[fastrtps]==7.1.6", "ros-jazzy-common-interfaces"],
        "offline": ["matplotlib>=3.5", "rosbags>=0.11", "tqdm"],
        "test": ["pytest"],  # without it, colcon runs unittest, which finds nothing
    },
    entry_points={
        "console_scripts": [
            "kalman_tracker = kalman_tracker.cli:main",
            "tracker_node = kalman_tracker.node.main:main",
        ]
    },
    zip_safe=False,
)
