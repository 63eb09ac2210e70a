"""`tune` on scored detections of many targets. Results are judged on a scene that it never saw."""

import re

import numpy as np
import pytest

from kalman_tracker.offline.commands import tune as command
from kalman_tracker.offline.report.run_log import RunLog
from kalman_tracker.offline.tuning.excerpts import read_sample
from kalman_tracker.offline.tuning.noise_tuning import NoiseTuning
from kalman_tracker.offline.tuning.tunables import Pins
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.files import load_settings
from kalman_tracker.parameters.settings import Settings
from support.commands import run, write_parameters

CAR, CONE = "vehicle.Car", "traffic cone"
SCORES = {CAR: (0.9, 0.65), CONE: (0.35, 0.12)}  # of targets and of ghosts
POINTS = {
    "motion.noise": 0.1,
    "sensors.lidar": {"fields": "x y", "R": 0.01, "detection_probability": 0.95},
    "tracks": {"confirm_hits": 1, "confirm_evidence": 2.0, "fit_weight": 0.0, "coast_time": 0.0},
}
BOXES = {
    **POINTS,
    "motion.static": "length width",
    "sensors.lidar": {"fields": "x y length width", "R": 0.01, "neutral_score": 0.2},
}
NOISE = ("motion", "*.R")


def write_scene(folder, seed, ghosts=True, labelled=np.inf, persistence=0.0):
    """Eight lanes. Every 2 s, each has a new target and a new ghost, which persists as well."""
    rng = np.random.default_rng(seed)
    detections, truth = ["stamp,x,y,length,width,score,class"], ["stamp,id,x,y,class"]
    errors = rng.normal(0, 0.1, (16, 4))
    for step in range(90):
        errors = rng.normal(persistence * errors, 0.1 * np.sqrt(1 - persistence**2))
        for row in range(16 if ghosts else 8):
            is_ghost, lane = divmod(row, 8)
            name, (life, age) = (CAR, CONE)[lane % 2], divmod(step + 2 * lane, 20)
            x, y = 30 * life + age / 10 + (10 if life < 2 else -10) * is_ghost, 10.0 * lane
            box = ",".join(map(str, errors[row] + (x, y, 2, 1)))
            score = SCORES[name][is_ghost] + rng.uniform(-0.05, 0.05)
            detections.append(f"{step / 10},{box},{score},{name}")
            if not is_ghost and y < labelled:
                truth.append(f"{step / 10},{lane}/{life},{x},{y},{name.upper()}")
    paths = folder / f"{seed}.csv", folder / f"truth{seed}.csv"
    for path, lines in zip(paths, (detections, truth), strict=True):
        path.write_text("\n".join(lines))
    return paths


def hotas(parameters, scene):
    log = RunLog(scene[0], load_settings(parameters), scene[1]).metrics.hota
    return np.array([log.by_class[name].hota if name in log.by_class else 0 for name in SCORES])


