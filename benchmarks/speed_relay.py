"""The peer of the node's benchmark: plain rclpy that deserialises a message and republishes it."""

import contextlib

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from vision_msgs.msg import Detection3DArray


def main():
    rclpy.init()
    node = rclpy.create_node("relay")
    publisher = node.create_publisher(Detection3DArray, "/relayed", 100)
    node.create_subscription(Detection3DArray, "/in", publisher.publish, qos_profile_sensor_data)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
