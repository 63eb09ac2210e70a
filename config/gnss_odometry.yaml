# A ground robot's own pose outdoors, from a GNSS fix, its wheels and an IMU.
# Delete a sensor that you do not have. Units: metres, radians, seconds.
/**:
  ros__parameters:
    frame: map                    # east and north of the first fix, or of sensors.gnss.datum
    body_frame: base_link         # tf says where the antenna and the IMU are on it
    targets: single
    motion:
      model: constant_turn_rate
      noise: 1.0 0.1              # of speed and yaw rate
    sensors:
      gnss:
        topic: gps/fix
        type: sensor_msgs/NavSatFix
        fields: x y
        covariance: message
        R: 10^2                   # for a receiver that states none
        gate: 0.9999
      wheels:
        topic: odom
        type: nav_msgs/Odometry
        fields: speed             # without an IMU, add yaw_rate; wheels slip in turns
        R: 0.1^2
        gate: 1.0
      imu:
        topic: imu/data
        type: sensor_msgs/Imu
        fields: yaw_rate          # add yaw if it has a compass, with 0 to the east
        R: 0.02^2
        bias: {variance: 0.01^2, time: 600.0}   # a gyro's offset, which the fixes reveal
        gate: 1.0
