"""HOTA against closed forms. `make test-hota` compares it with TrackEval."""

import numpy as np
import pytest

from kalman_tracker.offline.evaluation.classes import ALL, Classes
from kalman_tracker.offline.evaluation.hota import Comparison, Hota, hota
from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.offline.evaluation.similarity import Similarity
from support.commands import run

IMAGE, BOX = ("x", "y", "width", "height"), ("x", "y", "z", "length", "width", "height")


def objects(rows, width):
    table = np.reshape(sorted(rows), (-1, 2 + width))
    stamps, ids = table[:, :2].T.astype(np.int64)
    return Objects(stamps, ids, np.full(len(ids), "", object), table[:, 2:].astype(float))


def compared(labels, tracks, names=("x",)):
    sides = objects(labels, len(names)), objects(tracks, len(names))
    return Comparison(*sides, *Similarity.between(names, names).pairs(*sides))


def scored(labels, tracks):
    return hota(lambda: [compared(labels, tracks)])


ONE = [(stamp, 0, 0.0) for stamp in range(12)]


@pytest.mark.parametrize(
    ("tracks", "detection", "association"),
    [
        (ONE, 1, 1),
        ([], 0, 0),
        (ONE[:3], 1 / 4, 1 / 4),
        ([(stamp, stamp // 4, 0.0) for stamp in range(12)], 1, 1 / 3),
        (ONE + [(stamp, 1, 50.0) for stamp in range(12)], 1 / 2, 1),
        # The similarity of 0.5 passes 10 of the 19 thresholds.
        ([(stamp, 0, 1.0) for stamp in range(12)], 10 / 19, 10 / 19),
    ],
)
def test_closed_forms(tracks, detection, association):
    expected = 100 * np.array([np.sqrt(detection * association), detection, association])
    assert [*scored(ONE, tracks).figures.values()] == pytest.approx(expected)


def test_a_label_stays_with_its_own_track_though_another_comes_nearer():
    tracks = [(stamp, 0, 0.05) for stamp in range(12)] + [(5, 1, 0.0)]
    assert scored(ONE, tracks).hota == pytest.approx(100 * np.sqrt(12 / 13))


def test_recordings_are_pooled_by_their_rows():
    pooled = Hota.pooled([scored(ONE, ONE), scored(ONE[:4], [])])
    assert pooled.hota == pytest.approx(100 * np.sqrt(12 / 16))


@pytest.mark.parametrize(
    ("names", "label", "track", "similarity"),
    [
        (IMAGE, (0, 0, 40, 20), (20, 0, 40, 20), 1 / 3),
        (IMAGE, (0, 0, 2, 2), (49, 0, 100, 2), 4 / 200),
        (BOX, (0, 0, 0, 6, 3, 2), (3, 0, 4, 1, 1, 1), 1 - 5 / 7),
        (BOX, (0, 0, 0, np.nan, np.nan, np.nan), (1, 0, 0, 9, 9, 9), 1 / 2),
        (("x", "y"), (0, 0), (0.3, 0.4), 3 / 4),
    ],
)
def test_similarities(names, label, track, similarity):
    found = compared([(0, 0, *label)], [(0, 0, *track), (1, 0, *track)], names)
    assert found.similarities == pytest.approx([similarity])


def test_classes_are_paired_by_name_and_else_ignored_with_a_note():
    some = Classes.between({"Car", "tram", ""}, {"car", "dog"})
    assert some.scored == ["car"]
    assert ["tram" in some.notes()[0], "dog" in some.notes()[1]] == [True, True]
    none = Classes.between({"pedestrian"}, {"person"})
    assert none.scored == [ALL]
    assert "ignores classes" in none.notes()[0]
    assert Classes.between({""}, {"person"}).notes() == []


def test_report_prints_it_by_class_at_the_labelled_stamps(tmp_path, capsys):
    """Tracks are confirmed at their third detection, and every other stamp is labelled."""
    detections, truth = ["stamp,x,y,class"], ["stamp,id,x,y,class"]
    for step in range(20):
        detections += [f"{step / 10},{row}" for row in ("0,0,car", "20,0,dog", "40,0,bird")]
        rows = ("a,0,0,Car", f"{'bc'[step >= 10]},20,0,dog")
        truth += [f"{step / 10},{row}" for row in rows if step % 2 == 0]
    for name, lines in (("run.csv", detections), ("truth.csv", truth)):
        (tmp_path / name).write_text("\n".join(lines))
    words = ("--truth", tmp_path / "truth.csv", "--out", tmp_path / "r.html")
    assert run("report", tmp_path / "run.csv", "--params", "points_2d", *words) == 0
    said, dog = capsys.readouterr(), 100 * np.sqrt((4 * 4 / 10 + 5 * 5 / 9) / 10)
    assert f"car: HOTA 90.00, DetA 90.00, AssA 90.00\ndog: HOTA {dog:.2f}, " in said.out
    assert "leaves out the tracks of bird" in said.err
    assert f"{dog:.2f}" in (tmp_path / "r.html").read_text("utf-8")
