# Localisation of a robot: odometry predicts its pose, and landmarks of a known map correct it.
/**:
  ros__parameters:
    frame: map
    targets: single
    filter:
      degrees_of_freedom: 4.0     # real sightings have outliers
    motion:
      model: odometry
      noise: 0.01 0.001 0.003     # m²/s ahead, m²/s sideways, rad²/s
      x0: 0 0 0                   # x y yaw at the start
      P0: 0.5^2 0.5^2 0.1^2
    control:
      topic: odom
      type: nav_msgs/Odometry
      fields: vx yaw_rate
    sensors:
      features:
        topic: features
        type: geometry_msgs/PoseArray
        model: landmarks
        fields: x y               # in the sensor's frame; or range bearing
        pose: 0 0 0               # x y yaw of the sensor on the robot
        R: 0.05^2
        bias:                     # most of a landmark's error lasts while it is in view
          variance: 0.2^2
          time: 20.0              # s
        gate: 0.999
        map:                      # x y in the fixed frame
          door: 5 0
          pillar: 5 5
          shelf: 0 8
          charger: -4 3
