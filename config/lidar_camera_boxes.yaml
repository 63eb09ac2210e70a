# 3D boxes from a lidar detector, refined and vouched for by a camera's image boxes.
# All but the camera is as in lidar_boxes. Both detectors must use the same class names.
/**:
  ros__parameters:
    frame: odom                     # tf must connect it to the camera
    motion:
      model: constant_velocity
      axes: x y z
      noise: 1.5 1.5 0.05
      static: yaw length width height
      static_noise: 0.03 0.0003 0.0003 0.0003
      P0: 100 100 1 30 30 0.1 1 1 1 1
    sensors:
      lidar:
        topic: lidar/objects
        type: vision_msgs/Detection3DArray
        fields: x y z yaw length width height
        R: 0.1 0.1 0.5 0.03 0.6 0.06 0.06   # at score 0.5
        score_noise: 0.22
        ambiguous_heading: true
        ambiguous_sides: true
        gate: 0.9999
        detection_probability: 0.75
        clutter_density: 0.0007
      camera:
        topic: camera/detections
        type: vision_msgs/Detection2DArray
        camera_info: camera/camera_info
        model: pinhole
        fields: x y width height
        clip_boxes: true
        starts_tracks: false        # an image box has no depth
        noise_unit: height          # R and clutter_density are in box heights
        R: 0.1^2 0.05^2 0.15^2 0.1^2
        clutter_density: 0.01
        min_overlap: 0.5
        occlusion: true
        # A miss anywhere in the image counts against the lidar's track. Remove this line if the
        # camera is blind to some of the lidar's targets, by their class or at night.
        field_of_view: 3.14
        extra_columns: true         # a CSV may say where the camera is at each scan
        # Without a CameraInfo, as for CSV, give these too:
        # intrinsics: 600 600 320 240     # fx fy cx cy
        # image_size: 640 480
    tracks:
      learn: scores agility coasting covariance
      confirm_hits: 1
      confirm_evidence: 0.75
      max_evidence: 10.0
      fit_weight: 0.3               # false boxes persist, so a good fit is weak evidence
      timeout: 2.5
      smoothed_evidence: 25.0
    classes:
      car:
        coast_sigma: 0.35           # a missed car is soon far from its prediction
      pedestrian:
        R:
          lidar: 0.036 0.036 0.1 3.0 0.6 0.06 0.06
        P0: 100 100 1 4 4 0.1 1 1 1 1   # nobody walks at 10 m/s
        fit_weight: 0.0
        smoothed_evidence: 3.0
