"""The transform buffer, against SciPy's rotations and numerical derivatives."""

import tracemalloc

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from kalman_tracker.messages.tf import buffer as transforms
from kalman_tracker.messages.tf.buffer import TransformBuffer, Unavailable
from support.rig import SPEED, TURN_RATE, ns, robot_pose

LEVEL = (0.0, 0.0, 0.0, 1.0)


def slide(buffer, seconds, x, child="base"):
    assert buffer.add("odom", child, ns(seconds), (x, 0.0, 0.0), LEVEL)


def x_at(buffer, seconds, child="base"):
    return buffer.lookup("odom", child, ns(seconds)).position[0]


@pytest.mark.parametrize("seed", range(5))
def test_a_path_up_and_down_the_tree_matches_scipy(seed):
    rng, buffer, links = np.random.default_rng(seed), TransformBuffer(), {}
    for parent, child in ("ra", "ab", "rc", "cd"):
        places, turns = rng.normal(size=(2, 3)), Rotation.from_quat(rng.normal(size=(2, 4)))
        for t, scale in enumerate((3.0, -0.5)):  # any length and sign of quaternion
            buffer.add(parent, child, ns(t), places[t], scale * turns[t].as_quat())
        links[child] = places, Slerp([0, 1], turns)

    def d_in_b(t):
        matrix = {name: np.eye(4) for name in links}
        for name, (places, slerp) in links.items():
            matrix[name][:3, :3] = slerp(t).as_matrix()
            matrix[name][:3, 3] = places[0] + t * (places[1] - places[0])
        return np.linalg.solve(matrix["a"] @ matrix["b"], matrix["c"] @ matrix["d"])

    found = buffer.lookup("b", "d", ns(0.3))
    assert found.position == pytest.approx(d_in_b(0.3)[:3, 3], abs=1e-12)
    assert found.rotation == pytest.approx(d_in_b(0.3)[:3, :3], abs=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_velocities_are_the_derivatives_of_the_pose(seed):
    rng, buffer = np.random.default_rng(seed), TransformBuffer()
    for parent, child in ("ra", "ab", "rc", "cd"):
        place, velocity, start, spin = rng.normal(size=(4, 3))
        for t in (0.0, 0.001):
            turned = Rotation.from_rotvec(spin * t) * Rotation.from_rotvec(start)
            buffer.add(parent, child, ns(t), place + velocity * t, turned.as_quat())
    before, middle, after = (buffer.lookup("b", "d", ns(t)) for t in (0.0004, 0.0005, 0.0006))
    swept = Rotation.from_matrix(after.rotation @ before.rotation.T).as_rotvec()
    assert middle.velocity == pytest.approx((after.position - before.position) / 2e-4, abs=1e-4)
    assert middle.angular_velocity == pytest.approx(swept / 2e-4, abs=1e-4)


@pytest.mark.parametrize("seconds", [0.0, 0.1, 0.5])
def test_velocity_on_a_circle_is_exact_however_coarse_the_samples(seconds):
    buffer = TransformBuffer()
    for t in (0.0, 0.5):
        position, yaw = robot_pose(t)
        buffer.add("odom", "base", ns(t), (*position, 0), Rotation.from_euler("z", yaw).as_quat())
    found, yaw = buffer.lookup("odom", "base", ns(seconds)), TURN_RATE * seconds
    assert found.velocity == pytest.approx([SPEED * np.cos(yaw), SPEED * np.sin(yaw), 0])
    assert found.angular_velocity == pytest.approx([0, 0, TURN_RATE])


def test_an_answer_does_not_depend_on_later_samples():
    buffer = TransformBuffer()
    slide(buffer, 0, 0)
    slide(buffer, 1, 1)
    slide(buffer, 2, 10)
    assert buffer.lookup("odom", "base", ns(1)).velocity[0] == 1


def test_it_never_extrapolates_and_says_by_how_much():
    buffer = TransformBuffer()
    slide(buffer, 1, 0)
    slide(buffer, 2, 1)
    with pytest.raises(Unavailable, match=r"from base to odom.*0\.250 s older"):
        x_at(buffer, 2.25)
    with pytest.raises(Unavailable, match=r"from base to odom.*0\.500 s newer"):
        x_at(buffer, 0.5)


def test_a_stale_link_above_both_frames_does_not_matter():
    buffer = TransformBuffer()
    buffer.add("map", "odom", ns(1), (9, 9, 9), LEVEL)
    slide(buffer, 100, 3)
    assert x_at(buffer, 100) == 3


def test_samples_out_of_order_find_their_place():
    buffer = TransformBuffer()
    for seconds, x in ((1.0, 0), (1.4, 0), (1.2, 7), (1.2, 4)):
        slide(buffer, seconds, x)
    assert x_at(buffer, 1.1) == pytest.approx(2)


@pytest.mark.parametrize("wild", [0, 95, 105, 1e6])
@pytest.mark.parametrize("place", [0, 1])
def test_a_wild_stamp_is_never_interpolated_with(wild, place):
    buffer, samples = TransformBuffer(), [(100, 0), (100.1, 1), (100.2, 2)]
    for seconds, x in [*samples[:place], (wild, 50), *samples[place:]]:
        slide(buffer, seconds, x)
    assert x_at(buffer, 100.15) == pytest.approx(1.5)
    with pytest.raises(Unavailable):
        x_at(buffer, 100.25)


def test_a_restart_keeps_static_frames_and_what_came_early():
    buffer = TransformBuffer()
    buffer.add("base", "laser", None, (1, 0, 0), LEVEL)
    for seconds in range(4):
        slide(buffer, seconds, 10)
        slide(buffer, seconds, 10, "other")
    slide(buffer, 0, 20)
    buffer.restart(ns(3), ns(0))
    assert x_at(buffer, 0, "laser") == 21
    for child in ("base", "other"):
        with pytest.raises(Unavailable):
            x_at(buffer, 1, child)


def test_a_frame_may_be_replaced_and_change_its_parent():
    buffer = TransformBuffer()
    for x in (1, 2):
        buffer.add("/odom", "/base", None, (x, 0, 0), LEVEL)
        assert x_at(buffer, 5) == x
    slide(buffer, 5, 3)
    assert x_at(buffer, 5) == 3
    buffer.add("odom", "lift", None, (10, 0, 0), LEVEL)
    buffer.add("lift", "base", ns(6), (1, 0, 0), LEVEL)
    assert x_at(buffer, 6) == 11


def test_nonsense_is_refused_and_a_cycle_ends():
    buffer = TransformBuffer()
    assert not buffer.add("a", "b", None, (np.nan, 0, 0), LEVEL)
    assert not buffer.add("a", "b", None, (0, 0, 0), (0, 0, 0, 0))
    assert not buffer.add("a", "/a", None, (0, 0, 0), LEVEL)
    assert not buffer.add("", "a", None, (0, 0, 0), LEVEL)
    buffer.add("a", "b", None, (0, 0, 0), LEVEL)
    buffer.add("b", "a", None, (0, 0, 0), LEVEL)
    with pytest.raises(Unavailable, match="from a to odom"):
        buffer.lookup("odom", "a", 0)


def test_memory_is_flat_in_time_and_in_frames(monkeypatch):
    monkeypatch.setattr(transforms, "MAX_FRAMES", 50)
    buffer, sizes = TransformBuffer(), []
    tracemalloc.start()
    for step in range(3000):
        slide(buffer, step / 10, step)
        slide(buffer, step / 10, step, f"tag_{step}")
        if step in (500, 2999):
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] < 1.3 * sizes[0]
    assert x_at(buffer, 290) == 2900


def test_a_frame_that_changes_its_parent_keeps_its_earlier_transforms():
    buffer, upright = TransformBuffer(), (0, 0, 0, 1)
    buffer.add("map", "table", None, (10, 0, 0), upright)
    buffer.add("map", "gripper", None, (20, 0, 0), upright)
    for tenth, parent in enumerate(["table"] * 3 + ["gripper"] * 3 + ["table"] * 3):
        buffer.add(parent, "camera", tenth * 10**8, (tenth, 0, 0), upright)
    stamps = [50, 200, 250, 300, 450, 550, 750]
    found = [buffer.lookup("map", "camera", ms * 10**6).position[0] for ms in stamps]
    assert found == pytest.approx([10.5, 12, 12, 23, 24.5, 25, 17.5])
    with pytest.raises(Unavailable, match="older than the detection"):
        buffer.lookup("map", "camera", 10**9)
