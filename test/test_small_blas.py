"""Large scenes leave BLAS's other threads asleep, and its settings alone."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kalman_tracker.small_blas import product, sum_of_squares
from kalman_tracker.threads import BLAS_LIMITS


@pytest.mark.parametrize("count", [0, 1, 5001])
@pytest.mark.parametrize("right", [(3,), (3, 2), (36, 40)])
def test_a_product_in_parts_is_the_whole_one(count, right):
    rng = np.random.default_rng(0)
    A, B = rng.normal(size=(count, right[0])), rng.normal(size=right)
    assert_allclose(product(A, B), A @ B, atol=1e-12)
    assert sum_of_squares(A) == pytest.approx((A**2).sum())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [1, 10_000])
def test_garbage_overflows_without_a_warning(count):
    assert sum_of_squares(np.full((count, 2), 1e200)) == np.inf


def limit_after(program, **variables):
    env = {name: value for name, value in os.environ.items() if name not in BLAS_LIMITS}
    program += "; import os; print(os.environ.get('OPENBLAS_NUM_THREADS'))"
    command, root = [sys.executable, "-c", program], Path(__file__).parents[1]
    return subprocess.check_output(command, env=env | variables, cwd=root, text=True).split()[-1]


def test_a_command_asks_for_one_thread_only_in_its_own_process_and_unless_told():
    check = "from kalman_tracker.cli import main; main(['check', '--params', 'points_2d'])"
    assert limit_after(check) == "1"
    assert limit_after(check, OPENBLAS_NUM_THREADS="2") == "2"
    library = "from kalman_tracker import Tracker; Tracker.from_yaml('points_2d'); "
    assert limit_after(library + check) == "None"
