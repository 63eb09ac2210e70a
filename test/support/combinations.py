"""Seeded draws of valid settings, each with an easy scene, written out in any frame."""

from typing import NamedTuple

import numpy as np

FILTERS = {
    "auto": {},
    "iterated_ekf": {"type": "ekf", "iterations": 5},
    "ukf": {"type": "ukf"},
    "iterated_ukf": {"type": "ukf", "iterations": 3},
    "imm": {"type": "imm"},
    "student": {"degrees_of_freedom": 4.0},
    "h_infinity": {"type": "h_infinity"},
    "particle": {"type": "particle"},
    "rao_blackwell": {"type": "rao_blackwell", "particles": 100},
    "alpha_beta": {"type": "alpha_beta"},
    "alpha_beta_gamma": {"type": "alpha_beta_gamma"},
    "steady_state": {"type": "steady_state"},
}
BLENDING = ("auto", "iterated_ekf", "ukf", "iterated_ukf", "imm")
SMOOTHING = (*BLENDING, "student")
SAMPLING = ("particle", "rao_blackwell")
FIXED_GAINS = {
    "alpha_beta": "constant_velocity",
    "alpha_beta_gamma": "constant_acceleration",
    "steady_state": "constant_velocity",
}
STATES = {
    "constant_position": "x y z",
    "constant_velocity": "x y z vx vy vz",
    "constant_acceleration": "x y z vx vy vz ax ay az",
    "constant_turn_rate": "x y speed yaw yaw_rate z vz",
    "coordinated_turn": "x y vx vy yaw_rate z vz",
}
SENSORS = {
    "lidar": "x y z",
    "flat_lidar": "x y",
    "box_lidar": "x y z yaw",
    "sonar": "range bearing",
    "radar": "range bearing range_rate",
    "imaging_radar": "range bearing elevation range_rate",
}
OPTIONS = {
    "targets": ("multiple", "multiple", "single"),
    "filter": (*FILTERS, *BLENDING, *SAMPLING),
    "model": (*STATES, "constant_turn_rate"),
    "axes": ("x y", "x y z"),
    "prior": ("default", "narrow"),
    "start": ("auto", "auto", "one_detection", "two_detections"),
    "association": ("optimal", "greedy", "pda", "jpda"),
    "evidence": ("off", "fits", "scores"),
    "merging": (False, True),
    "classes": ("off", "labels", "matched", "grouped", "own_noise"),
    "noise_unit": (False, True),
    "stated_view": (False, True),
    "raised": (False, True),
    "late": (False, True),
    "smoothing": ("off", "lag", "whole", "stitched"),
}

# Stamps are binary fractions, which stay exact as floats at any epoch.
PERIOD, SCANS, LAG = 1 / 8, 32, 0.5
SIGMA = 0.15  # m: no sensor places a target worse than this
_SIGMAS = {"bearing": 0.003, "elevation": 0.003, "yaw": 0.05, "range_rate": 0.2}
_OTHER_SIGMA = 0.1
_ANGULAR = ("bearing", "elevation", "yaw", "yaw_rate")
_DEFAULT_PRIOR = {"x": 100, "y": 100, "z": 100, "ax": 5, "ay": 5, "az": 5, "yaw": 1, "yaw_rate": 1}
_NARROW_PRIOR = {**_DEFAULT_PRIOR, "z": 1, "vz": 0.5, "vx": 4, "vy": 4, "speed": 4, "yaw_rate": 0.5}
_DRIVEN = {"constant_turn_rate": "speed yaw_rate", "coordinated_turn": "vx vy yaw_rate"}
_HEIGHT = 1.7
_LABELS = ("car", "person", "car")
_HIDDEN = range(14, 20)  # the scans in which a stitched target is unseen


class Frame(NamedTuple):
    """How a scene is written down. None of it should matter."""

    metre: float = 1.0  # in the unit of length
    origin: tuple = (0.0, 0.0)  # where the scene's own lies
    epoch: float = 0.0
    shuffle: int = 0  # seeds the order of rows

    def scale(self, name):
        return 1.0 if name in _ANGULAR else self.metre

    def shift(self, name):
        return dict(zip("xy", self.origin, strict=True)).get(name, 0.0)


class Draw(NamedTuple):
    """One choice from each of OPTIONS, and one or two SENSORS. The seed also makes the scene."""

    seed: int
    sensors: tuple
    targets: str
    filter: str
    model: str
    axes: str
    prior: str
    start: str
    association: str
    evidence: str
    merging: bool
    classes: str
    noise_unit: bool
    stated_view: bool
    raised: bool
    late: bool
    smoothing: str

    def _in_axes(self, names):
        vertical = () if "z" in self.axes else ("z", "vz", "az", "elevation")
        kept = [name for name in names.split() if name not in vertical]
        return kept + ["height"] * self.noise_unit

    @property
    def states(self):
        return self._in_axes(STATES[self.model])

    def fields(self, sensor):
        return self._in_axes(SENSORS[sensor])

    @property
    def sees_height(self):
        return any({"z", "elevation"} & set(self.fields(name)) for name in self.sensors)


