"""What the node publishes, read by rclpy."""

import csv
import itertools
import math

import numpy as np
import pytest
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import Marker

from kalman_tracker import cli
from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.offline.simulate import simulate
from support import bags, messages
from support.ros_graph import LATCHED, Inbox, message_class, parameter_file
from support.ros_scenes import POSES, Lidar, lidar_parameters, stamp_of


def test_every_output_carries_the_track(ros):
    boxes = "vision_msgs/Detection3DArray"
    sensor = {"type": boxes, "R": [4.0, 1.0]}
    motion = {"P0": [1.0, 1.0, 4.0, 1.0]}
    ros.start(lidar_parameters(sensor, frame="map", motion=motion, output={"tf": True}))
    topics = ("~/tracks", "~/odometry", "~/markers", "~/predictions", "/tf")
    inboxes = [ros.listen(topic) for topic in topics]
    publisher, stamp = ros.publisher("/lidar", boxes), ros.now()
    publisher.publish(
        messages.detections_3d(
            stamp, [(1, 2)], [math.pi / 2], [(4, 2, 1.5)], [0.9], ["car"], frame="map"
        )
    )
    tracks, odometry, markers, predictions, tf = (inbox.wait()[0] for inbox in inboxes)

    [track], [frame] = tracks.detections, tf.transforms
    for message in (tracks, odometry, predictions, frame):
        assert (stamp_of(message), message.header.frame_id) == (stamp, "map")
    [result] = track.results
    assert (track.id, result.hypothesis.class_id, track.bbox.size.x) == ("1", "car", 4)
    assert result.pose.covariance[[0, 7]] == pytest.approx([4, 1])
    assert odometry.child_frame_id == frame.child_frame_id == "track_1"
    assert odometry.twist.covariance[[0, 7]] == pytest.approx([1, 4])
    for point in (
        track.bbox.center.position,
        odometry.pose.pose.position,
        frame.transform.translation,
    ):
        assert (point.x, point.y) == pytest.approx((1, 2))
    [ellipse] = [marker for marker in markers.markers if marker.ns == "covariance"]
    radius = math.sqrt(-2 * math.log(0.05))
    assert max(ellipse.scale.x, ellipse.scale.y, ellipse.scale.z) == pytest.approx(2 * radius * 2)


def test_odometry_comes_for_each_of_many_tracks(ros):
    ros.start(lidar_parameters())
    odometry = ros.listen("~/odometry")
    Lidar(ros).track(*((10 * i, 0) for i in range(300)))
    assert len({message.child_frame_id for message in odometry.wait(300)}) == 300


def test_boxes_in_an_image_come_out_in_2d(ros):
    boxes = "vision_msgs/Detection2DArray"
    ros.start(lidar_parameters({"type": boxes}))
    tracks = ros.listen("~/tracks")
    ros.publisher("/lidar", boxes).publish(messages.detections_2d(ros.now(), [(320, 240, 30, 60)]))
    [box] = [detection.bbox for detection in tracks.wait()[0].detections]
    assert (box.center.position.x, box.center.position.y, box.size_y) == (320, 240, 60)


def test_markers_of_a_dead_track_are_deleted_even_in_silence(ros):
    tracks = {"confirm_hits": 1, "timeout": 0.2, "coast_time": 0.2}
    ros.start(lidar_parameters(tracks=tracks))
    lidar, markers = Lidar(ros), ros.listen("~/markers")
    lidar.track((1, 2))
    markers.first(lambda array: any(m.ns == "body" for m in array.markers))
    markers.raw.clear()
    assert markers.first(lambda array: [m.action for m in array.markers] == [Marker.DELETEALL])


def test_a_late_viewer_gets_the_picture_with_no_new_scan(ros):
    ros.start(lidar_parameters())
    Lidar(ros).track((1, 2))
    [body] = [m for m in ros.listen("~/markers").wait()[0].markers if m.ns == "body"]
    assert (body.pose.position.x, body.header.frame_id, body.lifetime.sec) == (1, "map", 2)


