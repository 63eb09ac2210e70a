"""The accuracy check fails on a loss, and on whatever it could not compare."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks import accuracy_figures

ROOT = Path(__file__).parents[2]


def kinds(stored, found):
    return [each.kind for each in accuracy_figures.compare({"car": stored}, {"car": found})]


@pytest.mark.parametrize(
    ("metric", "stored", "found", "expected"),
    [
        ("HOTA", 76.07, 76.05, ["loss"]),
        ("HOTA", 76.07, 76.06, []),
        ("HOTA", 76.07, 76.09, ["gain"]),
        ("MOTA", -102.0, -103.0, ["loss"]),
        ("IDSW", 8, 9, ["loss"]),
        ("IDSW", 8, 7, ["gain"]),
        ("rmse", 0.01431, 0.01434, ["loss"]),
        ("rmse", 34.731, 34.74, []),
        ("vx", 0.28, 0.27, ["gain"]),
        ("in95", 0.90, 0.89, ["loss"]),
        ("in95", 0.96, 0.97, ["loss"]),
        ("in95", 0.90, 0.97, ["gain"]),
        ("in50", 0.60, 0.70, ["loss"]),
        ("in50", 0.90, 0.45, ["gain"]),
        ("covered", 1.0, 0.99, ["loss"]),
        ("sequences", 10, 9, ["loss"]),
        ("rmse", 1.0, math.nan, ["invalid"]),
        ("rmse", math.nan, 1.0, ["invalid"]),
        ("HOTA", 1.0, math.inf, ["invalid"]),
    ],
)
def test_each_metric_is_judged_in_its_own_direction(metric, stored, found, expected):
    assert kinds({metric: stored}, {metric: found}) == expected


@pytest.mark.parametrize(("found", "expected"), [(0.204, []), (0.21, ["loss"])])
def test_a_tuned_row_has_room_for_where_the_fit_stops(found, expected):
    rows = ({"run/tuned": {"rmse": value}} for value in (0.2, found))
    assert [each.kind for each in accuracy_figures.compare(*rows)] == expected


def test_a_figure_on_one_side_only_is_a_difference():
    assert kinds({"HOTA": 1.0}, {"MOTA": 1.0}) == ["missing", "new"]
    assert kinds({}, {"HOTA": math.nan}) == ["invalid"]
    assert [each.kind for each in accuracy_figures.compare({}, {})] == ["invalid"]


def write_run(folder, offset):
    """A target at rest at the origin, which the sensor sees `offset` metres away."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, x in (("truth.csv", 0), ("measurements.csv", offset)):
        (folder / name).write_text("stamp,x,y\n" + "".join(f"{i / 2},{x},0\n" for i in range(20)))
    (folder / "first_guess.yaml").write_text(
        "/**:\n  ros__parameters:\n    targets: single\n"
        "    sensors:\n      gps:\n        fields: x y\n        R: 1.0\n"
    )


def test_the_command_passes_only_what_it_compared_and_found_no_worse(tmp_path):
    figures, run = tmp_path / "figures.yaml", tmp_path / "single" / "rest"

    def check(status, text, *options):
        script = ROOT / "benchmarks" / "accuracy_check.py"
        done = subprocess.run(
            [sys.executable, script, tmp_path, "--figures", figures, *options],
            env={**os.environ, "PYTHONPATH": str(ROOT)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert text in done.stdout + done.stderr

    write_run(run, 0.2)
    check(1, "INVALID in tuned/rest: RuntimeError: the tune of")  # the readings never vary
    check(1, "NEW in single/rest", "--only", "single")
    check(0, "Stored 1", "--only", "single", "--store", "--tracks", tmp_path / "kept")
    assert (tmp_path / "kept/single/rest/rest.csv").exists()
    stored = figures.read_text()

    write_run(run, 0.3)
    check(1, "LOSS in single/rest: rest rmse: stored 0.2, found 0.3", "--only", "single")
    write_run(run, 0.1)
    check(0, "GAIN in single/rest: rest rmse", "--only", "single")
    check(1, "There is no set rest", "--only", "rest")

    shutil.move(run, run.with_name("broken"))
    (run.with_name("broken") / "first_guess.yaml").unlink()
    check(1, "MISSING in single/rest", "--only", "single/rest")
    check(1, "INVALID in single/broken", "--only", "single/broken", "--store")
    assert figures.read_text() == stored
