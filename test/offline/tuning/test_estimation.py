"""Tuning finds the noise that a run was simulated with."""

import numpy as np
import pytest
from scipy.stats import chi2

from kalman_tracker.errors import InputError
from kalman_tracker.offline.tuning import estimation, summary, tracking_run, value_lines
from kalman_tracker.tracking.scan import Scan
from support.noisy_runs import (
    DENSITY,
    POLAR,
    Run,
    Source,
    nees_samples,
    noise_ratios,
    noisy_run,
    tuned,
)
from support.tuning_cases import CASES, LIDAR, STARTS, STATE, F, named, sensor, white_acceleration


def line(result, label):
    return next(line for line in result.fit.lines if line.label == label)


@pytest.mark.parametrize(("name", "start"), list(zip(list(CASES)[:-1], STARTS * 2, strict=False)))
def test_from_100_times_off_it_recovers_the_noise_and_the_filter_is_honest(name, start, tmp_path):
    case = CASES[name]
    run, source = case.run(seed=1), case.sources["lidar"]
    result, settings = tuned(tmp_path, run, case.values(*start))
    R, Q = noise_ratios(settings, case.sources)
    assert R == pytest.approx(1, abs=0.15)
    assert Q == pytest.approx(1, abs=0.3)
    nees = nees_samples(settings, run)
    low, high = chi2.interval(0.95, 4 * len(nees))
    assert low < nees.sum() < high
    lidar = settings.sensors["lidar"]
    assert lidar.detection_probability == pytest.approx(source.detected, abs=0.03)
    assert lidar.clutter_density == pytest.approx(source.clutter or 1e-4, rel=0.15)
    assert not any(each.time_offset for each in settings.sensors.values())
    assert not result.fit.estimate.found.is_gauss_markov
    assert not [key for key in result.values if ".bias." in key or key.startswith("filter.")]
    assert list(summary.warnings(result)) == []
    # The stated error is of the size that the count allows: sqrt(2 / 1600), and some for Q.
    assert 3.3 < float(line(result, "sensors.lidar.R.x").error.rstrip("%")) < 5.5


def test_seven_false_detections_for_each_true_one_do_not_inflate_the_noise(tmp_path):
    case = CASES["dense clutter"]
    settings = tuned(tmp_path, case.run(seed=1), case.values(100, 100))[1]
    R, Q = noise_ratios(settings, case.sources)
    assert R == pytest.approx(1, abs=0.2)  # wrong pairs make it less exact
    assert Q == pytest.approx(1, abs=0.3)
    assert settings.sensors["lidar"].clutter_density == pytest.approx(0.05, rel=0.1)


def test_a_field_that_never_varies_does_not_drag_down_the_others(tmp_path):
    run = noisy_run({"lidar": Source((0.04, 0.04))}, 50, 20)
    for scan in run.scans:
        scan.columns["z"] = np.zeros(20)
    result = tuned(tmp_path, run, {"sensors.lidar": {"fields": "x y z", "R": 1.0}})[0]
    assert result.values["sensors.lidar.R"] == pytest.approx(0.04, rel=0.15)
    assert "lidar always has the same z" in "".join(summary.text(result))


def test_detections_without_noise_are_refused(tmp_path):
    run = noisy_run({"lidar": Source((0.0, 0.0))}, 30, 4, density=1e-60)
    with pytest.raises(InputError, match="no noise at all"):
        tuned(tmp_path, run, named(1, 1))


