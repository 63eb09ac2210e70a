"""Merge a KITTI sequence's lidar boxes and image boxes into one recording, with its parameters."""

import csv
import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from kalman_tracker.parameters.files import load_settings

POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _calibration(folder: Path) -> tuple[dict[str, str], list[float]]:
    """The camera's parameters, and its place on the vehicle, along whose x axis it looks."""
    camera = json.loads((folder / "camera.json").read_text("utf-8"))
    projection = np.array(camera["projection"])
    (cx, fx, _, _), (cy, _, fy, _), _ = projection.tolist()
    if not np.array_equal(projection[:, :3], [[cx, fx, 0], [cy, 0, fy], [1, 0, 0]]):
        raise ValueError(f"{folder}: the camera is turned on the vehicle")
    values = {
        "intrinsics": f"{-fx} {-fy} {cx} {cy}",
        "image_size": f"{camera['width']} {camera['height']}",
    }
    return values, np.linalg.solve(projection[:, :3], -projection[:, 3]).tolist()


def merge(lidar: Path, camera: Path, params: str, out: Path) -> tuple[Path, Path]:
    """Write a detections CSV and a parameter file into `out`, from two folders of one sequence.

    Each frame has a scan of `lidar` and then one of `camera`, even if they are empty.
    """
    calibration, mount = _calibration(camera)
    scans = defaultdict(list)
    for sensor, folder in (("lidar", lidar), ("camera", camera)):
        for row in _rows(folder / "detections.csv"):
            scans[sensor, float(row["stamp"])].append(row)
    rows = []
    for ego in _rows(camera / "ego.csv"):
        pose = np.array([float(ego[name]) for name in POSE])
        pose[:3] += Rotation.from_quat(pose[3:]).apply(mount)
        placed = {f"sensor_{name}": value for name, value in zip(POSE, pose.tolist(), strict=True)}
        for sensor, more in (("lidar", {}), ("camera", placed)):
            scan = scans.pop((sensor, float(ego["stamp"])), [{}])
            rows += [{"stamp": ego["stamp"], "sensor": sensor} | row | more for row in scan]
    if scans:
        raise ValueError(f"{camera}: ego.csv has no pose at {min(stamp for _, stamp in scans)}")

    out.mkdir(parents=True, exist_ok=True)
    recording, parameters = out / "detections.csv", out / "parameters.yaml"
    with recording.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)
    values = load_settings(params).changed({"sensors.camera": calibration}).given
    parameters.write_text(yaml.safe_dump({"/**": {"ros__parameters": dict(values)}}), "utf-8")
    return recording, parameters
