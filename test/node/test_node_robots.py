"""Frames, clocks, odd messages and their diagnostics, over DDS."""

import math
import signal

import numpy as np
import pytest
from rosgraph_msgs.msg import Clock

from kalman_tracker.arrays import NANOSECONDS
from kalman_tracker.parameters.files import locate
from support import messages, outdoor_robot
from support.rig import START, mount_message, ns, robot_message, seen_from_robot, sensor
from support.ros_graph import LATCHED
from support.ros_scenes import POSES, stamp_of

PARKED = np.array([6.0, 3.0])
TF = "tf2_msgs/TFMessage"
SURE = "geometry_msgs/PoseWithCovarianceStamped"
QUEUE = {"qos": {"reliability": "reliable", "depth": 500}}
DELETE_ALL = 3


class Robot:
    """A tracker under simulated time, with a publisher for each of its inputs."""

    def __init__(self, ros, sensors, simulated=True, **parameters):
        self.ros, self.seconds = ros, 0.0
        sensors = {name: entry | QUEUE for name, entry in sensors.items()}
        parameters = {"sensors": sensors, "use_sim_time": simulated, **parameters}
        self.tracker = ros.start(parameters)
        self.publishers = {n: ros.publisher(s["topic"], s["type"]) for n, s in sensors.items()}
        if simulated:
            self.clock = ros.publisher("/clock", "rosgraph_msgs/Clock")
        if "frame" in parameters:
            self.tf = ros.publisher("/tf", TF)
            self.tf_static = ros.publisher("/tf_static", TF, LATCHED)
        self.states = ros.listen("~/states")

    def set_clock(self, seconds):
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(ns(seconds), NANOSECONDS)
        self.clock.publish(message)

    def see(self, name, seconds, *positions, frame=""):
        self.publishers[name].publish(messages.pose_array(ns(seconds), positions, frame=frame))

    def answer(self, name, data):
        """Publish a message, and return the tracks that answer it."""
        count = len(self.states.raw)
        self.publishers[name].publish(data)
        self.ros.until(lambda: len(self.states.raw) > count, "tracks")
        return messages.read_cloud(self.states.raw[count])

    def track(self, name, seconds, *positions, frame=""):
        return self.answer(name, messages.pose_array(ns(seconds), positions, frame=frame))

    def status(self, name, text):
        return self.tracker.status(name, lambda status, values: text in status.message)

    def stamps_never_go_back(self):
        stamps = [stamp_of(cloud) for cloud in self.states.messages]
        return len(stamps) > 1 and stamps == sorted(stamps)


def test_a_parked_object_stands_still_for_lidar_and_radar_with_late_transforms(ros):
    h = "hypot(x, y); atan2(y, x); (x*vx + y*vy) / hypot(x, y)"
    radar = sensor("radar", "radar_msgs/RadarScan", "range bearing range_rate", h=h)
    robot = Robot(ros, sensor("lidar") | radar, frame="odom")
    robot.tf_static.publish(mount_message())
    robot.tf.publish(robot_message(ns(START - 0.05), -0.05))
    for step in range(16):
        seconds = step / 20
        place, velocity = seen_from_robot(seconds, PARKED)
        robot.set_clock(START + seconds)
        if step % 2:
            distance = np.hypot(*place)
            echo = distance, math.atan2(*place[::-1]), 0, place @ velocity / distance
            data = messages.radar_scan(ns(START + seconds), [echo], "/laser")
            robot.publishers["radar"].publish(data)
        else:
            robot.see("lidar", START + seconds, place, frame="laser")
        assert robot.tracker.state == "active" and len(robot.states.raw) == step  # not blocked
        robot.set_clock(START + seconds + 0.05)
        robot.tf.publish(robot_message(ns(START + seconds), seconds))
        ros.until(lambda step=step: len(robot.states.raw) > step, "tracks")
    [track] = messages.read_cloud(robot.states.raw[-1])
    assert [track[name] for name in ("x", "y", "vx", "vy")] == pytest.approx([6, 3, 0, 0], abs=1e-3)
    assert robot.tracker.status("radar")[1]["accepted"] == "8"


