"""A label finds its `classes` section in any spelling."""

import tracemalloc

import numpy as np
import pytest

from kalman_tracker.tracking.class_names import ClassNames
from support.front_ends import track
from support.trackers import LIDAR, lidar_tracker, xy

SPELLINGS = ["Traffic_Light", "TRAFFIC LIGHT", "traffic-light", "TrafficLight", "traffic.light"]
NOISES = {"Q_scale": 0.1, "R.lidar": "0.04 0.09", "P0": 2.0}


def run(changes, *labels):
    """The tracks of one still target that gets these labels in turn."""
    tracker = lidar_tracker({"tracks.confirm_hits": 1, **changes})
    for step, label in enumerate(labels):
        tracks = tracker.update("lidar", step / 10, xy([0, 0]) | {"class": [label]})
    return tracks


@pytest.mark.parametrize("sensor", [{}, {"sensors.lidar.h": "x; y"}], ids=["H", "h"])
@pytest.mark.parametrize("label", SPELLINGS)
def test_any_spelling_gets_the_sections_noises_and_is_published_as_it_came(label, sensor):
    changes = sensor | {"classes.traffic_light": NOISES}
    spelled, exact, other = (run(changes, *[name] * 3) for name in (label, "traffic_light", "car"))
    assert np.array_equal(spelled.covariances, exact.covariances)
    assert not np.allclose(spelled.covariances, other.covariances)
    assert spelled.classes.tolist() == [label]


@pytest.mark.parametrize(
    ("sections", "label", "section"),
    [
        (["Car"], "car", "Car"),
        (["car", "Car"], "Car", "Car"),
        (["car", "Car"], "CAR", None),
        (["car"], "cart", None),
        (["car"], "", None),
        (["class_1"], "Class 1", "class_1"),
        (["fußgänger"], "FUSSGÄNGER", "fußgänger"),
        (["1"], "-1", None),
        (["12"], "1.2", None),
        (["-"], "", None),
    ],
)
def test_which_section_a_label_means(sections, label, section):
    assert ClassNames(sections).section_of(label) == section


def test_a_section_of_the_exact_spelling_takes_nothing_from_another():
    changes = {"classes.a": NOISES, "classes.A.timeout": 9.0}
    assert np.array_equal(run(changes, "A", "A").covariances, run({}, "A", "A").covariances)


@pytest.mark.parametrize(
    ("classes", "labels", "count"),
    [
        ({}, ["car", "CAR"], 1),
        ({}, ["car", "truck"], 2),
        ({"car.group": "vehicle", "box_truck.group": "vehicle"}, ["Car", "Box Truck"], 1),
        ({"car.group": "vehicle"}, ["Car", "Vehicle"], 2),
        ({"a.timeout": 9.0, "A.timeout": 9.0}, ["a", "A"], 2),
    ],
)
def test_match_class_goes_by_the_class_and_not_its_spelling(classes, labels, count):
    assert len(run({"association.match_class": True, "classes": classes}, *labels)) == count


def test_the_advice_names_the_section_as_the_file_spells_it(tmp_path):
    columns = {"x": [0.0], "y": [0.0], "score": [0.4], "class": ["Guide Dog"]}
    scans = [("lidar", step / 10, columns) for step in range(60)]
    values = LIDAR | {"classes.guide_dog.start_score": 0.5}
    [warning], count = track("python", values, scans, tmp_path)
    assert count == 0 and "'Guide Dog'" in warning and "classes.guide_dog.start_score" in warning


def test_endless_new_labels_take_bounded_memory():
    timeouts = ClassNames(["car"]).lookup({"car": 1.0}, 2.0)
    tracemalloc.start()
    for scan in range(40):
        labels = np.array(["Car", *(f"car {scan} {row}" for row in range(1000))], object)
        assert timeouts.of(labels) == [1.0] + [2.0] * 1000
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 1e6  # 40,000 strings take over 2 MB
