"""Every input type as rclpy serialises it, QoS, and mismatches."""

import signal

import numpy as np
import pytest
from rclpy.qos import QoSCompatibility
from rclpy.serialization import deserialize_message
from team_msgs.msg import Cone, ConeArray

from kalman_tracker.messages.pipeline import Pipeline
from kalman_tracker.node import subscriptions
from kalman_tracker.parameters.settings import Settings
from support import messages
from support.ros_graph import BEST_EFFORT, LATCHED, RELIABLE, message_class
from support.ros_scenes import POSES, Lidar, lidar_parameters

AT = (3.0, 4.0)
CONES = {"array": "cones", "paths": {"x": "position.x", "y": "position.y"}}
PLACES = {
    "geometry_msgs/PointStamped": lambda t: messages.point_stamped(t, AT),
    "geometry_msgs/PoseStamped": lambda t: messages.pose_stamped(t, AT),
    "geometry_msgs/PoseWithCovarianceStamped": lambda t: messages.pose_with_covariance(t, AT),
    POSES: lambda t: messages.pose_array(t, [AT]),
    "nav_msgs/Odometry": lambda t: messages.odometry(t, AT),
    "sensor_msgs/PointCloud2": lambda t: messages.point_cloud(t, {"x": [3], "y": [4]}),
    "vision_msgs/Detection2DArray": lambda t: messages.detections_2d(t, [(*AT, 1, 1)]),
    "vision_msgs/Detection3DArray": lambda t: messages.detections_3d(t, [AT]),
    "radar_msgs/RadarScan": lambda t: messages.radar_scan(t, [(5, np.arctan2(4, 3), 0, 0)]),
}
STILL = {"model": "constant_position", "noise": 0}


def publish_as_object(ros, topic, type_name, data):
    ros.publisher(topic, type_name).publish(deserialize_message(data, message_class(type_name)))


def sensor(name, type_name, fields, **more):
    return {"topic": f"/{name}", "type": type_name, "fields": fields, "R": 1.0, **more}


def test_every_type_of_position_is_fused(ros):
    sensors = {f"s{i}": sensor(f"s{i}", kind, "x y") for i, kind in enumerate(PLACES)}
    sensors["cones"] = sensor("cones", "team_msgs/ConeArray", "x y", **CONES)
    ros.start(lidar_parameters(sensors=sensors, motion=STILL))
    states = ros.listen("~/states")
    for index, (kind, build) in enumerate(PLACES.items()):
        publish_as_object(ros, f"/s{index}", kind, build(ros.now()))
        states.wait(index + 1)
    cones = ConeArray(cones=[Cone(colour="blue", radii=[0.1])])
    cones.cones[0].position.x, cones.cones[0].position.y = AT
    cones.header.stamp = ros.node.get_clock().now().to_msg()
    ros.publisher("/cones", "team_msgs/ConeArray").publish(cones)
    states.wait(len(sensors))
    for count, data in enumerate(states.raw, start=1):
        [track] = messages.read_cloud(data)
        assert (track["x"], track["y"], track["cov_x_x"]) == pytest.approx((*AT, 1 / count))


def test_fixes_twists_and_ranges_each_inform_the_track(ros):
    twist = "geometry_msgs/TwistWithCovarianceStamped"
    sensors = {
        "gps": sensor("gps", "sensor_msgs/NavSatFix", "x y"),
        "wheels": sensor("wheels", "geometry_msgs/TwistStamped", "vx vy"),
        "flow": sensor("flow", twist, "vx vy"),
        "sonar": sensor("sonar", "sensor_msgs/Range", "range", H="1 0 0 0"),
    }
    motion = {"axes": "x y", "x0": "0 0 0 0", "P0": 1.0}
    ros.start({"targets": "single", "motion": motion, "sensors": sensors})
    states, stamp = ros.listen("~/states"), ros.now()
    readings = {
        "gps": messages.nav_sat_fix(stamp, (48.0, 11.0, 500.0)),
        "wheels": messages.twist((1, 0, 0), stamp=stamp),
        "flow": messages.twist((2, 0, 0), stamp=stamp, covariance=np.ones(6)),
        "sonar": messages.range_message(stamp, 1.5),
    }
    for count, (name, data) in enumerate(readings.items(), start=1):
        publish_as_object(ros, f"/{name}", sensors[name]["type"], data)
        states.wait(count)
    [track] = messages.read_cloud(states.raw[-1])
    assert (track["x"], track["vx"], track["cov_y_y"]) == pytest.approx((1.5 / 3, 3 / 3, 1 / 2))


