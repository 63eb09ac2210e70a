"""The lidar_radar preset and the turn models, on seeded runs of one turning target."""

import numpy as np
import pytest

from kalman_tracker import Tracker
from kalman_tracker.offline.replay import Replay
from kalman_tracker.parameters.files import load_settings
from support.fusion_scenes import STATE, measurements, path, rms, run

PRESET = load_settings("lidar_radar").given
DEFAULT_MOTION = {key: value for key, value in PRESET.items() if not key.startswith("motion.")}
AT_THE_RADAR = {"start": (0, 0), "exact_first": True}
SETTLED = slice(4, None)

# The run, and the most RMS error per axis in position and in velocity. The lidar's sigma is 0.15.
RUNS = {
    "smooth": ({}, 0.09, 0.25),
    "steps of 1 s": ({"dt": 1.0, "count": 50}, 0.35, 0.5),
    "both sensors at one stamp": ({"together": True, "count": 60}, 0.08, 0.25),
    "a first range of 0": ({"dt": 1.0, "count": 30, "together": True, **AT_THE_RADAR}, 0.16, 0.3),
    "a radar alone from range 0": ({"sensors": ("radar",), **AT_THE_RADAR}, 0.2, 0.35),
    "sharper turns": ({"turn": 1.5, "period": 6.0}, 0.11, 0.55),
    "swerves": ({"turn": 2.0, "period": 4.0, "abrupt": True, "speed": 3.0}, 0.11, 0.7),
    "better sensors than stated": ({"noise": 0.1}, 0.03, 0.12),
}


@pytest.mark.parametrize("name", RUNS)
def test_lidar_radar_stays_sound_from_any_heading(name):
    shape, position, velocity = RUNS[name]
    runs = [
        run(Tracker.from_yaml("lidar_radar"), seed, heading=heading, **{"count": 90, **shape})
        for seed, heading in enumerate((0.4, np.pi / 2, np.pi, -2.0))
    ]
    errors = rms(np.concatenate([errors[SETTLED] for errors, _, _ in runs]))
    assert (errors < [position, position, velocity, velocity]).all()
    nees = np.mean([nees for _, nees, _ in runs])  # 4 for an honest filter
    assert nees < 7
    assert nees > 1.5 or "noise" in shape
    assert all(ids == {1} for _, _, ids in runs)


def test_lidar_radar_prefers_no_heading():
    def errors(heading):
        start = 2 * np.cos(heading), 2 * np.sin(heading)
        tracker = Tracker.from_yaml("lidar_radar")
        return run(tracker, 0, count=20, noise=0.0, start=start, heading=heading + 1)[0]

    along, turned = errors(0.0), errors(2.5)
    assert np.abs(along[1:]).max() > 0.1
    sizes = [np.linalg.norm(e.reshape(-1, 2), axis=1) for e in (along, turned)]
    np.testing.assert_allclose(*sizes, atol=1e-6)


def test_smoothing_cuts_the_error_of_lidar_radar_by_a_third(tmp_path):
    stamps, lines = np.arange(200) / 20, ["stamp,sensor,x,y,range,bearing,range_rate"]
    for stamp, scans in measurements(0, stamps):
        [(name, z)] = scans.items()
        cells = ",".join(map(str, z))
        lines.append(f"{stamp},{name}," + (f"{cells},,," if name == "lidar" else f",,{cells}"))
    (file := tmp_path / "run.csv").write_text("\n".join(lines))

    def errors(smooth):
        replay = Replay(file, load_settings("lidar_radar"), smooth=smooth)
        return rms(
            np.array([[t[name][0] for name in STATE] for t in replay.tracks()]) - path(stamps)
        )

    assert (errors(True) < 2 / 3 * errors(False)).all()


