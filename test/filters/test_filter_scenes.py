"""Each filter, and each bias as the docs print it, has a scene where it beats the default."""

from functools import cache

import numpy as np
import pytest

from kalman_tracker import Tracker
from support.filter_scenes import SCENES, documented, score

TARGETS = {"two anchors": 3, "bias": 3, "close pass": 5}


@cache
def scored(scene, label):
    return score(SCENES[scene], label, TARGETS.get(scene, 16))


@pytest.mark.parametrize(
    ("scene", "label", "share"),
    [
        ("turns", "imm", 0.8),
        ("turns", "imm, listed", 0.7),
        ("blind start", "ukf", 0.9),
        ("close pass", "iterated", 0.3),
        ("close pass", "ukf, iterated", 0.3),
        ("outliers", "student", 0.9),
        ("weaving", "h_infinity", 0.65),
        ("wrong Q", "alpha_beta", 0.25),
        ("wrong Q", "alpha_beta_gamma", 0.25),
        ("wrong P0", "steady_state", 0.8),
        ("bias", "bias", 0.6),
        ("correlated", "bias", 0.97),
    ],
)
def test_it_has_less_error_and_a_more_honest_covariance(scene, label, share):
    own, default = scored(scene, label), scored(scene, "default")
    assert own.rmse < share * default.rmse
    assert abs(np.log(own.nees)) < abs(np.log(default.nees))
    assert own.tracks < 1.1
    if scene not in ("weaving", "wrong P0", "blind start"):  # no Gaussian filter is right in these
        assert 0.6 < own.nees < 1.6


@pytest.mark.parametrize("label", ["particle, 4000", "rao_blackwell, 300"])
def test_particles_admit_the_mirror_image_where_one_gaussian_is_sure_of_a_guess(label):
    assert 0.3 < scored("two anchors", label).nees < 3
    assert scored("two anchors", "default").nees > 1000


def test_the_imm_beats_the_best_single_noise_too():
    assert scored("turns", "imm, listed").rmse < 0.8 * scored("turns", "noise 10").rmse


def test_the_documented_particle_file_stays_between_the_peaks():
    tracker = Tracker.from_dict(documented("Particles"))
    for step in range(5):
        tracks = tracker.update("pair", step / 10, {"a": 32**0.5, "b": 32**0.5})
    assert abs(tracks["x"][0]) < 0.05
    assert tracks.covariances[0, 1, 1] == pytest.approx(16, rel=0.2)
