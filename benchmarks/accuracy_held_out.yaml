# Where the search for each box preset's settings began, and where it ended without some sets.
# Keys that are not named are as in the preset. docs/accuracy.md has the method.
camera_boxes:
  start:
    motion.Q: 0.04*dt 0.02*dt 0.04*dt 0.03*dt 0.25*dt 0.07*dt 0.002*dt 0.01*dt
    sensors.camera.R: 0.007 0.0035 0.006 0.0045
    sensors.camera.score_noise: 0.3
    sensors.camera.detection_probability: 0.85
    sensors.camera.clutter_density: 0.01
    sensors.camera.overlap_weight: 3.0
    sensors.camera.min_overlap: 0.1
    sensors.camera.occlusion: true
    sensors.camera.camera_motion: 4000.0
    tracks.confirm_evidence: 2.0
    tracks.max_evidence: 10.0
    tracks.timeout: 1.0
  folds:
  - without: boxes/kitti2d_rrc
    chosen:
      motion.Q: 0.078*dt 0.025*dt 0.086*dt 0.031*dt 0.33*dt 0.13*dt 0.002*dt 0.01*dt
      sensors.camera.R: 0.0042 0.0053 0.023 0.016
      sensors.camera.score_noise: 0.33
      sensors.camera.detection_probability: 0.85
      sensors.camera.clutter_density: 0.14
      sensors.camera.overlap_weight: 6.9
      sensors.camera.min_overlap: 0.13
      sensors.camera.occlusion: true
      sensors.camera.camera_motion: 1500.0
      tracks.confirm_evidence: 2.1
      tracks.max_evidence: 6.0
      tracks.timeout: 2.3
  - without: mot17 boxes/mot17_yolox
    chosen:
      motion.Q: 0.093*dt 0.032*dt 0.22*dt 0.066*dt 0.35*dt 0.097*dt 0.002*dt 0.01*dt
      sensors.camera.R: 0.0018 0.0092 0.011 0.0099
      sensors.camera.score_noise: 0.014
      sensors.camera.detection_probability: 0.77
      sensors.camera.clutter_density: 0.21
      sensors.camera.overlap_weight: 6.9
      sensors.camera.min_overlap: 0.05
      sensors.camera.occlusion: true
      sensors.camera.camera_motion: 430.0
      tracks.confirm_evidence: 2.0
      tracks.max_evidence: 4.2
      tracks.timeout: 2.2
  - without: boxes/mot15_frcnn
    chosen:
      motion.Q: 0.045*dt 0.013*dt 0.082*dt 0.034*dt 0.21*dt 0.033*dt 0.002*dt 0.01*dt
      sensors.camera.R: 0.0017 0.0043 0.01 0.0083
      sensors.camera.score_noise: 0.21
      sensors.camera.detection_probability: 0.95
      sensors.camera.clutter_density: 0.26
      sensors.camera.overlap_weight: 9.8
      sensors.camera.min_overlap: 0.029
      sensors.camera.occlusion: true
      sensors.camera.camera_motion: 1200.0
      tracks.confirm_evidence: 0.92
      tracks.max_evidence: 2.5
      tracks.timeout: 6.7
  - without: boxes/dancetrack_yolox
    chosen:
      motion.Q: 0.1*dt 0.025*dt 0.1*dt 0.067*dt 0.18*dt 0.053*dt 0.002*dt 0.01*dt
      sensors.camera.R: 0.003 0.0021 0.024 0.0095
      sensors.camera.score_noise: 0.36
      sensors.camera.detection_probability: 0.69
      sensors.camera.clutter_density: 0.5
      sensors.camera.overlap_weight: 8.3
      sensors.camera.min_overlap: 0.1
      sensors.camera.occlusion: true
      sensors.camera.camera_motion: 1000.0
      tracks.confirm_evidence: 1.5
      tracks.max_evidence: 14.0
      tracks.timeout: 3.0
  - without: boxes/detrac_rcnn
    chosen:
      motion.Q: 0.097*dt 0.025*dt 0.1*dt 0.033*dt 0.37*dt 0.042*dt 0.002*dt 0.01*dt
      sensors.camera.R: 0.0042 0.02 0.028 0.017
      sensors.camera.score_noise: 0.44
      sensors.camera.detection_probability: 0.82
      sensors.camera.clutter_density: 0.4
      sensors.camera.overlap_weight: 7.4
      sensors.camera.min_overlap: 0.12
      sensors.camera.occlusion: true
      sensors.camera.camera_motion: 2400.0
      tracks.confirm_evidence: 2.6
      tracks.max_evidence: 21.0
      tracks.timeout: 3.5
lidar_boxes:
  start:
    motion.noise: 1.5 1.5 0.06
    motion.P0: 100 100 1 1e+02 1e+02 0.25 1 1 1 1
    sensors.lidar.R: 0.07 0.07 0.25 0.04 0.3 0.012 0.012
    sensors.lidar.score_noise: 0.2
    sensors.lidar.detection_probability: 0.75
    sensors.lidar.clutter_density: 0.0013
    tracks.confirm_evidence: 2.5
    tracks.max_evidence: 25.0
    tracks.fit_weight: 0.3
    classes.pedestrian.R.lidar: 0.028 0.028 0.1 10 0.3 0.012 0.012
    classes.pedestrian.P0: 100 100 1 4 4 0.25 1 1 1 1
  folds:
  - without: kitti boxes/kitti_pvrcnn boxes/kitti_casa
    chosen:
      motion.noise: 0.4 0.4 0.06
      motion.P0: 100 100 1 25 25 0.25 1 1 1 1
      sensors.lidar.R: 0.07 0.07 0.2 0.041 0.28 0.0071 0.0071
      sensors.lidar.score_noise: 0.2
      sensors.lidar.detection_probability: 0.74
      sensors.lidar.clutter_density: 0.002
      tracks.confirm_evidence: 0.87
      tracks.max_evidence: 15.0
      tracks.fit_weight: 0.12
      classes.pedestrian.R.lidar: 0.082 0.082 0.23 5.4 0.28 0.0071 0.0071
      classes.pedestrian.P0: 100 100 1 1.4 1.4 0.25 1 1 1 1
  - without: boxes/nuscenes_centerpoint boxes/nuscenes_megvii
    chosen:
      motion.noise: 1.7 1.7 0.06
      motion.P0: 100 100 1 66 66 0.25 1 1 1 1
      sensors.lidar.R: 0.07 0.07 0.18 0.021 0.34 0.023 0.023
      sensors.lidar.score_noise: 0.2
      sensors.lidar.detection_probability: 0.86
      sensors.lidar.clutter_density: 0.055
      tracks.confirm_evidence: 1.2
      tracks.max_evidence: 24.0
      tracks.fit_weight: 0.77
      classes.pedestrian.R.lidar: 0.018 0.018 0.048 4.5 0.34 0.023 0.023
      classes.pedestrian.P0: 100 100 1 2.1 2.1 0.25 1 1 1 1
