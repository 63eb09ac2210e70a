"""Recordings in which the start of a track matters: a prior, or ranges that come one by one."""

import numpy as np
import pytest

from kalman_tracker.errors import InputError
from kalman_tracker.offline.tuning import excerpts
from kalman_tracker.parameters.files import load_settings
from kalman_tracker.tracking.scan import Scan
from support.noisy_runs import PERIOD, Run, Source, noisy_run, tuned

MAP = {"door": (5, 0), "pillar": (5, 5), "shelf": (0, 8), "charger": (-4, 3)}
ANCHORS = {"a": (0, 0), "b": (10, 0), "c": (10, 10), "d": (0, 10)}


def stamp(step):
    return round((1 + step * PERIOD) * 1e9)


def circling(steps, blind=0):
    """A robot that drives off from x0, and sees its landmarks from step `blind` on."""
    rng, scans, place, yaw = np.random.default_rng(0), [], 0j, 0.0
    landmarks = np.array([complex(*each) for each in MAP.values()])
    for step in range(steps):
        scans.append(Scan("control", stamp(step), {"vx": [1.0], "yaw_rate": [0.3]}))
        if step >= blind:
            seen = (landmarks - place) * np.exp(-1j * yaw)
            columns = {"x": rng.normal(seen.real, 0.1), "y": rng.normal(seen.imag, 0.1)}
            scans.append(Scan("features", stamp(step), columns))
        place += np.exp(1j * (yaw + 0.015)) * complex(rng.normal(0.1, 0.03), rng.normal(0, 0.01))
        yaw += rng.normal(0.03, 0.01)
    return Run(scans, [])


@pytest.mark.parametrize("blind", [0, 40])
def test_a_prior_is_used_at_the_start_only(tmp_path, monkeypatch, blind):
    """Laid on a later scan, it puts the robot where no landmark fits."""
    for name, small in (("_BLOCK_SCANS", 20), ("_SCANS_PER_SENSOR", 1), ("_LEAD_IN", 10)):
        monkeypatch.setattr(excerpts, name, small)
    values = load_settings("landmarks").given | {"sensors.features.R": 0.1}
    result, settings = tuned(tmp_path, circling(120, blind), values)
    assert result.fit.scans < 0.7 * result.total_scans
    assert settings.given["sensors.features.R"] == pytest.approx(0.01, rel=0.25)
    check = result.fit.after.sensors["features"]
    assert check.tracked > 0.95 * check.detections > 50


def test_ranges_that_place_a_track_one_by_one_do_not_inflate_R(tmp_path):
    rng, truths = np.random.default_rng(0), noisy_run({"a": Source(1.0)}, 60, spacing=5.0).truths
    scans = [
        Scan(name, stamp(step), {"range": rng.normal(np.hypot(*(truth[:, :2] - place).T), 0.1)})
        for step, truth in enumerate(truths)
        for name, place in ANCHORS.items()
    ]
    values = load_settings("range_anchors").given
    _, settings = tuned(tmp_path, Run(scans, []), values, pins=["*.time_offset"])
    assert settings.given["constants.sigma"] == pytest.approx(0.1, rel=0.15)


def test_detections_that_never_vary_are_named_as_the_cause(tmp_path):
    scans = [Scan("detector", stamp(step), {"x": [1.0], "y": [2.0]}) for step in range(50)]
    with pytest.raises(InputError, match="never vary"):
        tuned(tmp_path, Run(scans, []), load_settings("points_2d").given)
