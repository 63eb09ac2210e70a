"""A robot with an antenna off its centre, wheels, and an IMU that hangs upside down."""

import numpy as np
from scipy.spatial.transform import Rotation

from kalman_tracker.arrays import NANOSECONDS
from support import messages
from support.rig import START, ns, turn

ANTENNA = (-0.6, 0.3, 1.0)
IMU_TURN = Rotation.from_euler("xyz", [np.pi, 0, np.pi / 2])
DATUM = "0 0 0"  # where a metre is a fixed part of a degree
_METRES_PER_DEGREE = np.array([111_319.49, 110_574.28])
_PERIOD = 0.1


def mounts():
    return messages.tf_message(
        (0, "base_link", "gps", ANTENNA, 0.0),
        (0, "base_link", "imu", (0.2, 0, 0.1), IMU_TURN.as_quat()),
    )


def drive(heading, seconds=30.0, sigma=0.5, rest=3.0, speed=1.5, drift=0.005, seed=0):
    """Yields (time, topic, message, true x y yaw): it stands for a while, and then weaves."""
    random, place, yaw = np.random.default_rng(seed), np.zeros(2), heading
    for step in range(round(seconds / _PERIOD)):
        time = step * _PERIOD
        pace = speed * np.clip(time - rest, 0, 1)
        rate = 0.3 * np.sin(0.4 * (time - rest)) * (time > rest)
        place = place + turn(yaw + rate * _PERIOD / 2)[:, 0] * pace * _PERIOD
        yaw += rate * _PERIOD
        stamp, truth = ns(START + time), np.array([*place, yaw])
        twist = (random.normal(pace, 0.03), 0), (0, 0, random.normal(rate, 0.03))
        yield (
            stamp / NANOSECONDS,
            "odom",
            messages.odometry(stamp, (0, 0), 0.0, *twist, "odom"),
            truth,
        )
        facing = Rotation.from_euler("z", random.normal(yaw, 0.02)) * IMU_TURN
        rates = IMU_TURN.inv().apply(random.normal([0, 0, rate + drift], 0.005))
        yield stamp / NANOSECONDS, "imu/data", messages.imu(stamp, facing.as_quat(), rates), truth
        if step % 2:
            east, north = random.normal(place + turn(yaw) @ ANTENNA[:2], sigma) / _METRES_PER_DEGREE
            fix = messages.nav_sat_fix(stamp, (north, east, ANTENNA[2]), [sigma**2] * 3)
            yield stamp / NANOSECONDS, "gps/fix", fix, truth
