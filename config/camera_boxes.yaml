# Boxes in the images of a fixed or a moving camera, from any detector. x and y are a box's centre.
# Noise is stated in box heights, so it suits any resolution.
/**:
  ros__parameters:
    motion:
      model: constant_velocity
      axes: x y width height
      Q: 0.06*dt 0.03*dt 0.09*dt 0.03*dt 0.25*dt 0.07*dt 0.002*dt 0.002*dt
      P0: 1 1 1 1 9 1 1 1
    sensors:
      camera:
        topic: detections
        type: vision_msgs/Detection2DArray
        fields: x y width height
        R: 0.003 0.004 0.025 0.016   # at score 0.5
        score_noise: 0.25
        gate: 0.99999
        detection_probability: 0.6
        clutter_density: 0.25
        overlap_weight: 9.0
        min_overlap: 0.07
        camera_motion: 1000.0       # variance of the image shift, pixels²/s; 4000 for fast pans
    tracks:
      learn: scores agility coasting
      noise_unit: height
      confirm_hits: 1
      confirm_evidence: 2.0
      max_evidence: 20.0
      fit_weight: 0.0
      timeout: 3.0