def test_the_view_frames_hang_from_the_frame_of_the_detections(ros):
    ros.start(lidar_parameters(output={"markers": {"view_frames": True}}), namespace="rover")
    frames, _ = (
        Inbox(ros, "/tf_static", message_class("tf2_msgs/TFMessage"), LATCHED),
        ros.listen("~/markers"),
    )
    assert frames.wait()[0].transforms[0].header.frame_id == "map"
    ros.publisher("/lidar", POSES).publish(
        messages.pose_array(ros.now(), [(300, 40)], frame="laser")
    )
    moved = frames.first(lambda message: message.transforms[1].transform.translation.x == 300)
    assert [(t.header.frame_id, t.child_frame_id) for t in moved.transforms] == [
        ("laser", "rover/kalman_tracker/origin"),
        ("laser", "rover/kalman_tracker/focus"),
    ]


def test_an_output_is_not_built_without_a_subscriber(ros):
    """Had markers been built before, their trail would reach back to the first scan."""
    ros.start(lidar_parameters({"gate": 1.0}, output={"markers": {"trail": 0.2}}))
    lidar = Lidar(ros)
    for x in range(5):
        [newest] = lidar.track((x / 10, 0))
    markers = ros.listen("~/markers")
    lidar.track((0.5, 0))
    lidar.track((0.6, 0))
    last = markers.first(lambda array: stamp_of(array.markers[-1]) == lidar.stamp)
    [trail] = [m for m in last.markers if m.ns == "trail"]
    assert trail.points[0].x >= newest["x"] > 0


