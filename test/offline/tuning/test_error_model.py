"""Tuning finds planted offsets, errors that persist and tails, and says what it cannot know."""

import numpy as np
import pytest

from kalman_tracker.models.model import build_model
from kalman_tracker.offline.tuning import summary
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.scan import Scan
from support.noisy_runs import DENSITY, Run, Source, noise_ratios, noisy_run, tuned
from support.real_errors import (
    ALL_ROUND,
    BUNCHED,
    accuracy,
    drifting,
    gps_values,
    ranging,
    ranging_values,
    with_errors,
)
from support.tuning_cases import CASES

SLOW = "Innovations cannot show an error that changes slowly"


def numbers(values, key):
    return np.array(str(values[key]).split(), dtype=float)


def text(result):
    return "\n".join(summary.text(result))


def heavy_tailed(periods=600):
    run = noisy_run({"gps": Source((0.0, 0.0))}, periods)
    rng = np.random.default_rng(0)
    errors = rng.normal(0, 0.05, (periods, 2)) / np.sqrt(rng.gamma(2.0, 0.5, (periods, 1)))
    return with_errors(run, "gps", errors)


@pytest.mark.parametrize("stated", [{}, {"sensors.gps.bias": {"variance": 0.1, "time": 10.0}}])
def test_an_error_that_persists_is_told_from_white_noise_and_from_motion(stated, tmp_path):
    run = drifting(1500, white=0.04, variance=1.0, time=1.0, density=0.01)
    result, settings = tuned(tmp_path, run, gps_values(0.5, 1.0, **stated))
    # The fitted part is 120 correlation times, which gives each within about 20%.
    assert numbers(result.values, "sensors.gps.bias.variance") == pytest.approx(1.0, rel=0.6)
    assert numbers(result.values, "sensors.gps.bias.time") == pytest.approx(1.0, rel=0.6)
    assert result.values["sensors.gps.R"] == pytest.approx(0.04, rel=0.6)
    assert "filter.degrees_of_freedom" not in result.values
    assert accuracy(settings, run)[1] > 0.88


