"""A file with only `fields` and `R` tracks boxes and poses."""

import numpy as np
import pytest

from kalman_tracker import ParameterError, Tracker
from kalman_tracker.models.model import build_model
from kalman_tracker.offline.tuning.noise_keys import noise_keys
from kalman_tracker.parameters.settings import Settings

IMAGE_BOX, BOX = "x y width height", "x y z yaw length width height"
MODES = {"motion.modes": {"calm.noise": 0.1, "wild.noise": 10}}


def minimal(fields, R=0.01, changes=None):
    return {"sensors.s": {"fields": fields, "R": R}, **(changes or {})}


def model_of(fields, changes=None):
    return build_model(Settings.from_values(minimal(fields, changes=changes)))


def process_noise(model):
    """The variance that each state gains in a second."""
    return np.diagonal(model.motion.noise(model.x0[None], 1.0, np.empty(0)), 0, -2, -1).ravel()


@pytest.mark.parametrize(
    ("fields", "changes", "state"),
    [
        (IMAGE_BOX, {}, "x y vx vy width height"),
        (IMAGE_BOX, {"motion.Q": "dt"}, "x y vx vy width height"),
        (IMAGE_BOX, {"motion.model": "constant_position"}, "x y width height"),
        (IMAGE_BOX, {"motion.axes": "x y width"}, "x y width vx vy width_rate height"),
        (IMAGE_BOX, MODES, "x y vx vy width height"),
        (BOX, {}, "x y z vx vy vz yaw length width height"),
        ("x y yaw length", {"motion.model": "constant_turn_rate"}, "x y speed yaw yaw_rate length"),
        ("x y", {"sensors.t": {"fields": "x y width", "R": 1}}, "x y vx vy width"),
        (
            "x y z roll pitch yaw length",
            {},
            "x y z roll pitch yaw vx vy vz roll_rate pitch_rate yaw_rate length",
        ),
    ],
)
def test_measured_sizes_and_angles_join_the_state(fields, changes, state):
    assert model_of(fields, changes).space.names == tuple(state.split())


@pytest.mark.parametrize(
    ("fields", "changes", "words"),
    [
        ("x y widht height", {}, "has widht, but .* Did you mean width[?]"),
        ("x y Yaw", {}, "has Yaw, but .* Did you mean yaw[?]"),
        ("x y temperature", {}, "has temperature, but .* motion.static.$"),
        (IMAGE_BOX, {"motion.static": "width"}, "has height, but .* motion.static.$"),
        ("x yaw", {"motion": {"state": "x", "F": 1, "Q": 1}}, "has yaw, but"),
        ("x y", {"sensors.compass": {"fields": "yaw", "R": 1}}, "compass.fields has yaw, but"),
    ],
)
def test_other_fields_are_still_refused(fields, changes, words):
    with pytest.raises(ParameterError, match=words):
        model_of(fields, changes)


def test_what_the_file_states_wins():
    own = {"motion.noise": 2.0, "motion.static_noise": "0 3", "motion.P0": 5.0}
    model = model_of(IMAGE_BOX, own)
    assert process_noise(model)[2:] == pytest.approx([2, 2, 0, 3])
    assert np.array_equal(model.P0, 5 * np.eye(6))


def test_a_file_that_names_its_static_states_keeps_the_usual_defaults():
    model = model_of(IMAGE_BOX, {"motion.static": "width height"})
    assert process_noise(model)[2:] == pytest.approx([1, 1, 0, 0])
    assert model.P0[2, 2] == 100


@pytest.mark.parametrize("changes", [{"frame": "map"}, {"tracks.noise_unit": "height"}], ids=str)
def test_boxes_in_other_units_get_no_noise_in_pixels(changes):
    assert process_noise(model_of(IMAGE_BOX, changes))[2:] == pytest.approx([1, 1, 0.01, 0.01])


def follow(tracker, fields, truth, sigma, rate):
    """The ids of five seconds, and the last error in each field."""
    rng, ids, names = np.random.default_rng(0), set(), fields.split()
    for t in np.arange(5 * rate) / rate:
        seen = rng.normal(truth(t), sigma)
        tracks = tracker.update("s", t, dict(zip(names, seen[:, None], strict=True)))
        ids.update(tracks.ids.tolist())
    return ids, np.array([tracks[name][0] for name in names]) - truth(t)


@pytest.mark.parametrize("rate", [5, 30])
def test_a_box_that_crosses_an_image_and_grows_keeps_its_id(rate):
    def truth(t):
        return [100 + 300 * t, 500 + 30 * np.sin(t), 60 + 20 * t, 120 + 40 * t]

    ids, errors = follow(Tracker.from_dict(minimal(IMAGE_BOX, 25)), IMAGE_BOX, truth, 3, rate)
    assert ids == {1} and np.abs(errors).max() < 3 * 5  # three sigmas of R


def test_a_car_that_turns_a_corner_keeps_its_id_and_its_heading():
    def truth(t):
        return [15 * np.sin(t / 3), 15 - 15 * np.cos(t / 3), 0.8, t / 3, 4.5, 1.8, 1.5]

    ids, errors = follow(Tracker.from_dict(minimal(BOX, 0.04)), BOX, truth, 0.1, 10)
    assert ids == {1} and np.abs(errors).max() < 3 * 0.2


def test_tune_starts_from_the_implied_noises():
    settings = Settings.from_values(minimal(IMAGE_BOX))
    model = build_model(settings)
    start = {key.key: key.value for key in noise_keys(settings, model)}
    assert {"motion.noise", "motion.static_noise"} <= start.keys()
    assert process_noise(build_model(settings.changed(start))) == pytest.approx(
        process_noise(model)
    )
