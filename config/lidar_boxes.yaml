# 3D boxes from any lidar detector. Units: metres, radians, seconds.
/**:
  ros__parameters:
    frame: ""                       # on a moving vehicle, name a fixed frame such as odom
    motion:
      model: constant_velocity
      axes: x y z
      noise: 0.8 0.8 0.03
      static: yaw length width height
      static_noise: 0.03 0.0003 0.0003 0.0003
      P0: 100 100 1 30 30 0.075 1 1 1 1
    sensors:
      lidar:
        topic: detections
        type: vision_msgs/Detection3DArray
        fields: x y z yaw length width height
        R: 0.1 0.1 0.7 0.02 1.1 0.045 0.045   # at score 0.5
        score_noise: 0.37
        ambiguous_heading: true
        ambiguous_sides: true
        gate: 0.9999
        detection_probability: 0.7
        clutter_density: 0.0004
    tracks:
      learn: scores agility coasting
      confirm_hits: 1
      confirm_evidence: 0.25
      max_evidence: 13.0
      fit_weight: 0.26              # false boxes persist, so a good fit is weak evidence
      tentative_timeout: 1.5
      timeout: 2.5
      smoothed_evidence: 25.0
      join_time: 3.0
    classes:
      pedestrian:
        R:
          lidar: 0.1 0.1 0.7 3.4 1.1 0.045 0.045
        P0: 100 100 1 0.4 0.4 0.075 1 1 1 1   # nobody walks at 10 m/s
        fit_weight: 0.075
        smoothed_evidence: 3.0
