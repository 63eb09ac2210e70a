"""The quicker forms of the Kalman equations, against the textbook's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kalman_tracker.filters import kalman, linalg
from kalman_tracker.filters.beliefs import Gaussians
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.sensors.base import Selection

STATE = Space(("x", "y", "vx", "vy"))


def covariances(rng, *shape):
    roots = rng.normal(size=(*shape, shape[-1]))
    return roots @ roots.swapaxes(-1, -2) + 0.1 * np.eye(shape[-1])


@pytest.mark.parametrize("size", [1, 4, 6, 7])
@pytest.mark.parametrize("count", [0, 1, 30])
@pytest.mark.parametrize("own_Q", [False, True])
def test_a_prediction_is_F_P_F_plus_Q_and_exactly_symmetric(size, count, own_Q):
    rng = np.random.default_rng(size)
    F, P = rng.normal(size=(size, size)), covariances(rng, count, size)
    Q = covariances(rng, count, size) if own_Q else covariances(rng, size)
    result = linalg.propagate(F, P, Q)
    assert_allclose(result, np.einsum("ij,njk,lk->nil", F, P, F) + Q, atol=1e-12)
    assert_array_equal(result, result.swapaxes(1, 2))


@pytest.mark.parametrize("fields", [("x",), ("y", "x"), ("vy", "x", "y")])
@pytest.mark.parametrize("count", [1, 60])
def test_an_update_by_states_is_the_information_form(fields, count):
    rng, measured = np.random.default_rng(count), Selection(STATE, fields)
    x, P = rng.normal(size=(count, 4)), covariances(rng, count, 4)
    z, R = rng.normal(size=(count, len(fields))), covariances(rng, count, len(fields))
    weighed = measured.H.T @ np.linalg.inv(R)
    expected = np.linalg.inv(np.linalg.inv(P) + weighed @ measured.H)
    mean = expected @ (np.linalg.solve(P, x[..., None]) + weighed @ z[..., None])
    after = kalman.correct_states(measured, Gaussians(x, P), z, R)
    assert_allclose(after.means, mean[..., 0], atol=1e-10)
    assert_allclose(after.covariances, expected, atol=1e-10)


@pytest.mark.parametrize("R", [1e-1, 1e-4, 1e-12])
def test_a_sharp_measurement_of_a_vague_state_keeps_its_digits(R):
    P = 1e4 * covariances(np.random.default_rng(0), 1, 4)
    belief, measured = Gaussians(np.zeros((1, 4)), P), Selection(STATE, ("x",))
    [after] = kalman.correct_states(measured, belief, np.ones((1, 1)), np.array([[R]])).covariances
    assert after[0, 0] == pytest.approx(1 / (1 / P[0, 0, 0] + 1 / R), rel=1e-8, abs=0)
    assert np.linalg.eigvalsh(after / np.sqrt(np.outer(after.diagonal(), after.diagonal())))[0] > 0


@pytest.mark.parametrize("size", [3, 7])
@pytest.mark.parametrize("is_singular", [False, True])
def test_a_large_batch_is_solved_as_by_the_pseudo_inverse(size, is_singular):
    rng = np.random.default_rng(size)
    S, B = covariances(rng, 200, size), rng.normal(size=(200, size, 4))
    if is_singular:
        S[5, -1], S[5, :, -1] = 0.0, 0.0
    assert_allclose(linalg.solve(S, B), np.linalg.pinv(S) @ B, atol=1e-9)
