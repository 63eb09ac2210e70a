"""The box presets in the live node give what they give in Python."""

import numpy as np
import pytest

from kalman_tracker.arrays import to_nanoseconds
from kalman_tracker.parameters.files import load_settings
from support import messages
from support.box_scenes import CAMERA_FIELDS, panning, preset, run, street


def lidar_message(stamp, columns):
    places, sizes = (
        np.column_stack([columns[name] for name in names])
        for names in ("xyz", ("length", "width", "height"))
    )
    labels = list(map(str, columns["class"]))
    return messages.detections_3d(stamp, places, None, sizes, columns["score"], labels)


def camera_message(stamp, columns):
    boxes = np.column_stack([columns[name] for name in CAMERA_FIELDS])
    return messages.detections_2d(stamp, boxes, columns["score"])


@pytest.mark.parametrize(
    ("sensor", "shots", "message"),
    [
        ("lidar", list(street(0, seconds=1.0)), lidar_message),
        ("camera", list(panning(0, 20, seconds=0.5)), camera_message),
    ],
    ids=["lidar", "camera"],
)
def test_a_box_preset_tracks_vision_msgs(ros, sensor, shots, message):
    # On a clock that never starts, nothing can time out however slowly the test runs.
    settings = load_settings(f"{sensor}_boxes")
    ros.start(dict(settings.given), arguments=["-p", "use_sim_time:=true"])
    states = ros.listen("~/states")
    publisher = ros.publisher("/detections", settings.sensors[sensor].type)
    for count, shot in enumerate(shots, start=1):
        publisher.publish(message(to_nanoseconds(100 + shot.stamp), shot.columns))
        states.wait(count)
    live, expected = (
        messages.read_cloud(states.raw[-1]),
        run(preset(f"{sensor}_boxes"), sensor, shots)[-1],
    )
    assert len(expected) > 4
    assert live["cov_x_x"] == pytest.approx(expected.covariances[:, 0, 0])
    assert live["vx"] == pytest.approx(expected["vx"])


def test_the_diagnostics_show_what_is_learned_until_it_is_set(ros):
    settings, key = load_settings("lidar_boxes"), "classes.car.neutral_score"
    tracker = ros.start(dict(settings.given), arguments=["-p", "use_sim_time:=true"])
    states = ros.listen("~/states")
    publisher = ros.publisher("/detections", settings.sensors["lidar"].type)
    for count, shot in enumerate(street(0, seconds=1.0), start=1):
        percent = shot.columns | {"score": 100 * shot.columns["score"]}
        publisher.publish(lidar_message(to_nanoseconds(100 + shot.stamp), percent))
        states.wait(count)
    _, values = tracker.status("lidar", lambda _, values: values["messages"] == "10")
    assert values["score_scale"] == "percent" and 0 < float(values[key]) < 1
    assert tracker.set({"sensors.lidar.neutral_score": 0.9}).successful
    _, values = tracker.status("lidar", lambda _, values: key not in values)
    assert "classes.car.Q_scale" in values
