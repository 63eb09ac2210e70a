# Walkers in the plane, seen by one noisy detector: the demo, and `simulate crowd`.
/**:
  ros__parameters:
    frame: map
    motion:
      model: constant_velocity
      noise: 0.025            # m²/s³
    sensors:
      detector:
        topic: detections
        type: geometry_msgs/PoseArray
        fields: x y
        R: 0.01               # m²: a sigma of 0.1 m
        gate: 0.9999
    output:
      markers:
        extent: 50.0          # m: the walkers spread out