@pytest.fixture
def tune(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(command, "available_cores", lambda: 1)

    def tune(values, *words):
        write_parameters(tmp_path / "old.yaml", values)
        return run("tune", *words, "--params", "old.yaml", "--out", "new.yaml")

    return tune


def test_labels_give_each_class_the_scores_that_part_its_targets_from_ghosts(
    tune, tmp_path, capsys
):
    detections, truth = write_scene(tmp_path, 0)
    assert tune(POINTS, detections, "--truth", truth, "--pin", *NOISE, "*.start_score") == 0
    unseen, classes = write_scene(tmp_path, 1), load_settings("new.yaml").classes
    # With as many ghosts as targets HOTA is at most 71. Errors of 0.1 in 2 leave at most 96.
    assert (hotas("old.yaml", unseen) < 71).all()
    assert (hotas("new.yaml", unseen) > 85).all()
    assert classes.keys() == {"vehicle_Car", "traffic_cone"}
    assert all(own.start_score is own.Q_scale is None and not own.R for own in classes.values())
    out = capsys.readouterr().out
    assert re.search(r"traffic cone +old +0.0 +0.0\ntraffic cone +new +[89]\d.\d +[89]\d.\d", out)
    assert "only a part" not in out


def test_targets_beyond_the_labels_are_not_taken_for_false(tune, tmp_path, capsys):
    detections, truth = write_scene(tmp_path, 0, ghosts=False, labelled=55)
    values = {**POINTS, "sensors.lidar.neutral_score": 0.05}
    for path in (detections, truth):
        path.write_text(re.sub(f"(?i){CONE}", CAR, path.read_text()))
    assert tune(values, detections, "--truth", truth, "--pin", *NOISE, "tracks") == 0
    out = capsys.readouterr().out
    assert "truth0.csv covers only a part of the scene" in out
    assert float(re.search(r"Car +new +\S+ +(\S+)", out)[1]) > 100 * np.sqrt(6 / 8)


def test_without_labels_late_and_lingering_tracks_are_cured(tune, tmp_path):
    """The errors persist, so the likeliest R is a fraction of the true one. It must not be used."""
    values = {**BOXES, "tracks": {**POINTS["tracks"], "confirm_evidence": 6.0, "coast_time": 1.0}}
    assert tune(values, write_scene(tmp_path, 0, False, persistence=0.9)[0]) == 0
    unseen = write_scene(tmp_path, 1, False, persistence=0.9)
    assert (hotas("old.yaml", unseen) < 80).all()
    assert (hotas("new.yaml", unseen) > 85).all()
    assert load_settings("new.yaml").given["sensors.lidar.R"] == 0.01


def test_without_labels_a_class_that_the_file_never_publishes_gets_its_own_scores(tune, tmp_path):
    values = {**BOXES, "sensors.lidar.neutral_score": 0.5}
    assert tune(values, write_scene(tmp_path, 0, False)[0], "--pin", *NOISE, "tracks") == 0
    unseen = write_scene(tmp_path, 1, False)
    (car, cone), (new_car, new_cone) = hotas("old.yaml", unseen), hotas("new.yaml", unseen)
    assert cone == 0
    assert new_cone > 80
    assert new_car >= car


def test_without_labels_a_threshold_that_keeps_lasting_ghosts_out_stays(tune, tmp_path):
    """Only the file knows that they are false: they last as well as the targets do."""
    values = {**BOXES, "sensors.lidar.neutral_score": 0.75, "tracks.confirm_evidence": 0.5}
    detections, _ = write_scene(tmp_path, 0)
    detections.write_text(re.sub(f".*{CONE}\n?", "", detections.read_text()))
    assert tune(values, detections, "--pin", *NOISE) == 0
    unseen = write_scene(tmp_path, 1)
    assert hotas("new.yaml", unseen)[0] > hotas("old.yaml", unseen)[0] - 0.5 > 85


@pytest.mark.parametrize(("R", "is_lost"), [(1e-5, True), (3.0, False)])
def test_only_too_small_a_noise_counts_as_losing_targets(R, is_lost, tmp_path):
    """Then the fitted noise is trusted, however much the detector's errors persist."""
    settings = Settings.from_values(BOXES).changed({"sensors.lidar.R": R, "motion.static_noise": R})
    samples = [read_sample(write_scene(tmp_path, 0, False)[0], settings)]
    noise = NoiseTuning(settings, Pins([]), Workers(1), lambda _: samples, True)
    fit = noise.fit(lambda _: None, lambda: None)
    assert fit.before.sensors["lidar"].tracks_far_fewer(fit.after.sensors["lidar"])
    assert fit.finds_more_targets() == is_lost


def test_without_labels_or_boxes_only_the_likelihood_has_a_say(tune, tmp_path, capsys):
    values = {**POINTS, "sensors.lidar.R": 0.1, "sensors.lidar.neutral_score": 0.5}
    assert tune(values, write_scene(tmp_path, 0, False)[0]) == 0
    assert load_settings("new.yaml").given["sensors.lidar.R"] == pytest.approx(0.01, rel=0.3)
    assert "HOTA" not in capsys.readouterr().out


def shifted(text):
    return re.sub(r"(?m)^(?=\d)", "100", text)


def moved(text):
    return re.sub(r"(?m)^([\d.]+,[^,]+,)", r"\g<1>900", text)


@pytest.mark.parametrize(
    ("values", "edit", "count", "message"),
    [
        (POINTS, str, 2, "one file for each input, in the same order, but it has 2 for 1"),
        ({**POINTS, "targets": "single"}, str, 1, "but targets is single"),
        (POINTS, lambda text: text.replace("x,y", "vx,vy"), 1, "has no x, y or z"),
        (POINTS, shifted, 1, "has no scan. Check its clock"),
        (POINTS, lambda text: "\n".join(text.split("\n")[:99]), 1, "The labels are too few"),
        (POINTS, moved, 1, "No track comes near a label"),
    ],
)
def test_labels_of_no_use_are_refused(values, edit, count, message, tune, tmp_path, capsys):
    detections, truth = write_scene(tmp_path, 0, ghosts=False)
    truth.write_text(edit(truth.read_text()))
    pins = ("motion", "sensors", "tracks")
    assert tune(values, detections, "--truth", *[truth] * count, "--pin", *pins) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "new.yaml").exists()