def test_frames_covariances_and_bad_numbers(ros):
    sensors = sensor("pose", SURE, covariance="message", R=0.5) | sensor("lidar")
    robot = Robot(ros, sensors, frame="odom", tracks={"confirm_hits": 1})
    optical = (0, "odom", "eye_optical", (100, 0), (-0.5, 0.5, -0.5, 0.5))
    robot.tf_static.publish(messages.tf_message((0, "odom", "left", (0, 0), math.pi / 2), optical))
    robot.set_clock(START)

    def newest(position, variances, frame):
        data = messages.pose_with_covariance(ns(START), position, 0.0, variances, frame)
        track = robot.answer("pose", data)[-1]
        return pytest.approx([track[n] for n in ("x", "y", "cov_x_x", "cov_y_y")], abs=0.01)

    assert newest((20, 0), [4, 1, 1, 1, 1, 1], "left") == [0, 20, 1, 4]
    assert newest((1, 0, 5), [1, 1, 2, 1, 1, 1], "/eye_optical") == [105, -1, 2, 1]
    assert newest((-40, 0), None, "") == [-40, 0, 0.5, 0.5]
    assert newest((-60, 0), None, "odom") == [-60, 0, 0.5, 0.5]
    assert robot.tracker.log.count("all zeros") == 1

    robot.publishers["pose"].publish(
        messages.pose_with_covariance(ns(START), (0, 0), 0.0, [-1, 0, 0, 0, 0, 0])
    )
    robot.publishers["lidar"].publish(messages.pose_array(ns(START), [(0, 0)] * 3)[:-40])
    tracks = robot.track("lidar", START, (math.nan, 0), (0, math.inf), (0, -30))
    assert len(tracks) == 5 and tracks[-1]["y"] == pytest.approx(-30, abs=0.01)
    robot.see("lidar", START, (1, 1), frame="nowhere")
    assert robot.tracker.state == "active"
    robot.set_clock(START + 0.9)
    _, values = robot.status("lidar", "No transform from nowhere to odom")
    assert [values[kind] for kind in ("invalid", "unreadable", "missing_transform")] == list("211")
    robot.status("pose", "starts with -1")


def test_late_wild_zero_and_foreign_stamps(ros):
    sensors = sensor("lidar") | sensor("radar") | sensor("zero") | sensor("foreign")
    robot = Robot(ros, sensors | sensor("cured", stamp="arrival"), targets="single")
    robot.set_clock(START)
    ros.listen("/diagnostics").first(lambda array: stamp_of(array) == ns(START))
    robot.see("lidar", 2e9, (50, 50))
    for step in range(10):
        seconds = START + step / 10
        robot.set_clock(seconds)
        robot.track("lidar", seconds, (step / 10, 0))
        if step > 2:
            tracks = robot.track("radar", seconds - 0.2, (step / 10 - 0.2, 0))
        robot.see("zero", 0, (50, 50))
        robot.see("foreign", seconds + 300, (50, 50))
        if step == 8:
            robot.see("lidar", 2e9, (50, 50))
            robot.see("radar", START, (50, 50))
    assert tracks["track_id"].tolist() == [1] and tracks["vx"] == pytest.approx([1], abs=0.01)
    assert len(robot.states.raw) == 17 and robot.stamps_never_go_back()
    assert robot.status("radar", "timing.window")[1]["late"] == "1"
    assert robot.status("lidar", "ahead of")[1]["early"] == "2"
    robot.status("zero", "Stamps are zero, 1000.900 s behind")
    status, _ = robot.status("foreign", "sensors.foreign.time_offset to ")
    offset = float(status.message.partition("time_offset to ")[2].partition(",")[0])
    assert offset == pytest.approx(-300, abs=0.11)

    assert robot.tracker.set({"sensors.foreign.time_offset": -300.0}).successful
    robot.track("foreign", START + 300.9, (0.9, 0))
    robot.track("cured", 0, (0.9, 0))
    assert stamp_of(robot.states.messages[-1]) == ns(START + 0.9)


