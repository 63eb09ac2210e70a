"""Cars before a camera, and their image boxes by a way that shares nothing with the tracker's."""

from itertools import combinations, product

import numpy as np
from scipy.spatial.transform import Rotation

FX, FY, CX, CY, WIDTH, HEIGHT = 600.0, 500.0, 320.0, 240.0, 640, 480
CALIBRATION = {"intrinsics": f"{FX} {FY} {CX} {CY}", "image_size": f"{WIDTH} {HEIGHT}"}
CAR = (4.0, 1.8, 1.5)


def image_box(box, pose, clip=True):
    """`x y width height` of `x y z yaw length width height`, from `x y z roll pitch yaw`.

    Points are strewn along the lines between all corners, and those in front are projected.
    """
    corners = np.array(list(product((-0.5, 0.5), repeat=3))) * box[4:]
    corners = Rotation.from_euler("z", box[3]).apply(corners) + box[:3] - np.array(pose[:3])
    corners = Rotation.from_euler("xyz", pose[3:]).inv().apply(corners)
    if corners[:, 0].min() < 0.01:
        corners = np.vstack([np.linspace(a, b, 2000) for a, b in combinations(corners, 2)])
    ahead, left, up = corners[corners[:, 0] > 0.01].T
    pixels = np.c_[CX - FX * left / ahead, CY - FY * up / ahead]
    if clip:
        pixels = np.clip(pixels, 0, [WIDTH, HEIGHT])
    low, high = pixels.min(axis=0, initial=np.inf), pixels.max(axis=0, initial=-np.inf)
    return np.r_[(low + high) / 2, high - low] if (high > low).all() else np.full(4, np.nan)