def test_best_effort_and_reliable_publishers_both_work_by_default(ros):
    ros.start(lidar_parameters())
    assert len(Lidar(ros, qos=BEST_EFFORT).track((0, 0))) == 1
    assert len(Lidar(ros, qos=RELIABLE).track((0, 0), (50, 0))) == 2


def test_a_relative_topic_follows_the_namespace_and_remapping(ros):
    parameters = lidar_parameters({"topic": "objects"})
    tracker = ros.start(parameters, namespace="rover", arguments=["-r", "objects:=/lidar"])
    assert len(Lidar(ros).track((0, 0))) == 1
    status, _ = tracker.status("lidar")
    assert "rover/kalman_tracker" in status.name
    assert "publishes" not in status.message


def test_mismatches_and_silence_are_named(ros):
    sensors = {
        "typed": sensor("typed", POSES, "x y"),
        "reliable": sensor("reliable", POSES, "x y", qos={"reliability": "reliable"}),
        "latched": sensor("latched", POSES, "x y", qos={"durability": "transient_local"}),
        "silent": sensor("silent", POSES, "x y"),
    }
    tracker = ros.start(lidar_parameters(sensors=sensors))
    ros.publisher("/typed", "geometry_msgs/PoseStamped", matched=False)
    ros.publisher("/reliable", POSES, BEST_EFFORT, matched=False)
    ros.publisher("/latched", POSES, RELIABLE, matched=False)
    for name, words in {
        "typed": ("PoseStamped", "PoseArray"),
        "reliable": ("/reliable", "reliability"),
        "latched": ("/latched", "durability"),
        "silent": ("/silent",),
    }.items():
        status, _ = tracker.status(name, lambda s, _, words=words: words[-1] in s.message)
        assert status.level != status.OK
        assert all(word in status.message for word in words)


def send_during_a_stall(ros, tracker, count):
    """One scan before it, `count` while the process is stopped, and one after."""
    lidar = Lidar(ros)
    lidar.track((0, 0))
    tracker.process.send_signal(signal.SIGSTOP)
    for _ in range(count):
        lidar.send((0, 0))
    tracker.process.send_signal(signal.SIGCONT)
    lidar.track((0, 0))
    return lidar


def test_messages_that_the_middleware_overwrote_are_counted(ros):
    qos = {"reliability": "reliable", "depth": 2}
    tracker = ros.start(lidar_parameters({"qos": qos}))
    lidar = send_during_a_stall(ros, tracker, 30)
    _, values = tracker.status("lidar")
    assert int(values["dropped"]) > 0
    assert int(values["dropped"]) + len(lidar.states.raw) == 32


def test_the_default_queue_outlasts_a_stall_of_a_hundred_messages(ros):
    tracker = ros.start(
        lidar_parameters({"qos": {"reliability": "reliable"}}, timing={"window": 30.0})
    )
    lidar = send_during_a_stall(ros, tracker, 100)
    assert len(lidar.states.raw) == 102


def test_without_vision_msgs_and_tf2_msgs_the_rest_works(ros):
    tracker = ros.start(lidar_parameters(frame="map"), without=["vision_msgs", "tf2_msgs"])
    assert len(Lidar(ros).track((1, 2))) == 1
    [line] = [line for line in tracker.log.splitlines() if "vision_msgs" in line]
    assert "Not publishing ~/tracks" in line
    assert "Only detections in the frame map" in tracker.log
    assert not ros.node.count_publishers("/kalman_tracker/tracks")


