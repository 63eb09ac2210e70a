"""Parameter files as text, for the reader's tests and for its comparison with rcl."""


def block(body, node="/**"):
    lines = "".join(f"    {line}\n" for line in body.splitlines())
    return f"{node}:\n  ros__parameters:\n{lines}"


# Each with the words that the message must have.
REFUSED_BY_RCL = [
    (block("motion:\n  F: [[1.0, 0.0], [0.0, 1.0]]"), ["line 4", "motion.F", "1 0; 0 1"]),
    (block("R: [1, 0.5]"), ["line 3", "R mixes", "[1.0, 0.5]"]),
    (block("Q: [dt, 0.5]"), ["Q mixes", "without brackets: dt, 0.5"]),
    (block("a:\n  fields: [x, y]"), ["a.fields", '"y"']),
    (block("a: &shared 1\nb: *shared"), ["line 4", "b uses the alias *shared", "constants"]),
    (block("a: &shared\n  x: 1\nb:\n  <<: *shared"), ["line 6", "alias"]),
    (block("frame:\nb: 1"), ["line 3", "frame has no value"]),
    (block("a: 1", node="my-tracker"), ["my-tracker", "/**"]),
    (block("a: 1", node="/kalman_*"), ["kalman_*", "/**"]),
    (block("a: 1").replace("    a", "\ta"), ["line 3", "tabs"]),
    (block("a: [1, 2"), ["line 4", "not valid YAML"]),
    (block("a: \x07"), ["line 3", "control character"]),
    ("sensors:\n  lidar:\n    fields: x y\n", ["sensors.lidar.fields", "ros__parameters", "/**"]),
    ("ros__parameters:\n  a: 1\n", ["no node name", "/**"]),
    ("/**:\n  ros__parameters:\n", ["has no keys"]),
    ("/**:\n  ros_parameters:\n    a: 1\n", ["ros_parameters.a", "ros__parameters"]),
    ("- a\n", ["not a ROS parameter file"]),
]
# rcl may accept these, but not with the values that YAML gives them.
MISREAD_BY_RCL = [
    (block("sensors:\n  - topic: /a\n  - topic: /b"), ["sensors is a list of groups", "NAME"]),
    (block("R: 1\nR: 0.5"), ["line 4", "R is given twice"]),
    (block("tracks: {}\nframe: odom"), ["tracks is an empty group"]),
    (block("a:\n  b.c:\n    d: 1\n  e: 2"), ["a.e", "b.c"]),
]


# Each with new values, and the text that tune must make of it.
REWRITTEN = [
    ("a:\n  R: 1  # m²\nb: 2", {"a.R": 1e-5}, "a:\n  R: 1.0e-05  # m²\nb: 2"),
    ("R: [1, 2]  # x y", {"R": [1.0, 0.5]}, "R: [1.0, 0.5]  # x y"),
    ("R:\n  - 1  # x\n  - 2  # y", {"R": [0.5, 2.0]}, "R:\n  - 0.5  # x\n  - 2.0  # y"),
    ("R: ['1 0', '0 1']", {"R": ["2.0 0", "0 3.0"]}, "R: ['2.0 0', '0 3.0']"),
    ("Q: |  # 1 dt\n  1   0\n  0  dt\n\n# c", {"Q": "2.0 0; 0 3.0*dt"},
     "Q: |  # 1 dt\n  2.0   0\n  0  3.0*dt\n\n# c"),
    ("Q: 0.5 * dt, 1 + dt", {"Q": "2.0*dt, 1 + dt"}, "Q: 2.0*dt, 1 + dt"),
    ('Q: "1\\n\\x37.\\x35"  # c', {"Q": "1\n3.0"}, 'Q: "1\\n3.0"  # c'),
    ("a.noise: 1  # c", {"a.noise": [1.0, 0.5]}, "a.noise: [1.0, 0.5]  # c"),
    ("a:\n  R: 1  # c\n# d\nb: 2", {"a.t": -0.08}, "a:\n  R: 1  # c\n  t: -0.08\n# d\nb: 2"),
    ("a:\n  R: |\n    1\n\nb: 2", {"a.t": 0.5}, "a:\n  R: |\n    1\n  t: 0.5\n\nb: 2"),
    ("a:\n  R:\n    - 1  # c\nb: 2", {"a.t": 0.5}, "a:\n  R:\n    - 1  # c\n  t: 0.5\nb: 2"),
    ("a: {R: [1, 2]}  # c", {"a.t": 0.5}, "a: {R: [1, 2], t: 0.5}  # c"),
    ("a:\n  b.c:\n    d: 1", {"a.t": 0.5}, "a:\n  t: 0.5\n  b.c:\n    d: 1"),
    ("a: {n: 3}", {"a.n": 5, "a.m": 2}, "a: {n: 5, m: 2}"),
    ("s:\n  R: 1", {"motion.noise": 0.5}, "motion.noise: 0.5\ns:\n  R: 1"),
    ("classes:\n  a:\n    t: 1", {"classes.7.t": 0.5, "classes.-1.s": "1 2", "classes.Ä.t": 2.0},
     'classes:\n  "7.t": 0.5\n  "-1.s": "1 2"\n  Ä.t: 2.0\n  a:\n    t: 1'),
]  # fmt: skip