def draw(seed):
    """Choose freely, then give way where the docs rule a combination out."""
    random = np.random.default_rng([seed, 0])
    chosen = {name: values[random.integers(len(values))] for name, values in OPTIONS.items()}
    kind = chosen["filter"]
    chosen["model"] = model = FIXED_GAINS.get(kind, chosen["model"])
    usable = [name for name in SENSORS if name != "box_lidar" or model == "constant_turn_rate"]
    if model == "constant_position":
        usable = [name for name in usable if "range_rate" not in SENSORS[name]]
    sensors = random.choice(usable, random.integers(1, 3), replace=False).tolist()
    if kind in FIXED_GAINS:
        sensors = ["lidar"]
    if any("range" in SENSORS[name] for name in sensors):
        chosen["noise_unit"] = False
    if kind not in BLENDING:
        hard = {"pda": "optimal", "jpda": "greedy"}
        chosen["association"] = hard.get(chosen["association"], chosen["association"])
    if kind not in SMOOTHING:
        chosen["smoothing"] = "off"
    if chosen["targets"] == "single":
        chosen["merging"] = False
        chosen["smoothing"] = chosen["smoothing"].replace("stitched", "whole")
    if model == "constant_position":
        chosen["start"] = "auto"
    return Draw(seed, tuple(sensors), **chosen)


def _pose(drawn, sensor):
    """x, y, z and yaw."""
    x, y, z, yaw = ((1.0, -2.0, 1.2, 0.7), (-2.0, 1.0, 0.5, -2.5))[drawn.sensors.index(sensor)]
    return x, y, z * drawn.raised, yaw


def parameters(drawn, frame):
    """The settings, with everything that has a dimension in the frame's unit."""
    unit = _HEIGHT * frame.metre if drawn.noise_unit else 1.0

    def variances(names, sigmas, usual, factor=1.0):
        return [factor * (sigmas.get(n, usual) * frame.scale(n) / unit) ** 2 for n in names]

    driven = _DRIVEN.get(drawn.model, "x y").split() + ["z"] * ("z" in drawn.axes)
    prior = _NARROW_PRIOR if drawn.prior == "narrow" else _DEFAULT_PRIOR
    values = {
        "targets": drawn.targets,
        "motion.model": drawn.model,
        "motion.axes": drawn.axes,
        "motion.noise": variances(driven, {"yaw_rate": 0.1**0.5}, 1.0),
        "association.type": drawn.association,
        "tracks.start": drawn.start,
        **{f"filter.{key}": value for key, value in FILTERS[drawn.filter].items()},
    }
    if drawn.prior != "default" or frame.metre != 1.0 or drawn.noise_unit:
        values["motion.P0"] = variances(drawn.states, prior, 10.0)
    if drawn.filter == "h_infinity":
        values |= {"filter.bound": 4 * SIGMA * frame.metre, "filter.bounded": "x y"}
    for name in drawn.sensors:
        fields, (*place, yaw) = drawn.fields(name), _pose(drawn, name)
        own = {
            "fields": " ".join(fields),
            "R": variances(fields, _SIGMAS, _OTHER_SIGMA),
            "clutter_density": 1e-4 * np.prod([unit / frame.scale(each) for each in fields]),
            "pose": [*(np.array(place) * frame.metre + (*frame.origin, 0.0)), 0.0, 0.0, yaw],
        }
        if drawn.filter in SMOOTHING and drawn.seed % 3 == 0:
            own["bias"] = {"variance": variances(fields, _SIGMAS, _OTHER_SIGMA, 0.2), "time": 1.0}
        if drawn.stated_view:
            own["max_range"] = 200 * frame.metre
        values[f"sensors.{name}"] = own
        if drawn.classes == "own_noise":
            values[f"classes.person.R.{name}"] = variances(fields, _SIGMAS, _OTHER_SIGMA, 1.5)
    if drawn.noise_unit:
        values["motion.static"], values["tracks.noise_unit"] = "height", "height"
        values["motion.static_noise"] = variances(["height"], {}, 0.03)
    if drawn.evidence != "off":
        values["tracks.confirm_evidence"] = 3.0
    if drawn.merging:
        values["tracks.merge_distance"] = 1.0 * frame.metre
    if drawn.classes in ("matched", "grouped"):
        values["association.match_class"] = True
    if drawn.classes == "grouped":
        values["classes.car.group"] = values["classes.truck.group"] = "vehicle"
    if drawn.classes == "own_noise":
        values["classes.person.Q_scale"] = 2.0
    if drawn.smoothing == "lag":
        values["output.lag"] = LAG
    if drawn.smoothing == "stitched":
        values["tracks.timeout"] = values["tracks.coast_time"] = 4 * PERIOD
        values["tracks.join_time"] = 2.0
    return values


