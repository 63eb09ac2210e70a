# Written by `make accuracy DATA=... ACCURACY_ARGS=--store`. See docs/accuracy.md.
boxes/dancetrack_yolox:
  dancetrack0004: {HOTA: 57.261, MOTA: 91.823, IDSW: 27}
  dancetrack0007: {HOTA: 63.813, MOTA: 92.218, IDSW: 30}
  dancetrack0014: {HOTA: 35.837, MOTA: 87.12, IDSW: 103}
  dancetrack0034: {HOTA: 48.302, MOTA: 81.475, IDSW: 82}
  dancetrack0047: {HOTA: 47.856, MOTA: 85.367, IDSW: 85}
  dancetrack0077: {HOTA: 63.451, MOTA: 95.151, IDSW: 17}
  combined: {HOTA: 52.407, MOTA: 88.453, IDSW: 344}
  data: {sequences: 6}
boxes/detrac_rcnn:
  MVI_20012: {HOTA: 68.397, MOTA: 81.447, IDSW: 0}
  MVI_20034: {HOTA: 63.474, MOTA: 75.649, IDSW: 10}
  MVI_20052: {HOTA: 72.809, MOTA: 81.96, IDSW: 2}
  MVI_20063: {HOTA: 60.622, MOTA: 67.35, IDSW: 0}
  combined: {HOTA: 66.864, MOTA: 77.139, IDSW: 12}
  data: {sequences: 4}
boxes/kitti2d_rrc:
  car: {HOTA: 82.05, MOTA: 89.99, IDSW: 43}
  pedestrian: {HOTA: 57.1, MOTA: 66.79, IDSW: 10}
  data: {sequences: 10}
boxes/kitti_casa:
  car: {HOTA: 78.79, MOTA: 83.35, IDSW: 10}
  car/position: {rmse: 0.17154, in95: 0.96073, in50: 0.72526}
  car/velocity: {rmse: 0.37315, in95: 0.93974, in50: 0.68754}
  data: {sequences: 10}
boxes/kitti_pvrcnn:
  car: {HOTA: 77.59, MOTA: 81.93, IDSW: 8}
  pedestrian: {HOTA: 46.95, MOTA: 54.77, IDSW: 1}
  car/position: {rmse: 0.2046, in95: 0.9354, in50: 0.64989}
  car/velocity: {rmse: 0.45096, in95: 0.92506, in50: 0.64659}
  pedestrian/position: {rmse: 0.11065, in95: 0.88695, in50: 0.56527}
  pedestrian/velocity: {rmse: 0.19022, in95: 0.92366, in50: 0.57634}
  data: {sequences: 10}
boxes/mot15_frcnn:
  KITTI-17: {HOTA: 47.923, MOTA: 62.079, IDSW: 14}
  PETS09-S2L1: {HOTA: 39.941, MOTA: 61.461, IDSW: 60}
  TUD-Campus: {HOTA: 51.941, MOTA: 64.345, IDSW: 1}
  TUD-Stadtmitte: {HOTA: 55.938, MOTA: 74.135, IDSW: 11}
  combined: {HOTA: 44.362, MOTA: 63.875, IDSW: 86}
  data: {sequences: 4}
boxes/mot17_yolox:
  MOT17-02: {HOTA: 40.381, MOTA: 45.152, IDSW: 132}
  MOT17-04: {HOTA: 78.979, MOTA: 88.552, IDSW: 18}
  MOT17-10: {HOTA: 59.436, MOTA: 73.662, IDSW: 24}
  combined: {HOTA: 67.693, MOTA: 75.621, IDSW: 174}
  data: {sequences: 3}
boxes/nuscenes_centerpoint:
  car: {HOTA: 77.52}
  pedestrian: {HOTA: 74.76}
boxes/nuscenes_megvii:
  car: {HOTA: 73.22}
  pedestrian: {HOTA: 79.34}
fusion:
  obj_pose: {x: 0.063852, y: 0.08426, vx: 0.28281, vy: 0.19103}
fusion-smoothed:
  obj_pose: {x: 0.037182, y: 0.047072, vx: 0.04377, vy: 0.062243}
kitti:
  car: {HOTA: 75.62, MOTA: 79.65, IDSW: 4}
  pedestrian: {HOTA: 43.8, MOTA: 47.13, IDSW: 2}
  car/position: {rmse: 0.17084, in95: 0.92074, in50: 0.64476}
  car/velocity: {rmse: 0.43275, in95: 0.91676, in50: 0.62168}
  pedestrian/position: {rmse: 0.10674, in95: 0.94002, in50: 0.70883}
  pedestrian/velocity: {rmse: 0.15453, in95: 0.92765, in50: 0.51459}
  data: {sequences: 10}
kitti-smoothed:
  car: {HOTA: 79.85, MOTA: 84.2, IDSW: 2}
  pedestrian: {HOTA: 47.52, MOTA: 56.05, IDSW: 3}
  car/position: {rmse: 0.16837, in95: 0.77744, in50: 0.41868}
  car/velocity: {rmse: 0.29447, in95: 0.98783, in50: 0.90034}
  pedestrian/position: {rmse: 0.10988, in95: 0.82724, in50: 0.43191}
  pedestrian/velocity: {rmse: 0.14322, in95: 0.99675, in50: 0.95671}
  data: {sequences: 10}