def test_a_tight_gate_does_not_shrink_the_noise(tmp_path, monkeypatch):
    monkeypatch.setattr(tracking_run, "_WIDE_GATE", 0.0)
    monkeypatch.setattr(estimation, "_SETTLED", 0.02)  # such a gate follows the noise more slowly
    values = {**named(1, 1), "sensors.lidar.gate": 0.95}
    settings = tuned(tmp_path, noisy_run({"lidar": LIDAR}, 60, 100), values)[1]
    # What passes this gate has 0.84 of the variance.
    assert noise_ratios(settings, {"lidar": LIDAR})[0].mean() == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize(
    ("lag", "pins", "offsets"),
    [(0.08, [], [0, -0.08]), (-0.3, ["sensors.camera.time_offset"], [-0.3, 0])],
)
def test_a_time_offset_is_found_against_the_reference(lag, pins, offsets, tmp_path):
    camera = Source((0.01, 0.01), phase=0.5, lag=lag)
    run = noisy_run({"lidar": LIDAR, "camera": camera}, 60, 16)
    settings = tuned(tmp_path, run, {**named(1, 1), "sensors.camera": sensor(camera, 1)}, pins)[1]
    found = [settings.sensors[name].time_offset for name in ("lidar", "camera")]
    assert found == pytest.approx(offsets, abs=0.01)
    assert 0 in found


def test_what_the_data_cannot_determine_is_named_and_left_alone(tmp_path):
    values = {
        **named(100, 100),
        "motion": {"noise": 50.0, "static": "height", "static_noise": 0.3},
        "sensors.absent": {"fields": "height", "R": 0.7},
    }
    result, settings = tuned(tmp_path, noisy_run({"lidar": LIDAR}, 50, 20), values)
    for key in ("motion.static_noise", "sensors.absent.R", "sensors.lidar.clutter_density"):
        assert key not in result.values
        assert line(result, key).note == value_lines.UNDETERMINED
    assert settings.given["sensors.lidar.R"] == pytest.approx(LIDAR.variances, rel=0.2)


@pytest.mark.parametrize(("old", "is_changed"), [(1e-6, False), (1.0, True)])
def test_a_noise_too_small_to_see_changes_only_if_it_is_ruled_out(old, is_changed, tmp_path):
    motion = {"state": STATE, "F": F, "Q": f"{old}*dt 0 dt dt"}
    result = tuned(
        tmp_path, noisy_run({"lidar": LIDAR}, 50, 20), {**named(1, 1), "motion": motion}
    )[0]
    found = line(result, "motion.Q.x")
    assert bool(found.new) == is_changed
    assert ("rule out" if is_changed else "cannot determine") in found.note


def test_each_sensors_own_Q_is_fitted(tmp_path):
    sources = {"lidar": LIDAR._replace(variances=(1e-4, 1e-4))}
    own = sensor(sources["lidar"], 1, F=F, Q=white_acceleration(20))
    values = {"motion.state": STATE, "sensors.lidar": own}
    settings = tuned(tmp_path, noisy_run(sources, 50, 20), values)[1]
    assert noise_ratios(settings, sources)[1] == pytest.approx(1, abs=0.3)


def test_each_classes_noise_is_fitted(tmp_path):
    cars = noisy_run({"lidar": LIDAR}, 60, 16)
    people = noisy_run({"lidar": Source((0.0025, 0.0025))}, 60, 16, 1, 8 * DENSITY, -60.0)
    path = tmp_path / "run.csv"
    rows = [
        f"{scan.stamp / 1e9},{x},{y},{name}"
        for pair in zip(cars.scans, people.scans, strict=True)
        for name, scan in zip(("car", "person"), pair, strict=True)
        for x, y in zip(*scan.columns.values(), strict=True)
    ]
    path.write_text("\n".join(["stamp,x,y,class", *rows]))
    values = {**named(1, 1), "classes.person": {"Q_scale": 1.0, "R.lidar": 0.1}}
    result, settings = tuned(tmp_path, path, values)
    assert result.values["classes.person.R.lidar"] == pytest.approx(0.0025, rel=0.2)
    assert result.values["classes.person.Q_scale"] == pytest.approx(8, rel=0.4)
    assert noise_ratios(settings, {"lidar": LIDAR})[0] == pytest.approx(1, abs=0.2)


def test_each_modes_noise_is_fitted(tmp_path):
    sources = {"lidar": Source((0.001, 0.001))}
    run = noisy_run(sources, 120, 16, density=lambda time: 5.0 if time % 6 > 3 else 0.05)
    modes = {"calm": {"noise": 1.0, "duration": 3.0}, "agile": {"noise": 10.0, "duration": 3.0}}
    result = tuned(tmp_path, run, {**named(1, 1), "motion": {"modes": modes}})[0]
    assert result.values["motion.modes.calm.noise"] == pytest.approx(0.05, rel=0.5)
    assert result.values["motion.modes.agile.noise"] == pytest.approx(5.0, rel=0.3)
    R = np.array(result.values["sensors.lidar.R"])
    assert R == pytest.approx(0.001, rel=0.15)


