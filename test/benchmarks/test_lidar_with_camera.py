"""The recording that the accuracy check merges places the camera as camera.json and ego.csv do."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.lidar_with_camera import merge
from kalman_tracker.offline.csv.detections import DetectionsCsv
from kalman_tracker.parameters.files import load_settings
from kalman_tracker.tracking.engine import Engine

PROJECTION = np.array([[600, -700, 0, 45], [170, 0, -710, 0.2], [1, 0, 0, 0.003]])
TURN = Rotation.from_euler("xyz", [0.02, -0.03, 0.4])


@pytest.fixture
def folders(tmp_path):
    lidar, camera = tmp_path / "lidar", tmp_path / "camera"
    lidar.mkdir()
    camera.mkdir()
    (lidar / "detections.csv").write_text("stamp,x,y,z,yaw,length,width,height\n0,9,0,0,0,4,2,1\n")
    (camera / "detections.csv").write_text("stamp,x,y,width,height\n0.0,600,170,50,40\n")
    turn = ",".join(map(str, TURN.as_quat()))
    ego = f"stamp,x,y,z,qx,qy,qz,qw\n0.0,0,0,0,0,0,0,1\n0.1,1,2,3,{turn}\n"
    (camera / "ego.csv").write_text(ego)
    calibration = {"width": 1200, "height": 370, "projection": PROJECTION.tolist()}
    (camera / "camera.json").write_text(json.dumps(calibration))
    return lidar, camera


def test_each_frame_has_both_scans_and_the_projection_is_that_of_the_data(folders, tmp_path):
    recording, params = merge(*folders, "lidar_camera_boxes", tmp_path / "out")
    settings = load_settings(str(params))
    scans = list(DetectionsCsv(recording, settings))
    counts = [(scan.sensor, len(scan.columns["x"])) for scan in scans]
    assert counts == [("lidar", 1), ("camera", 1), ("lidar", 0), ("camera", 0)]
    ahead = np.array([12.0, 1.5, -0.5])
    speck = np.r_[TURN.apply(ahead) + np.array([1, 2, 3]), 0, 0, 0, 0, 1e-6, 1e-6, 1e-6]
    seen = Engine(settings).sensors["camera"].measurement.measure(speck[None], scans[3].viewpoint)
    scaled = PROJECTION @ np.r_[ahead, 1]
    np.testing.assert_allclose(seen[0, :2], scaled[:2] / scaled[2])


def test_a_detection_without_a_pose_is_not_dropped_silently(folders, tmp_path):
    (folders[1] / "detections.csv").write_text("stamp,x,y,width,height\n0.2,600,170,50,40\n")
    with pytest.raises(ValueError, match=r"no pose at 0\.2"):
        merge(*folders, "lidar_camera_boxes", tmp_path / "out")