def test_standard_errors_allow_for_correlated_innovations(tmp_path):
    """Noise that comes in spells is worth about one measurement for each spell."""
    levels = np.random.default_rng(0).choice([0.01, 0.04], 12)
    source = Source(lambda time: levels[int(time // 10)])
    run, values = noisy_run({"gps": source}, 1200), gps_values(0.02, DENSITY)
    result = tuned(tmp_path, run, values, ["motion"])[0]
    [line] = [own for own in result.fit.lines if own.label == "sensors.gps.R"]
    as_if_independent, by_spells = (2 / 1920) ** 0.5, levels.std() / levels.mean() / 10**0.5
    assert 2 * as_if_independent < float(line.error.rstrip("%")) / 100 < 2 * by_spells


def test_a_first_guess_that_loses_the_target_is_not_taken_for_heavy_tails(tmp_path):
    case = CASES["single"]
    result, settings = tuned(tmp_path, case.run(8), case.values(0.01, 0.01))
    assert "filter.degrees_of_freedom" not in result.values
    assert noise_ratios(settings, case.sources)[0] == pytest.approx([1, 1], rel=0.15)


def test_tails_are_found_with_their_scale(tmp_path):
    values = tuned(tmp_path, heavy_tailed(), gps_values(0.0025, DENSITY))[0].values
    assert values["filter.degrees_of_freedom"] == 4.0
    assert values["sensors.gps.R"] == pytest.approx(0.0025, rel=0.25)


@pytest.mark.parametrize(
    ("more", "pins"),
    [
        (
            {"motion.modes": {"a": {"noise": 0.3}, "b": {"noise": 1.0}}, "motion.noise": None},
            ["motion"],
        ),
        ({}, ["filter"]),
    ],
)
def test_a_filter_without_tails_gets_their_variance(more, pins, tmp_path):
    result = tuned(tmp_path, heavy_tailed(400), gps_values(0.001, DENSITY, **more), pins)[0]
    assert "filter.degrees_of_freedom" not in result.values
    assert result.values["sensors.gps.R"] == pytest.approx(0.0025 * 4 / (4 - 2), rel=0.3)
    assert "heavy tails" in text(result)


def test_gross_outliers_do_not_inflate_R(tmp_path):
    rng = np.random.default_rng(0)
    errors = rng.normal(0, 20, (800, 2)) * (rng.random((800, 1)) < 0.25)
    run = with_errors(noisy_run({"gps": Source((0.04, 0.04))}, 800), "gps", errors)
    values = tuned(tmp_path, run, gps_values(0.01, DENSITY))[0].values
    assert values["sensors.gps.R"] == pytest.approx(0.04, rel=0.3)
    assert "filter.degrees_of_freedom" in values


def test_an_offset_is_found_where_another_sensor_shows_it(tmp_path):
    sources = {"gps": Source((0.01, 0.01)), "camera": Source((0.04, 0.04), phase=0.5)}
    run = with_errors(noisy_run(sources, 400), "camera", np.tile([0.0, -0.5], (400, 1)))
    values = gps_values(0.01, DENSITY, **{"sensors.camera": {"fields": "x y", "R": 0.04}})
    result = tuned(tmp_path, run, values)[0]
    assert [key for key in result.values if ".bias." in key] == ["sensors.camera.bias.mean"]
    assert numbers(result.values, "sensors.camera.bias.mean") == pytest.approx([0, -0.5], abs=0.05)
    assert result.values["sensors.camera.R"] == pytest.approx(0.04, rel=0.25)


def slowly_drifting():
    """The file's R is right for the whole error, nearly all of which never changes."""
    return with_errors(heavy_tailed(), "gps", np.tile([0.4, -0.5], (600, 1))), gps_values(
        0.25, DENSITY
    )


def test_variance_that_innovations_cannot_show_is_kept(tmp_path):
    run, values = slowly_drifting()
    result, settings = tuned(tmp_path, run, values)
    total = result.values["sensors.gps.R"] + numbers(result.values, "sensors.gps.bias.variance")
    assert result.values["sensors.gps.R"] < 0.005
    assert total == pytest.approx(0.25, rel=0.02)
    assert SLOW in text(result)
    old, new = accuracy(Settings.from_values(values), run), accuracy(settings, run)
    assert new[0] < 1.1 * old[0]
    assert new[1] > 0.95


def test_an_error_too_slow_for_the_recording_widens_the_covariance_and_moves_nothing(tmp_path):
    run = drifting(600, white=0.01, variance=4.0, time=60.0, density=1e-4)
    values = gps_values(0.1, 0.001)
    result, settings = tuned(tmp_path, run, values)
    assert "too slowly for this recording" in text(result)
    assert "sensors.gps.bias.time" not in result.values
    old, new = accuracy(Settings.from_values(values), run), accuracy(settings, run)
    assert new[0] < 1.1 * old[0]
    assert new[1] > old[1]


def test_a_pinned_bias_says_that_there_is_none(tmp_path):
    values = tuned(tmp_path, *slowly_drifting(), ["*.bias"])[0].values
    assert values["sensors.gps.R"] < 0.005
    assert not [key for key in values if ".bias." in key]


def test_a_filter_that_takes_no_bias_keeps_its_R_and_Q(tmp_path):
    run, values = slowly_drifting()
    result = tuned(
        tmp_path,
        run,
        values | {"filter.type": "steady_state", "filter.period": 0.1, "motion.noise": 5.0},
    )[0]
    assert set(result.values) == {"sensors.gps.detection_probability"}
    assert "takes no bias.variance" in text(result)


def test_anchors_all_round_show_their_offset_and_each_ones_error(tmp_path):
    run, values = ranging(ALL_ROUND, 900, offset=0.2), ranging_values(ALL_ROUND)
    result, settings = tuned(tmp_path, run, values)
    assert result.values["sensors.uwb.bias.mean"] == pytest.approx(0.2, abs=0.05)
    assert result.values["sensors.uwb.bias.variance"] == pytest.approx(0.01, rel=0.6)
    assert result.values["sensors.uwb.R"] == pytest.approx(0.03**2, rel=0.25)
    assert len(build_model(settings).bias_rates) == len(ALL_ROUND)
    assert accuracy(settings, run)[1] > 0.88


def test_anchors_in_one_direction_keep_the_files_values_and_say_why(tmp_path):
    result = tuned(tmp_path, ranging(BUNCHED, 500), ranging_values(BUNCHED))[0]
    assert not [key for key in result.values if key.startswith(("sensors.", "filter."))]
    assert result.values.get("motion.noise", 0.5) >= 0.5
    assert "cannot be told from motion" in text(result)
    assert SLOW in text(result)


@pytest.mark.parametrize("pins", [[], ["*.gate"]])
def test_a_gate_that_a_jump_would_shut_is_widened_unless_pinned(pins, tmp_path):
    jumps = 0.6 * (np.arange(600) // 40 % 2 * (np.arange(600) < 440))
    run = with_errors(heavy_tailed(), "gps", np.c_[jumps, jumps])
    values = tuned(tmp_path, run, gps_values(0.001, 0.5), pins)[0].values
    assert values.get("sensors.gps.gate") == (None if pins else 0.9999)


@pytest.mark.parametrize("detected", [1.0, 0.8])
@pytest.mark.parametrize("declared", [{}, {"type": "geometry_msgs/PoseStamped"}])
def test_detection_probability_with_one_message_per_target(detected, declared, tmp_path):
    rng, scans = np.random.default_rng(0), []
    for scan, truth in zip(*noisy_run({"ais": Source((0.0, 0.0))}, 70, 9), strict=True):
        for ship in np.flatnonzero(rng.random(9) < detected):
            x, y = rng.normal(truth[ship, :2] + truth[ship, 2:] * ship * 0.01, 0.2)[:, None]
            name = np.array([f"ship{ship}"], dtype=object)
            scans.append(Scan("ais", scan.stamp + ship * 10**7, {"x": x, "y": y}, identities=name))
    ais = {"fields": "x y", "R": 0.04, "associate_by_id": True, **declared}
    values = tuned(tmp_path, Run(scans, []), {"sensors.ais": ais})[0].values
    assert values["sensors.ais.detection_probability"] == pytest.approx(detected, abs=0.06)