def test_a_sensor_of_landmarks_is_fitted(tmp_path):
    rng = np.random.default_rng(0)
    places = {"a": [5.0, 0.0], "b": [5.0, 5.0], "c": [0.0, 8.0], "d": [-4.0, 3.0]}
    scans = []
    for step, pose in enumerate(np.cumsum(rng.normal(0, 0.01, (200, 3)), axis=0)):
        seen = (np.array(list(places.values())) - pose[:2]) @ [1, 1j] * np.exp(-1j * pose[2])
        x, y = rng.normal([seen.real, seen.imag], 0.05)
        scans.append(Scan("features", step * 10**8, {"x": x, "y": y}))
    features = {"model": "landmarks", "fields": "x y", "R": 0.25, "map": places}
    motion = {"model": "constant_position", "axes": "x y yaw", "x0": 0, "P0": 0.01}
    values = {"targets": "single", "motion": motion, "sensors.features": features}
    result = tuned(tmp_path, Run(scans, []), values)[0]
    assert result.values["sensors.features.R"] == pytest.approx(0.0025, rel=0.15)
    assert result.values["motion.noise"] == pytest.approx(0.001, rel=0.3)


def test_smooth_turns_are_not_taken_out_of_a_velocity_sensors_noise(tmp_path):
    rng, sigmas = np.random.default_rng(0), np.array([0.3, 0.01, 0.3])
    centres, phases = 40.0 * np.arange(1, 9) * np.exp(1j * np.arange(8)), rng.uniform(0, 6, 8)
    scans = []
    for step in range(120):
        arms = 8 * np.exp(1j * (0.06 * step + phases))
        place, velocity = centres + arms, 0.6j * arms
        z = np.c_[abs(place), np.angle(place), (velocity * place.conj()).real / abs(place)]
        columns = dict(zip(POLAR, rng.normal(z, sigmas).T, strict=True))
        scans.append(Scan("radar", step * 10**8, columns))
    values = {"sensors.radar": {"fields": " ".join(POLAR), "R": [1.0, 1e-3, 1.0]}}
    result = tuned(tmp_path, Run(scans, []), values)[0]
    assert result.fit.estimate.found.is_gauss_markov
    assert np.sqrt(result.values["sensors.radar.R"]) == pytest.approx(sigmas, rel=0.1)


def test_the_held_out_data_is_not_fitted_and_a_change_in_it_is_reported(tmp_path):
    source = Source(lambda time: np.multiply(LIDAR.variances, 2 if time > 5.95 else 1))
    result, settings = tuned(tmp_path, noisy_run({"lidar": source}, 75, 20), named(1, 100))
    assert noise_ratios(settings, {"lidar": LIDAR})[0] == pytest.approx(1, abs=0.15)
    assert "lidar has a mean NIS of" in " ".join(summary.warnings(result))


@pytest.mark.parametrize("stretch", [1, 2])
def test_axes_written_alike_stay_alike_unless_the_data_differ(stretch, tmp_path):
    run = noisy_run({"lidar": LIDAR}, 50, 20)
    for scan in run.scans:
        scan.columns["y"] *= stretch
    x, y = tuned(tmp_path, run, {**named(1, 1), "motion": {"noise": [3.0, 3.0]}})[0].values[
        "motion.noise"
    ]
    assert y / x == pytest.approx(stretch**2, rel=1e-3 if stretch == 1 else 0.4)


def test_with_all_noise_pinned_the_rest_is_still_estimated(tmp_path):
    run = noisy_run({"lidar": LIDAR._replace(detected=0.7)}, 50, 20)
    values = tuned(tmp_path, run, named(1, 1), ["motion", "*.R"])[0].values
    assert values == {"sensors.lidar.detection_probability": pytest.approx(0.7, abs=0.05)}
