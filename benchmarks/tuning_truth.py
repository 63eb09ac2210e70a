"""The public sets' labels as truth CSV files, for `tune --truth`.

What the official scorers neither reward nor punish, such as KITTI's vans, is simply left out.
"""

import configparser
import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scorers.kitti import RATE, Camera
from scorers.kitti_states import OPTICAL_TO_ROS
from scorers.reading import header

IMAGE, SPACE = ("x", "y", "width", "height"), ("x", "y", "z", "length", "width", "height")


def _kitti(folder: Path, in_space: bool) -> Iterator[list[object]]:
    camera = Camera.load(folder)
    for row in map(str.split, (folder / "labels.txt").read_text("utf-8").splitlines()):
        if row[2] in ("Car", "Pedestrian"):
            frame, (left, top, right, bottom) = int(row[0]), map(float, row[6:10])
            height, width, length, x, y, z = map(float, row[10:16])
            centre = camera.rotations[frame] @ OPTICAL_TO_ROS @ [x, y - height / 2, z]
            box = [*(centre + camera.positions[frame]), length, width, height]
            flat = [(left + right) / 2, (top + bottom) / 2, right - left, bottom - top]
            yield [f"{frame / RATE:.6f}", row[1], row[2], *(box if in_space else flat)]


def _mot(folder: Path) -> Iterator[list[object]]:
    ini = configparser.ConfigParser()
    ini.read(folder / "seqinfo.ini")
    rate = ini.getfloat("Sequence", "frameRate")
    for frame, name, left, top, w, h, counts, kind, *_ in np.loadtxt(
        folder / "gt.txt", delimiter=","
    ):
        if counts and kind == 1:
            yield [f"{(frame - 1) / rate:.6f}", int(name), "", left + w / 2, top + h / 2, w, h]


def truth_of(detections: Path, out: Path) -> Path:
    """The truth file of a sequence. It is written to `out`, unless the set has one."""
    folder, in_space = detections.parent, "z" in header(detections)
    if (folder / "truth.csv").exists():
        return folder / "truth.csv"
    with out.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["stamp", "id", "class", *(SPACE if in_space else IMAGE)])
        writer.writerows(_mot(folder) if (folder / "gt.txt").exists() else _kitti(folder, in_space))
    return out