def test_a_backlog_is_put_in_order_by_the_senders_timestamps_too(ros, monkeypatch):
    """That is all that Cyclone DDS gives. Fast DDS fills them in as well."""
    monkeypatch.setattr(
        subscriptions, "get_rmw_implementation_identifier", lambda: "rmw_cyclonedds_cpp"
    )
    take = subscriptions.take_message

    def take_as_on_humble(subscription):
        taken = take(subscription)
        return taken and (taken[0], taken[1] | {"received_timestamp": 0})

    monkeypatch.setattr(subscriptions, "take_message", take_as_on_humble)
    qos = {"reliability": "reliable"}
    sensors = {name: sensor(name, POSES, "x y", qos=qos) for name in "ab"}
    pipeline = Pipeline(Settings.from_values({"sensors": sensors}))
    inputs = subscriptions.RawSubscriptions(ros.node, pipeline)
    inputs.open()
    publishers = {
        name: ros.node.create_publisher(message_class(POSES), name, RELIABLE) for name in "ab"
    }
    ros.until(lambda: all(publisher.get_subscription_count() for publisher in publishers.values()))
    start = ros.now()
    for step, name in enumerate("abababab"):
        publishers[name].publish(messages.pose_array(start - (8 - step) * 10**8, [AT]))
        publishers[name].wait_for_all_acked()
    inputs.take(list(ros.node.subscriptions), start, active=True)
    assert "".join(step.scan.sensor for step in pipeline.process(start)) == "abababab"


def test_qos_is_incompatible_only_if_the_middleware_says_so(monkeypatch):
    """Zenoh says that every pair is compatible."""
    assert subscriptions._unmet_policy(BEST_EFFORT, RELIABLE) == "reliability"
    monkeypatch.setattr(subscriptions, "qos_check_compatible", lambda *_: (QoSCompatibility.OK, ""))
    assert subscriptions._unmet_policy(BEST_EFFORT, RELIABLE) == ""


@pytest.mark.parametrize(
    ("topic", "remappings"),
    [
        ("/robot1/tf_static", []),
        ("/tf_static", []),
        ("/robot1/tf_static", ["/tf_static:=tf_static"]),
    ],
)
def test_a_namespaced_node_hears_its_own_transforms_and_the_shared_ones(ros, topic, remappings):
    arguments = [word for rule in remappings for word in ("-r", rule)]
    ros.start(lidar_parameters(frame="odom"), namespace="robot1", arguments=arguments)
    mount = ros.publisher(topic, "tf2_msgs/TFMessage", LATCHED)
    mount.publish(messages.tf_message((0, "odom", "map", (10, 0, 0), 0.0)))
    mount.wait_for_all_acked()
    assert Lidar(ros).track((1, 2))[["x", "y"]].tolist() == [(11, 2)]
    assert mount.get_subscription_count() == 1


def test_frames_on_the_namespaces_tf_are_placed_by_its_other_transforms(ros):
    tags = {"topic": "/robot1/tf", "type": "tf2_msgs/TFMessage", "frames": "tag*"}
    ros.start(lidar_parameters(tags, frame="odom"), namespace="robot1")
    states, transforms = ros.listen("~/states"), ros.publisher("/robot1/tf", "tf2_msgs/TFMessage")

    def is_tracked():
        camera, tag = ("odom", "camera", (10, 0, 0), 0.0), ("camera", "tag1", (1, 2, 0), 0.0)
        now = ros.now()
        transforms.publish(messages.tf_message((now, *camera), (now, *tag)))
        return any(cloud.width for cloud in states.messages)

    ros.until(is_tracked)
    assert messages.read_cloud(states.raw[-1])[["x", "y"]].tolist() == [(11, 2)]
