# One tag in the plane, from its distances to fixed anchors, each on a topic of its own.
# docs/models.md shows how to take several ranges from one message.
/**:
  ros__parameters:
    frame: map
    targets: single
    constants:
      sigma: 0.1              # m, the white noise of a range
      drift: 0.15             # m, the error that lasts while the path to an anchor stays the same
    filter:
      degrees_of_freedom: 4.0 # a blocked path gives outliers
    motion:
      model: constant_velocity
      axes: x y               # the tag is at z = 0; an anchor above it is written x y z
      noise: 0.5              # m²/s³
    sensors:
      a:
        topic: ranges/a
        type: sensor_msgs/Range
        fields: range
        model: anchors
        map.a: 0 0
        R: sigma^2
        bias: {variance: drift^2, time: 30.0}
        gate: 0.999
      b:
        topic: ranges/b
        type: sensor_msgs/Range
        fields: range
        model: anchors
        map.b: 10 0
        R: sigma^2
        bias: {variance: drift^2, time: 30.0}
        gate: 0.999
      c:
        topic: ranges/c
        type: sensor_msgs/Range
        fields: range
        model: anchors
        map.c: 10 10
        R: sigma^2
        bias: {variance: drift^2, time: 30.0}
        gate: 0.999
      d:
        topic: ranges/d
        type: sensor_msgs/Range
        fields: range
        model: anchors
        map.d: 0 10
        R: sigma^2
        bias: {variance: drift^2, time: 30.0}
        gate: 0.999
