"""Errors that persist are named as such, and no finding contradicts the truth."""

import re

import numpy as np
import pytest
import yaml

from kalman_tracker.offline.report.analysis import analyse
from kalman_tracker.parameters.settings import Settings
from support.noisy_runs import DENSITY, Source, noisy_run, write_csv
from support.real_errors import (
    BUNCHED,
    drifting,
    gps_values,
    ranging,
    ranging_values,
    with_errors,
    write_truth,
)


def findings(folder, run, values, has_truth=False):
    truth = write_truth(folder / "truth.csv", run) if has_truth else None
    path = write_csv(folder / "run.csv", run)
    return analyse(path, Settings.from_values(values), truth).findings


def test_errors_that_persist_come_with_lines_that_cure_the_finding(tmp_path):
    run, values = drifting(1200, 0.04, 1.0, 1.0, 0.01), gps_values(1.0, 0.01)
    found = findings(tmp_path, run, values)
    assert not {"quieter", "calmer", "wilder"} & {own.kind for own in found}
    assert found[0].headline == "gps: this sensor's errors persist"
    lines = yaml.safe_load("\n".join(re.findall(r'"([^"]+)"', found[0].detail)))
    assert list(lines) == ["R", "bias.variance", "bias.time"]
    values["sensors.gps"] |= lines
    assert findings(tmp_path, run, values) == []


def test_anchors_in_one_direction_get_no_advice_to_shrink_or_to_add_a_bias(tmp_path):
    found = findings(tmp_path, ranging(BUNCHED, 400), ranging_values(BUNCHED))
    [own] = [own for own in found if own.kind in ("persistent", "quieter", "calmer")]
    assert "keep the whole variance in R" in own.detail


def test_an_honest_filter_gets_no_advice_to_shrink_its_noise(tmp_path):
    """Its R covers an error that innovations cannot show, so only the truth can clear it."""
    run = noisy_run({"gps": Source((0.001, 0.001))}, 400, density=5.0)
    run, values = with_errors(run, "gps", np.tile([0.25, -0.25], (400, 1))), gps_values(0.25, 5.0)
    assert "quieter" in {own.kind for own in findings(tmp_path, run, values)}
    assert findings(tmp_path, run, values, has_truth=True) == []


def test_overconfidence_for_a_part_of_the_run_is_found(tmp_path):
    errors = 2.0 * np.sin(np.pi * np.clip((np.arange(800) - 300) / 70, 0, 1))
    run = with_errors(noisy_run({"gps": Source((0.04, 0.04))}, 800), "gps", np.c_[errors, errors])
    kinds = {own.kind for own in findings(tmp_path, run, gps_values(0.04, DENSITY), True)}
    assert "overconfident" in kinds
    assert not {"quieter", "calmer", "smaller"} & kinds


def test_a_covariance_far_too_large_is_found_and_bears_out_the_fit(tmp_path):
    run = noisy_run({"gps": Source((0.04, 0.04))}, 400)
    kinds = {own.kind for own in findings(tmp_path, run, gps_values(4.0, 100 * DENSITY), True)}
    assert kinds == {"underconfident", "quieter", "calmer"}


@pytest.mark.parametrize("off", ["gps", "camera"])
def test_the_truth_tells_which_of_two_sensors_is_off(off, tmp_path):
    sources = {"gps": Source((0.04, 0.04)), "camera": Source((0.04, 0.04), phase=0.5)}
    run = with_errors(noisy_run(sources, 300), off, np.tile([0.3, 0.0], (300, 1)))
    values = gps_values(0.04, DENSITY, **{"sensors.camera": {"fields": "x y", "R": 0.04}})
    [found] = [own for own in findings(tmp_path, run, values, True) if own.kind == "bias"]
    assert re.fullmatch(rf"{off}: x reads 0\.[23]\d too high", found.headline)
