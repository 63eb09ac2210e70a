"""`tune --truth` for a single target, and the truth at other stamps than its own."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from kalman_tracker.errors import InputError
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.offline.evaluation.trajectory import Trajectory
from kalman_tracker.offline.evaluation.truth import Truth
from kalman_tracker.offline.tuning import summary
from kalman_tracker.parameters.settings import Settings
from support.noisy_runs import DENSITY, Run, Source, noisy_run, tuned
from support.real_errors import accuracy, drifting, gps_values, with_errors, write_truth

POSE = Space(("x", "roll", "pitch", "yaw"), rigid=True)


def trajectory(path, text, space=POSE):
    path.write_text(text)
    return Trajectory.of(Truth(path, space.names), space, 0, 10**11)


def test_a_covariance_fitted_to_the_truth_holds_on_another_run(tmp_path):
    """The error is slow beside the motion, so that innovations do not show it."""
    run, other = (drifting(1500, 0.01, 0.25, 3.0, 20.0, seed) for seed in (0, 5))
    values, truth = gps_values(0.01, 20.0), write_truth(tmp_path / "truth.csv", run)
    result, settings = tuned(tmp_path, run, values, truth=truth)
    old, new = accuracy(Settings.from_values(values), other), accuracy(settings, other)
    assert old[1] < 0.3
    assert new[0] < 1.1 * old[0]
    assert new[1] > 0.88
    assert new[2] < 0.75
    assert "inside 95%" in "\n".join(summary.text(result))


def test_an_offset_and_a_lag_are_measured_against_a_slower_truth(tmp_path):
    run = with_errors(
        noisy_run({"gps": Source((0.01, 0.01))}, 600), "gps", np.tile([0.3, 0], (600, 1))
    )
    truth = write_truth(tmp_path / "truth.csv", Run(run.scans[::2], run.truths[::2]), lag=0.07)
    values = tuned(tmp_path, run, gps_values(0.1, DENSITY), truth=truth)[0].values
    assert values["sensors.gps.time_offset"] == pytest.approx(-0.07, abs=0.01)
    means = [*map(float, values["sensors.gps.bias.mean"].split())]
    assert means == pytest.approx([0.3, 0.0], abs=0.04)


def test_a_truth_on_another_clock_is_named_as_the_cause(tmp_path):
    run = noisy_run({"gps": Source((0.01, 0.01))}, 100)
    truth = write_truth(tmp_path / "truth.csv", run, lag=-1000.0)
    with pytest.raises(InputError, match="the recording's clock"):
        tuned(tmp_path, run, gps_values(0.01, DENSITY), truth=truth)


def test_quaternions_are_read_and_interpolated_as_rotations(tmp_path):
    turns = Rotation.random(2, random_state=0)
    rows = [f"{t},{t},{','.join(map(str, q))}" for t, q in enumerate(turns.as_quat())]
    truth = trajectory(tmp_path / "truth.csv", "\n".join(["stamp,x,qx,qy,qz,qw", *rows]))
    errors = truth.about(np.array([3 * 10**8]), np.zeros((1, 4)))[0, 0]
    assert errors == pytest.approx([0.3, *Slerp([0, 1], turns)(0.3).as_rotvec()])


def test_the_truth_is_not_made_up_across_a_gap_or_past_its_ends(tmp_path):
    truth = trajectory(tmp_path / "truth.csv", "stamp,x\n1,1\n2,2\n5,8\n")
    stamps = (np.array([0.5, 1.5, 3.0, 4.99, 5.5]) * 1e9).astype(np.int64)
    found = truth.about(stamps, np.zeros((5, 4)))[:, 0, 0]
    assert found == pytest.approx([np.nan, 1.5, np.nan, 8.0, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stamp,x,qx,qy,qz\n0,1,0,0,0\n", "the quaternion lacks qw"),
        ("stamp,id,x\n0,a,1\n0,b,2\n", "2 objects at stamp 0.*targets is single"),
    ],
)
def test_a_truth_that_cannot_be_one_targets_is_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        trajectory(tmp_path / "truth.csv", text)
