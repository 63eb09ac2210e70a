"""The picture is right whichever messages a viewer gets, and whenever it gets them."""

import numpy as np
import pytest

from kalman_tracker.messages.outputs.markers.sketches import Sketcher
from kalman_tracker.messages.pipeline import Pipeline
from support import messages
from support.rig import START, Rig, ns
from support.viewer import Viewer

MARKERS = "~/markers"
LASTING = {"confirm_hits": 1, "timeout": 600, "coast_time": 600}


def watched(**values):
    rig = Rig(**values)
    rig.wanted = [MARKERS]
    return rig


def taken(rig):
    """The messages since the last call."""
    sent, rig.sent = rig.sent, []
    return [data for _, data in sent]


def ids(viewer):
    return [marker["id"] for marker in viewer.of("body")]


def test_a_viewer_that_drops_most_messages_shows_just_the_living():
    rig, viewer, rng = watched(tracks={"timeout": 0.1}), Viewer(), np.random.default_rng(0)
    counts = set()
    for step in range(150):
        rig.now = START + step / 50
        rig.see("lidar", rig.now, *[(5 * k, 0) for k in range(40) if step < 10 + 3 * k])
        sent = taken(rig)
        if rng.random() < 0.2:
            viewer.receive(sent[-1:])
            assert ids(viewer) == rig.published[-1].ids.tolist()
            counts.add(len(ids(viewer)))
    assert len(counts) > 15 and 0 in counts


def test_after_a_loop_any_one_message_removes_the_last_pass():
    rig, viewer = watched(tracks=LASTING), Viewer()
    for targets in ([(0, 0), (9, 0), (18, 0)], [(0, 0)]):
        for step in range(30):
            rig.now = START + step / 10
            rig.see("lidar", rig.now, *targets)
        viewer.receive(taken(rig)[-1:])
        assert len(ids(viewer)) == len(targets)


@pytest.mark.parametrize("output", [{}, {"rate": 0.2}, {"markers": {"rate": 0.2}}])
def test_a_slow_sensors_track_never_blinks_and_goes_with_the_node(output):
    rig, viewer = watched(tracks=LASTING, output=output), Viewer()
    rig.see("lidar", START, (1, 2))
    seen = []
    for step in range(200):
        rig.now = START + step / 10
        rig.sent += rig.pipeline.repeat_picture()
        viewer.receive(taken(rig), rig.now)
        seen.append(ids(viewer))
    assert seen[seen.index([1]) :] == [[1]] * (200 - seen.index([1])) and seen.index([1]) <= 51
    viewer.receive([], rig.now + (7.1 if "markers" in output else 2.6))
    assert not viewer.shown


def test_repeats_keep_to_the_marker_rate():
    rig = watched(tracks=LASTING, output={"markers": {"rate": 0.5}})
    for _ in range(200):
        rig.see("lidar", rig.now, (1, 2))
        rig.wait(0.1)
    assert 9 <= len(taken(rig)) <= 11


@pytest.mark.parametrize(("clock_rate", "steady_rate"), [(0, 1), (1, 0)], ids=["paused", "fast"])
def test_pictures_are_repeated_by_either_clock(clock_rate, steady_rate):
    rig = watched(tracks=LASTING)
    rig.steady = 0.0
    rig.see("lidar", START, (1, 2))
    taken(rig)
    for step in range(12):
        rig.now, rig.steady = START + clock_rate * step / 10, steady_rate * step / 10
        rig.tick()
    late = Viewer()
    late.receive(taken(rig))
    assert ids(late) == [1]


def test_a_recordings_pictures_do_not_expire():
    pipeline, viewer = Pipeline(Rig(tracks=LASTING).pipeline.settings, recorded=True), Viewer()
    pipeline.receive("/lidar", messages.pose_array(ns(START), [(1, 2)]), ns(START))
    [step] = pipeline.process(ns(START))
    viewer.receive(data for _, data in pipeline.encode(step.tracks, [MARKERS]))
    viewer.receive([], 1e6)
    assert ids(viewer) == [1]


def test_detections_are_not_drawn_for_nobody(monkeypatch):
    monkeypatch.setattr(Sketcher, "sketch", None)
    rig = Rig()
    rig.see("lidar", START, (1, 2))
    rig.wait(1)
    rig.wanted = [MARKERS]
    with pytest.raises(TypeError):
        rig.see("lidar", rig.now, (1, 2))
