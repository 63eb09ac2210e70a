# Boxes in the images of a fixed or a moving camera, from any detector. x and y are a box's centre.
# Noise is stated in box heights, so it suits any resolution.
/**:
  ros__parameters:
    motion:
      model: constant_velocity
      axes: x y width height
      Q: 0.04*dt 0.04*dt 0.09*dt 0.03*dt 0.5*dt 0.2*dt 0.0004*dt 0.002*dt
      P0: 1 1 1 1 170 0.2 0.5 2
    sensors:
      camera:
        topic: detections
        type: vision_msgs/Detection2DArray
        fields: x y width height
        R: 0.01 0.008 0.009 0.01    # at score 0.5
        score_noise: 0.3
        gate: 0.99999
        detection_probability: 0.75
        clutter_density: 0.005
        overlap_weight: 5.0
        min_overlap: 0.05
        occlusion: true
        camera_motion: 2000.0       # variance of the image shift, pixels²/s; 0 for a fixed camera
    tracks:
      learn: scores agility coasting
      noise_unit: height
      confirm_hits: 1
      confirm_evidence: 2.5
      max_evidence: 13.0
      fit_weight: 0.0
      tentative_timeout: 1.5
      timeout: 2.5
