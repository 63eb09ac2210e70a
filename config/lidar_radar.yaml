# One turning target, from a lidar's positions and a radar's range, bearing and range rate.
/**:
  ros__parameters:
    frame: ""                 # name a fixed frame to take the sensors' poses from tf
    targets: single
    motion:
      model: coordinated_turn
      noise: 0.1 0.1 0.05     # vx and vy in m²/s³, yaw_rate in rad²/s³
    sensors:
      lidar:
        topic: lidar/objects
        type: geometry_msgs/PoseArray
        fields: x y
        R: 0.15^2
        gate: 0.999999
      radar:
        topic: radar/scan
        type: radar_msgs/RadarScan
        fields: range bearing range_rate
        R: 0.3^2 0.03^2 0.3^2
        gate: 0.999999