class Scene:
    """Targets over 20 m apart, on paths that suit the model, seen with less noise than R says.

    Each may be missed once. A few false detections lie far from all else.
    """

    def __init__(self, drawn):
        self._drawn, random = drawn, np.random.default_rng([drawn.seed, 1])
        self.count = count = 1 if drawn.targets == "single" else 3
        bearings = random.uniform(0, 2 * np.pi) + 2 * np.pi / 3 * np.arange(count)
        self._starts = random.uniform(28, 32, count) * np.exp(1j * bearings)
        self._speeds = random.choice([0.0, 0.5, 1.5, 3.5], count)
        self._speeds /= 4 if drawn.model == "constant_position" else 1
        self._headings = random.uniform(-np.pi, np.pi, count)
        self._turns = random.uniform(-1, 1, count) * (0.3 if "turn" in drawn.model else 0.02)
        self._levels = random.uniform(-1, 1, count) * drawn.sees_height
        self._missed = random.integers(8, SCANS, count)
        self._scans = [
            self._scan(sensor, index, (index + order / 2) * PERIOD, random)
            for index in range(SCANS)
            for order, sensor in enumerate(drawn.sensors)
        ]
        delays = random.choice([0, 0, 1.2, 2.7], len(self._scans)) * PERIOD * drawn.late
        self._arrival = np.argsort([scan[1] for scan in self._scans] + delays, kind="stable")

    def truth(self, time):
        """The targets' places and velocities in the plane, as complex numbers."""
        first = self._speeds * np.exp(1j * self._headings)
        velocities = first * np.exp(1j * self._turns * time)
        return self._starts + (velocities - first) / (1j * self._turns), velocities

    def _scan(self, sensor, index, time, random):
        drawn, (places, velocities) = self._drawn, self.truth(time)
        is_seen = self._missed != index
        if drawn.smoothing == "stitched":
            is_seen[:2] &= index not in _HIDDEN
        rows = np.flatnonzero(is_seen)
        if drawn.merging and index % 5 == drawn.seed % 5:
            rows = np.append(rows, rows[:1])  # one target is detected twice
        places, velocities = places[rows], velocities[rows]
        if index % 8 == 7:
            rows, velocities = np.append(rows, 0), np.append(velocities, 0)
            places = np.append(
                places, 150 * np.exp(1j * (index / 5 + drawn.sensors.index(sensor) * 0.8))
            )
        x, y, z, yaw = _pose(drawn, sensor)
        offsets, levels = places - complex(x, y), self._levels[rows]
        ranges = np.hypot(abs(offsets), levels - z)
        exact = {
            "x": places.real,
            "y": places.imag,
            "z": levels,
            "yaw": (self._headings + self._turns * time)[rows],
            "height": np.full(len(rows), _HEIGHT),
            "range": ranges,
            "bearing": np.angle(offsets * np.exp(-1j * yaw)),
            "elevation": np.arcsin((levels - z) / ranges),
            "range_rate": (velocities * offsets.conj()).real / ranges,
        }
        # Bounded noise, so that no run is lost to a chance outlier.
        columns = {
            name: exact[name]
            + _SIGMAS.get(name, _OTHER_SIGMA) * random.uniform(-1.5, 1.5, len(rows))
            for name in drawn.fields(sensor)
        }
        if drawn.evidence == "scores":
            columns["score"] = random.uniform(0.6, 0.95, len(rows))
        if drawn.classes != "off":
            labels = np.array(_LABELS, dtype=object)[rows]
            if drawn.classes != "matched" and index % 3 == 1:
                labels[labels == "car"] = "truck"
            columns["class"] = labels
        return sensor, time, columns

    def scans(self, frame):
        """The arguments of `Tracker.update`, in order of arrival."""
        random = np.random.default_rng(frame.shuffle)
        for sensor, time, columns in (self._scans[index] for index in self._arrival):
            fields = self._drawn.fields(sensor)
            order = random.permutation(len(columns[fields[0]]))
            moved = {name: columns[name] * frame.scale(name) + frame.shift(name) for name in fields}
            yield sensor, time + frame.epoch, {n: v[order] for n, v in (columns | moved).items()}