mot17:
  MOT17-02-FRCNN: {HOTA: 36.25, MOTA: 33.959, IDSW: 26}
  MOT17-04-FRCNN: {HOTA: 57.189, MOTA: 56.181, IDSW: 15}
  MOT17-10-FRCNN: {HOTA: 44.885, MOTA: 49.809, IDSW: 35}
  combined: {HOTA: 51.047, MOTA: 49.917, IDSW: 76}
  data: {sequences: 3}
single/gnss_berlin:
  gnss_berlin: {covered: 1.0, rmse: 34.731, in95: 0.022239}
single/landmarks_6_1:
  landmarks_6_1: {covered: 1.0, rmse: 0.36023, in95: 0.80797}
single/landmarks_7_3:
  landmarks_7_3: {covered: 1.0, rmse: 0.4344, in95: 0.4707}
single/slam_xyz:
  slam_xyz: {covered: 1.0, rmse: 0.01431, in95: 0.94884}
single/uwb_indoor_first:
  uwb_indoor_first: {covered: 1.0, rmse: 0.34882, in95: 0.74042}
single/uwb_outdoor_blocked_3:
  uwb_outdoor_blocked_3: {covered: 1.0, rmse: 0.39373, in95: 0.26841}
single/uwb_outdoor_clear_1:
  uwb_outdoor_clear_1: {covered: 1.0, rmse: 0.77397, in95: 0.38358}
tuned-to-truth/gnss_berlin:
  gnss_berlin/tuned: {covered: 1.0, rmse: 30.702, in95: 0.92609, in50: 0.32464}
tuned-to-truth/landmarks_6_1:
  landmarks_6_1/tuned: {covered: 1.0, rmse: 0.13019, in95: 0.93298, in50: 0.47008}
tuned-to-truth/landmarks_7_3:
  landmarks_7_3/tuned: {covered: 0.99931, rmse: 0.17081, in95: 0.9065, in50: 0.5538}
tuned-to-truth/slam_xyz:
  slam_xyz/tuned: {covered: 0.99749, rmse: 0.014278, in95: 0.98492, in50: 0.63568}
tuned-to-truth/uwb_indoor_first:
  uwb_indoor_first/tuned: {covered: 1.0, rmse: 0.13346, in95: 0.96795, in50: 0.61923}
tuned-to-truth/uwb_outdoor_blocked_3:
  uwb_outdoor_blocked_3/tuned: {covered: 0.99775, rmse: 0.29392, in95: 0.92593, in50: 0.62544}
tuned-to-truth/uwb_outdoor_clear_1:
  uwb_outdoor_clear_1/tuned: {covered: 0.99811, rmse: 0.47107, in95: 0.93218, in50: 0.72658}
tuned/gnss_berlin:
  gnss_berlin/tuned: {covered: 1.0, rmse: 31.623, in95: 0.55078, in50: 0.28762}
tuned/landmarks_6_1:
  landmarks_6_1/tuned: {covered: 1.0, rmse: 0.20055, in95: 0.95816, in50: 0.59103}
tuned/landmarks_7_3:
  landmarks_7_3/tuned: {covered: 1.0, rmse: 0.17393, in95: 0.94191, in50: 0.61857}
tuned/slam_xyz:
  slam_xyz/tuned: {covered: 1.0, rmse: 0.014313, in95: 0.9969, in50: 0.63876}
tuned/uwb_indoor_first:
  uwb_indoor_first/tuned: {covered: 1.0, rmse: 0.15263, in95: 0.94639, in50: 0.58512}
tuned/uwb_outdoor_blocked_3:
  uwb_outdoor_blocked_3/tuned: {covered: 1.0, rmse: 0.39373, in95: 0.26841, in50: 0.10262}
tuned/uwb_outdoor_clear_1:
  uwb_outdoor_clear_1/tuned: {covered: 1.0, rmse: 0.77397, in95: 0.38358, in50: 0.13589}
with-camera/kitti:
  car: {HOTA: 81.2, MOTA: 87.5, IDSW: 21}
  pedestrian: {HOTA: 61.26, MOTA: 64.9, IDSW: 0}
  car/position: {rmse: 0.19074, in95: 0.91766, in50: 0.61889}
  car/velocity: {rmse: 0.6282, in95: 0.91564, in50: 0.62304}
  pedestrian/position: {rmse: 0.1282, in95: 0.9285, in50: 0.60676}
  pedestrian/velocity: {rmse: 0.19539, in95: 0.92196, in50: 0.55775}
  data: {sequences: 10}
with-camera/kitti_casa:
  car: {HOTA: 81.25, MOTA: 86.5, IDSW: 40}
  car/position: {rmse: 0.17861, in95: 0.95039, in50: 0.68274}
  car/velocity: {rmse: 0.47234, in95: 0.93057, in50: 0.66494}
  data: {sequences: 10}
with-camera/kitti_pvrcnn:
  car: {HOTA: 81.59, MOTA: 87.34, IDSW: 14}
  pedestrian: {HOTA: 60.62, MOTA: 70.65, IDSW: 2}
  car/position: {rmse: 0.20612, in95: 0.92759, in50: 0.61525}
  car/velocity: {rmse: 0.53338, in95: 0.91845, in50: 0.62236}
  pedestrian/position: {rmse: 0.12991, in95: 0.87644, in50: 0.5067}
  pedestrian/velocity: {rmse: 0.2597, in95: 0.91399, in50: 0.56477}
  data: {sequences: 10}