def test_lidar_radar_catches_a_target_far_faster_than_its_prior():
    errors, _, ids = run(Tracker.from_yaml("lidar_radar"), 0, count=60, speed=40.0, turn=0.1)
    assert ids == {1}
    assert (rms(errors[20:]) < [0.25, 0.25, 3.0, 3.0]).all()


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_a_radar_alone_follows_a_target_from_range_zero_with_the_defaults(kind):
    for heading in (0.0, 2.0, np.pi):
        tracker = Tracker.from_dict(DEFAULT_MOTION | {"filter.type": kind})
        errors, nees, _ = run(
            tracker, 1, count=30, sensors=("radar",), heading=heading, **AT_THE_RADAR
        )
        assert (rms(errors[SETTLED]) < [0.2, 0.2, 0.5, 0.5]).all()
        assert nees.max() < 25


def velocity_error(changes, **shape):
    errors, _, _ = run(Tracker.from_dict(DEFAULT_MOTION | changes), 2, **shape)
    return np.linalg.norm(rms(errors[20:])[2:])


def test_the_turn_models_beat_constant_velocity_on_a_winding_road():
    road = {"dt": 0.1, "count": 150, "speed": 10.0, "sensors": ("lidar",)}
    straight = min(velocity_error({"motion.noise": noise}, **road) for noise in (1, 5, 25))
    for model in ("constant_turn_rate", "coordinated_turn"):
        assert velocity_error({"motion.model": model}, **road) < 0.7 * straight


def test_a_range_rate_beats_positions_alone_on_the_radial_velocity():
    away = {"dt": 0.1, "count": 100, "start": (10, 0), "turn": 0.0}
    lidar, radar = (
        rms(run(Tracker.from_dict(DEFAULT_MOTION), 3, sensors=(name,), **away)[0][SETTLED])[2]
        for name in ("lidar", "radar")
    )
    assert radar < 0.7 * lidar


@pytest.mark.parametrize("heading", np.arange(4) * np.pi / 2)
def test_constant_turn_rate_finds_a_heading_that_no_sensor_measures(heading):
    changes = {"motion.model": "constant_turn_rate", "targets": "multiple"}
    tracker = Tracker.from_dict(DEFAULT_MOTION | changes | {"sensors.lidar.gate": 0.99})
    velocity = 15 * np.array([np.cos(heading), np.sin(heading)])
    for step in range(3):
        x, y = velocity * step / 10
        tracks = tracker.update("lidar", step / 10, {"x": x, "y": y})
    np.testing.assert_allclose(np.c_[tracks["vx"], tracks["vy"]], [velocity], atol=1e-6)


@pytest.mark.parametrize("kind", ["ekf", "ukf", "particle"])
def test_one_line_changes_the_filter_of_lidar_radar(kind):
    tracker = Tracker.from_dict(PRESET | {"filter.type": kind})
    errors, _, ids = run(tracker, 0, count=40)
    assert ids == {1}
    assert (rms(errors[10:]) < [0.15, 0.15, 0.5, 0.5]).all()


def test_lidar_radar_ignores_an_outlier_of_fifty_sigmas():
    tracker = Tracker.from_yaml("lidar_radar")
    for step in range(22):
        tracks = tracker.update("lidar", step / 10, {"x": step / 5, "y": 7.5 * (step == 20)})
        assert tracks["y"] == pytest.approx([0])


def test_a_range_rate_does_not_fix_a_speed_whose_heading_is_unsure():
    prior = {"motion.x0": "20 0 8 0 0", "motion.P0": "1e-6 1e-6 4 0.09 1"}
    radar = {"fields": "range_rate", "R": 0.01}
    tracker = Tracker.from_dict(
        {"targets": "single", "motion.model": "constant_turn_rate", "sensors.radar": radar} | prior
    )
    tracks = tracker.update("radar", 0.0, {"range_rate": 8.0})
    rng = np.random.default_rng(0)
    speeds, yaws = rng.normal(8, 2, 200_000), rng.normal(0, 0.3, 200_000)
    weights = np.exp(-((speeds * np.cos(yaws) - 8) ** 2) / 0.02)
    squared_error = np.average((speeds - tracks["speed"]) ** 2, weights=weights)
    assert 0.7 < tracks.covariances[0, 2, 2] / squared_error < 2  # a bare tangent gives 0.03
