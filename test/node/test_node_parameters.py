"""ROS parameters, as `ros2 param` uses them."""

import pytest
from rcl_interfaces.srv import DescribeParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter

from kalman_tracker.parameters import schema
from kalman_tracker.parameters.files import load_settings
from kalman_tracker.parameters.settings import Settings
from support.ros_graph import parameter_file
from support.ros_scenes import Lidar, lidar_parameters

STILL = {"model": "constant_position", "noise": 0}


def listed(tracker):
    return tracker.call("list_parameters", ListParameters).result.names


def test_noise_changes_live_and_the_track_is_kept(ros):
    tracker = ros.start(lidar_parameters({"R": 1}, motion=STILL))
    lidar = Lidar(ros)
    assert lidar.track((0, 0))["cov_x_x"] == pytest.approx([1])
    change = Parameter("sensors.lidar.R", value=[0.25, 0.25]).to_parameter_msg()
    [result] = tracker.call("set_parameters", SetParameters, parameters=[change]).results
    assert result.successful
    [track] = lidar.track((1, 0))
    assert track["track_id"] == 1
    assert (track["x_float64"], track["cov_x_x"]) == pytest.approx((4 / 5, 1 / 5))
    assert list(tracker.get("sensors.lidar.R")) == [0.25, 0.25]


def test_gates_and_thresholds_change_live_and_take_integers(ros):
    tracker = ros.start(lidar_parameters({"R": 1}, motion=STILL))
    lidar = Lidar(ros)
    lidar.track((0, 0))
    assert tracker.set({"tracks.confirm_hits": 50}).successful
    assert lidar.track((-100, 0))[["track_id", "x"]].tolist() == [(1, 0)]
    assert tracker.set({"sensors.lidar.gate": 1}).successful
    assert lidar.track((20, 0), (-100, 0))[["track_id", "x"]].tolist() == [(1, 10)]


def test_a_bad_value_is_refused_with_a_reason_and_changes_nothing(ros):
    tracker = ros.start(lidar_parameters({"R": 1}, motion=STILL))
    lidar = Lidar(ros)
    lidar.track((0, 0))
    for change, reason in [
        ({"sensors.lidar.gate": 1.5}, "sensors.lidar.gate is 1.5, but it must be"),
        ({"sensors.lidar.gate": "wide"}, "must be a number"),
        ({"sensors.lidar.R": "1 2; 2 1"}, "sensors.lidar.R"),
        ({"sensors.lidar.R": float("nan")}, "sensors.lidar.R"),
        ({"sensors.lidar.R": [b"1"]}, "sensors.lidar.R"),
        ({"tracks.timeuot": 1.0}, "Did you mean timeout?"),
        ({"sensors.lidar.R": 9.0, "tracks.timeout": -1}, "tracks.timeout"),
        ({"sensors.lidar.R": 9.0, "frame": "odom"}, "frame cannot change"),
        ({"motion.model": "constant_velocity"}, "Reconfigure"),
        ({"sensors.radar.gate": 0.9}, "Reconfigure"),
    ]:
        result = tracker.set(change)
        assert not result.successful
        assert reason in result.reason
    assert (tracker.get("sensors.lidar.R"), tracker.get("sensors.lidar.gate")) == (1, 0.99)
    assert lidar.track((1, 0))["x_float64"] == pytest.approx([0.5])


def test_the_structure_changes_while_unconfigured_and_live_values_last(ros):
    tracker = ros.start(lidar_parameters(motion=STILL))
    assert tracker.set({"sensors.lidar.R": 3}).successful
    assert tracker.change("deactivate", "cleanup")
    assert "must be one of" in tracker.set({"targets": "many"}).reason
    assert tracker.set({"motion.model": "constant_velocity"}).successful
    assert tracker.set({"sensors.lidar.fields": ["x", "y", "z"]}).successful
    assert tracker.change("configure", "activate")
    tracks = Lidar(ros).track((1, 2, 3))
    assert "vz" in tracks.dtype.names
    assert tracks[["z", "cov_z_z"]].tolist() == [(3, pytest.approx(3))]


def test_parameters_are_listed_and_described_from_their_declarations(ros):
    parameters = lidar_parameters(constants={"sigma": 0.2})
    tracker = ros.start(parameters)
    declared = schema.entries(Settings.from_values(parameters))
    with_value = {key for key, (_, value) in declared.items() if value is not None}
    assert with_value <= set(listed(tracker))
    descriptors = tracker.call("describe_parameters", DescribeParameters, names=list(declared))
    for descriptor, (declaration, _) in zip(
        descriptors.descriptors, declared.values(), strict=True
    ):
        assert descriptor.description == declaration.description
        assert declaration.kind in descriptor.additional_constraints
        assert ("at any time" in descriptor.additional_constraints) == declaration.live


def test_what_the_node_lists_can_be_loaded_again(ros, tmp_path):
    parameters = lidar_parameters(autostart=True)
    tracker = ros.start(parameters)
    dump = {key: tracker.get(key) for key in listed(tracker)}
    dump.pop("start_type_description_service", None)  # ROS's own, and read-only
    assert tracker.set(dump).successful
    file = tmp_path / "dump.yaml"
    file.write_text(parameter_file(dump))
    assert schema.entries(load_settings(file)) == schema.entries(Settings.from_values(parameters))
    assert ros.start(file, namespace="copy").state == "active"


def test_an_empty_list_means_not_set(ros):
    tracker = ros.start(lidar_parameters({"H": []}))
    assert tracker.get("sensors.lidar.H") == ""
    assert len(Lidar(ros).track((1, 2))) == 1


def test_deleting_a_key_returns_it_to_its_default(ros):
    tracker = ros.start(lidar_parameters({"R": 1, "gate": 1}, motion=STILL))
    lidar = Lidar(ros)
    lidar.track((0, 0))
    assert tracker.set({"sensors.lidar.gate": None}).successful
    assert lidar.track((20, 0))["x"].tolist() == [0, 20]