def test_a_set_rate_predicts_to_now(ros):
    motion = {"x0": "0 0 2 0", "P0": 1.0}
    parameters = {"targets": "single", "motion": motion, "output": {"rate": 50}}
    ros.start(lidar_parameters(**parameters, use_sim_time=True))
    clock, lidar = ros.publisher("/clock", "rosgraph_msgs/Clock"), Lidar(ros)
    start = 100 * NANOSECONDS

    def tracks_at(now):
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(now, NANOSECONDS)
        clock.publish(message)
        cloud = lidar.states.first(lambda cloud: stamp_of(cloud) == now and cloud.width)
        return messages.read_cloud(lidar.states.raw[lidar.states.messages.index(cloud)])

    lidar.publisher.publish(messages.pose_array(start, [(0, 0)], frame="map"))
    for tenths in (1, 2, 5):
        assert tracks_at(start + tenths * NANOSECONDS // 10)["x"] == pytest.approx([0.2 * tenths])


def test_a_set_rate_publishes_between_messages_and_no_faster(ros):
    ros.start(lidar_parameters(output={"rate": 50}))
    lidar = Lidar(ros)
    lidar.send((0, 0))
    stamps = [stamp_of(cloud) for cloud in lidar.states.wait(21)]
    assert all(earlier < later for earlier, later in itertools.pairwise(stamps))
    assert stamps[20] - stamps[0] > 18 * NANOSECONDS / 50


def test_the_node_and_replay_give_the_same_numbers(ros, tmp_path):
    """A crowd with clutter, seen from a driving, turning robot by two sensors."""
    radar = {"topic": "/radar", "type": "radar_msgs/RadarScan", "fields": "range bearing"}
    radar |= {"h": "hypot(x, y); atan2(y, x)", "R": [0.01, 1e-4]}
    parameters = lidar_parameters(frame="odom", tracks={"coast_time": 20, "timeout": 20})
    parameters["sensors"]["radar"] = radar
    file = tmp_path / "tracker.yaml"
    file.write_text(parameter_file(parameters))
    ros.start(file)
    types = {"/tf": "tf2_msgs/TFMessage", "/lidar": POSES, "/radar": radar["type"]}
    publishers = {topic: ros.publisher(topic, kind) for topic, kind in types.items()}
    states, records, stamps = ros.listen("~/states"), [], []
    for step, frame in enumerate(simulate("crowd", targets=12, duration=3.0)):
        stamps.append(stamp := ros.now())
        robot, yaw = np.array([0.1 * step - 40, 0.0]), 0.02 * step
        seen = ((frame.detections - robot) @ [1, 1j]) * np.exp(-1j * yaw)
        if step % 2:
            returns = [(abs(z), np.angle(z), 0, 0) for z in seen]
            topic, data = "/radar", messages.radar_scan(stamp, returns, "base")
        else:
            points = [(z.real, z.imag) for z in seen]
            topic, data = "/lidar", messages.pose_array(stamp, points, frame="base")
        pose = messages.tf_message((stamp, "odom", "base", robot, yaw))
        for name, sent in (("/tf", pose), (topic, data)):
            publishers[name].publish(sent)
            records.append((name, types[name], stamp, sent))
        states.wait(step + 1)

    bag, out = bags.write_ros2(tmp_path / "bag", records), tmp_path / "tracks.csv"
    assert cli.main(["replay", str(bag), "--params", str(file), "--out", str(out)]) == 0
    with out.open() as table:
        rows = list(csv.DictReader(table))
    live = np.concatenate([messages.read_cloud(data) for data in states.raw])
    assert len(live) == len(rows) > 200
    for name in rows[0].keys() - {"stamp", "class"}:
        column = live[f"{name}_float64" if name in "xyz" else name]
        np.testing.assert_array_equal(column, [float(row[name] or "nan") for row in rows], name)


def test_search_windows_and_smoothed_tracks_are_published(ros):
    ros.start(lidar_parameters(output={"lag": 0.02}))
    windows, smoothed = ros.listen("~/search_windows/lidar"), ros.listen("~/smoothed")
    lidar = Lidar(ros)
    for _ in range(6):
        lidar.track((1, 2))
    assert stamp_of(smoothed.first(lambda cloud: cloud.width)) < lidar.stamp
    windows.wait()
    for inbox in (windows, smoothed):
        [point] = messages.read_cloud(inbox.raw[-1])
        assert (point["track_id"], point["x"], point["y"]) == pytest.approx((1, 1, 2))


def test_tags_on_tf_come_out_in_a_planners_message(ros):
    tags = {"topic": "/tf", "type": "tf2_msgs/TFMessage", "frames": "tag:*", "fields": "x y"}
    own = {"topic": "/obstacles", "type": "nav2_dynamic_msgs/ObstacleArray"}
    sensors = {"tags": tags | {"R": 0.01, "associate_by_id": True}}
    ros.start({"frame": "map", "sensors": sensors, "output": {"messages": {"nav2": own}}})
    inbox, publisher, stamp = (
        ros.listen("/obstacles"),
        ros.publisher("/tf", tags["type"]),
        ros.now(),
    )
    frames = [("map", "camera", (10, 0)), ("camera", "tag:7", (1, 2))]
    publisher.publish(messages.tf_message(*((stamp, *frame, 0.0) for frame in frames)))
    message = inbox.wait()[0]
    [obstacle] = message.obstacles
    assert (stamp_of(message), message.header.frame_id) == (stamp, "map")
    assert (obstacle.uuid.uuid[0], obstacle.position.x, obstacle.position.y) == (1, 11, 2)


def test_a_message_whose_package_is_missing_fails_the_configuration(ros):
    output = {"messages": {"nav2": {"type": "nav2_dynamic_msgs/ObstacleArray"}}}
    parameters = lidar_parameters(output=output)
    tracker = ros.start(parameters, autostart=False, without=["nav2_dynamic_msgs"])
    assert not tracker.change("configure")
    tracker.wait_for_log(
        "output.messages.nav2: nav2_dynamic_msgs/msg/ObstacleArray is not installed"
    )
