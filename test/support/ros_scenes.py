"""A small tracker and its detections, for tests of the node."""

from kalman_tracker.arrays import NANOSECONDS
from support import messages

POSES = "geometry_msgs/PoseArray"
STEP = NANOSECONDS // 100


def lidar_parameters(sensor=None, **sections):
    """One sensor of positions on /lidar, whose tracks are published from their first detection."""
    lidar = {"topic": "/lidar", "type": POSES, "fields": "x y", "R": 0.04, **(sensor or {})}
    tracks = {"confirm_hits": 1, "timeout": 600, "coast_time": 600, "tentative_timeout": 600}
    return {"sensors": {"lidar": lidar}, "tracks": tracks, **sections}


def stamp_of(message):
    return message.header.stamp.sec * NANOSECONDS + message.header.stamp.nanosec


class Lidar:
    """Publishes scans on /lidar, and reads the answers on `~/states`."""

    def __init__(self, ros, **options):
        self._ros = ros
        self.publisher = ros.publisher("/lidar", POSES, **options)
        self.states = ros.listen("~/states")
        self.stamp = 0

    def send(self, *positions):
        self.stamp = max(self._ros.now(), self.stamp + STEP)
        self.publisher.publish(messages.pose_array(self.stamp, positions, frame="map"))

    def track(self, *positions):
        """Send a scan, and return the tracks of its stamp."""
        self.send(*positions)
        self.states.first(lambda cloud: stamp_of(cloud) == self.stamp)
        stamps = [stamp_of(cloud) for cloud in self.states.messages]
        return messages.read_cloud(self.states.raw[stamps.index(self.stamp)])
