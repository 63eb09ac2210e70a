# How accuracy.py switches each preset's mechanisms off, by dotted key; null takes a key away.
camera_boxes:
  Learned scores: {tracks.learn: agility coasting}
  Learned agility: {tracks.learn: scores coasting}
  Learned coasting: {tracks.coast_time: 0.0}
  Keeping lost tracks: {tracks.timeout: 0.3}
  # The preset's R is for a score of 0.5; this is for one of 0.9.
  Noise by score: {sensors.camera.score_noise: null, sensors.camera.R: 0.0017 0.0023 0.014 0.009}
  "`overlap_weight`": {sensors.camera.overlap_weight: null}
  "`min_overlap`": {sensors.camera.min_overlap: null}
  Camera motion: {sensors.camera.camera_motion: null}
lidar_boxes:
  Learned scores: {tracks.learn: agility coasting}
  Learned agility: {tracks.learn: scores coasting}
  Learned coasting: {tracks.coast_time: 0.0}
  The cars' `coast_sigma`: {classes.car.coast_sigma: null}
  Keeping lost tracks: {tracks.timeout: 0.55}
  Noise by score:
    sensors.lidar.score_noise: null
    sensors.lidar.R: 0.06 0.06 0.3 0.02 0.37 0.037 0.037
    classes.pedestrian.R.lidar: 0.02 0.02 0.06 3.0 0.37 0.037 0.037
  The fit as evidence: {tracks.fit_weight: 0.0}
  The pedestrians' section:
    classes.pedestrian.R.lidar: null
    classes.pedestrian.P0: null
    classes.pedestrian.fit_weight: null
  "`ambiguous_heading` and `ambiguous_sides`":
    sensors.lidar.ambiguous_heading: null
    sensors.lidar.ambiguous_sides: null
lidar_boxes-smoothed:
  The whole-track score: {tracks.smoothed_evidence: null, classes.pedestrian.smoothed_evidence: null}