def test_the_clock_starts_late_pauses_and_runs_on_into_silence(ros):
    robot = Robot(ros, sensor("lidar"))
    markers = ros.listen("~/markers")
    robot.see("lidar", START, (0, 0))
    robot.status("lidar", "/clock has not started")
    robot.states.wait(1)
    for step in range(1, 10):
        robot.set_clock(START + step / 10)
        tracks = robot.track("lidar", START + step / 10, (step / 10, 0))
        if step == 5:  # a pause, as long as two reports take
            ros.listen("/diagnostics").wait(2)
    assert tracks["track_id"].tolist() == [1] and len(robot.states.raw) == 10

    robot.set_clock(START + 61)
    assert robot.states.wait(11)[-1].width == 0
    markers.raw.clear()
    markers.first(lambda array: [m.action for m in array.markers] == [DELETE_ALL])
    robot.status("lidar", "No message on /lidar for 60 s")
    for step in range(3):
        tracks = robot.track("lidar", START + 61 + step / 10, (0, 0))
    assert tracks["track_id"].tolist() == [2] and np.isfinite(tracks[0].tolist()).all()
    assert robot.stamps_never_go_back()


def test_a_node_that_has_fallen_behind_drops_the_oldest_and_counts_them(ros):
    robot = Robot(ros, sensor("lidar"), limits={"queue": 3})
    robot.set_clock(START)
    robot.track("lidar", START, (0, 0))
    robot.tracker.process.send_signal(signal.SIGSTOP)
    for step in range(1, 201):
        robot.see("lidar", START + step / 1000, *[(5 * i, 0) for i in range(10)])
    robot.tracker.process.send_signal(signal.SIGCONT)
    robot.states.first(lambda cloud: stamp_of(cloud) == ns(START + 0.2))
    _, values = robot.tracker.status("lidar", lambda status, values: values["messages"] == "201")
    assert int(values["dropped"]) == 201 - len(robot.states.raw) > 0
    assert robot.stamps_never_go_back()


@pytest.mark.parametrize("simulated", [True, False])
def test_the_second_pass_of_a_bag_equals_the_first(ros, simulated):
    robot = Robot(ros, sensor("lidar", POSES), simulated, frame="odom")
    markers, passes = ros.listen("~/markers"), []
    robot.tf_static.publish(mount_message())  # once only
    for _ in range(2):
        robot.states.raw.clear()
        markers.raw.clear()
        for step in range(30):
            seconds = step / 10
            if simulated:
                robot.set_clock(START + seconds)
            robot.tf.publish(robot_message(ns(START + seconds), seconds))
            robot.see("lidar", START + seconds, seen_from_robot(seconds, PARKED)[0], frame="laser")
            if step:  # it takes two messages to prove a loop
                robot.states.wait(step + 1)
        passes.append(robot.states.messages)
        markers.first(lambda array: any(stamp_of(m) == ns(START + 2.9) for m in array.markers))
    assert passes[1] == passes[0] and passes[0][-1].width == 1
    assert markers.messages[0].markers[0].action == DELETE_ALL


def test_gnss_odometry_gives_the_pose_of_the_body(ros):
    pose = "output.messages.pose.type:=geometry_msgs/PoseWithCovarianceStamped"
    changes = [pose, "output.markers.view_frames:=true", "sensors.imu.fields:=yaw yaw_rate"]
    ros.start(locate("gnss_odometry"), arguments=[word for c in changes for word in ("-p", c)])
    poses, markers = ros.listen("~/pose"), ros.listen("~/markers")
    ros.publisher("/tf_static", "tf2_msgs/TFMessage", LATCHED).publish(outdoor_robot.mounts())
    imu = ros.publisher("/imu/data", "sensor_msgs/Imu")
    gnss = ros.publisher("/gps/fix", "sensor_msgs/NavSatFix")
    imu.publish(messages.imu(ros.now(), outdoor_robot.IMU_TURN.as_quat()))  # it faces east
    poses.wait()
    gnss.publish(messages.nav_sat_fix(stamp := ros.now(), (45, 10, 0), [1e-4] * 3))
    message = poses.first(lambda message: stamp_of(message) == stamp)
    place = message.pose.pose.position
    assert [-place.x, -place.y] == pytest.approx(outdoor_robot.ANTENNA[:2], abs=0.01)
    assert message.header.frame_id == "map"
    markers.first(lambda picture: any(m.text.strip() == "gnss" for m in picture.markers))
