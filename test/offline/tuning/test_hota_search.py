"""What the search adopts, on made-up scores, and the parts that it is built from."""

import numpy as np
import pytest

from kalman_tracker.models.geometry.viewpoint import Viewpoint
from kalman_tracker.offline.evaluation.objects import Objects
from kalman_tracker.offline.evaluation.similarity import Similarity
from kalman_tracker.offline.tuning import clips
from kalman_tracker.offline.tuning.excerpts import Excerpt
from kalman_tracker.offline.tuning.hota_search import HotaSearch
from kalman_tracker.offline.tuning.labelled_area import LabelledArea
from kalman_tracker.offline.tuning.track_keys import Line, section_for
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.scan import Scan

SETTINGS = Settings.from_values({"sensors.s": {"fields": "x y", "R": 1.0}})
KEY = "classes.a.timeout"


def adopted(gains, of_other=0.0):
    """`gains` has, for each value of class a's key, its fitted and held-out gain by reference."""

    def trials(settings):
        value = settings.given.get(KEY)
        own, other = (gains[value], of_other) if value else (0.0, 0.0)
        return {name: np.full((2, 2), 50.0) + gain for name, gain in (("a", own), ("b", other))}

    line = Line(["a"], [[], [{KEY: value} for value in gains]])
    search = HotaSearch(SETTINGS, trials, 0.5, lambda: None)
    search.run([lambda _: [line]])
    return search.values.get(KEY)


def test_the_fitted_parts_alone_choose_the_value():
    assert adopted({3: [[2], [2]], 4: [[3], [1]], 5: [[2], [9]]}) == 4


@pytest.mark.parametrize(
    ("gains", "of_other"),
    [([[5], [-1]], 0), ([[0.3], [0.3]], 0), ([[4, -2], [4, -2]], 0), ([[2], [2]], -2)],
    ids=["loses on held-out data", "is slight", "upsets its own hindsight", "costs another class"],
)
def test_a_change_is_dropped_if_it(gains, of_other):
    assert adopted({3: gains}, of_other) is None


def test_the_climb_goes_on_past_a_value_that_the_files_own_hindsight_objects_to():
    assert adopted({3: [4, -9], 4: [25, -1]}) == 4


@pytest.mark.parametrize(
    ("label", "section"),
    [
        ("Traffic Light", "Traffic_Light"),
        ("a.b/c", "a_b_c"),
        ("7", "7"),
        ("-1", "-1"),
        ("1.2", None),
    ],
)
def test_a_label_gets_a_section_that_the_engine_matches_to_it(label, section):
    assert section_for(label, SETTINGS) == section


def test_a_label_keeps_the_section_that_the_file_has():
    assert section_for("Big Dog", SETTINGS.changed({"classes.bigdog.timeout": 1.0})) == "bigdog"


def test_the_labelled_area_moves_with_the_sensor():
    """It drives north, and objects are labelled up to 20 ahead."""
    scans = [
        Scan("s", stamp, {}, rotated_by=Viewpoint.from_pose("", [0, 10 * stamp, np.pi / 2]))
        for stamp in range(10)
    ]

    def ahead(*distances):
        stamps, distances = np.repeat(range(10), len(distances)), np.tile(distances, 10)
        return Objects(stamps, stamps, stamps, np.c_[0 * stamps, 10.0 * stamps + distances])

    area = LabelledArea.around(ahead(5, 20), scans, Similarity.between("xy", "xy"))
    assert area.holds(ahead(-10, 10, 21, 30)).tolist() == [False, True, True, False] * 10


def test_long_recordings_give_a_bounded_number_of_clips_from_all_over_them():
    long = Excerpt([Scan("s", step * 10**8, {}) for step in range(16_000)])
    every = [*clips.cut(0, long, SETTINGS), *clips.cut(1, Excerpt(long.scans[:90]), SETTINGS)]
    chosen = clips.affordable(every)
    assert sum(len(clip.scans) for clip in chosen) < 4000
    assert {clip.source for clip in chosen} == {0, 1}
    assert {clip.scans[0].stamp // (400 * 10**9) for clip in chosen} == {0, 1, 2, 3}
