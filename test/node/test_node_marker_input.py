"""Markers as an input of the live node, in rclpy's own messages."""

import math

import pytest

from support.ros_graph import message_class

ARRAY = "visualization_msgs/MarkerArray"


def test_odd_markers_cost_only_themselves(ros):
    Array, Marker = message_class(ARRAY), message_class("visualization_msgs/Marker")

    def marker(tenths, x, kind=Marker.CUBE, frame="map"):
        made = Marker(type=kind)
        made.header.frame_id, made.pose.position.x = frame, x
        made.header.stamp.sec, made.header.stamp.nanosec = 1000, tenths * 10**8
        return made

    boxes = {"topic": "/boxes", "type": ARRAY, "fields": "x y", "R": 0.01}
    output = {"messages": {"poses": {"type": "geometry_msgs/PoseArray"}}}
    parameters = {"frame": "map", "sensors": {"boxes": boxes}, "output": output}
    # On a clock that never starts, nothing can time out however slowly the test runs.
    ros.start(parameters, arguments=["-p", "use_sim_time:=true"])
    poses, publisher = ros.listen("~/poses"), ros.publisher("/boxes", ARRAY)
    ros.listen("~/markers")
    for tenths in range(8):
        odd = [marker(tenths, math.nan), marker(tenths, 9.0, Marker.TEXT_VIEW_FACING, "other")]
        odd += [marker(tenths, 5.0, kind) for kind in (Marker.LINE_LIST, Marker.SPHERE_LIST, 99)]
        publisher.publish(Array(markers=[*odd, marker(tenths, 2.0)]))
        publisher.publish(Array(markers=[Marker(action=Marker.DELETEALL)]))
    last = poses.first(lambda message: message.header.stamp.nanosec == 7 * 10**8)
    assert [pose.position.x for pose in last.poses] == pytest.approx([2.0])
