"""Where a type that nobody has described keeps its detections, by the names in its definition."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from kalman_tracker.messages.cdr.layouts import HEADER, PRIMITIVES, STRING, Field, Layouts
from kalman_tracker.messages.inputs.reading import POSITION, SIZE
from kalman_tracker.offline.init.streams import CORNERS

_DEEPEST, _MOST_LEAVES = 7, 2000


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_CENTRE = _set("position pos center centre centroid location loc translation pose")
_PLACE = _CENTRE | _set("point points coordinates coords xyz box bbox roi distance dist")
_PLACE |= _set("pixel px image img rect 2d 3d m c p world map rel relative")
_SIZE = _set("size sizes dimensions dimension dims dim scale extent extents shape")
_MOTION = _set("velocity velocities vel speed twist linear angular acceleration accel acc rate v a")
_ERROR = _set("covariance cov variance var std stddev sigma error err uncertainty rms")
_TURN = _set("orientation rotation quaternion quat q attitude euler rpy")
_OTHER = _set("force torque field normal direction axis gravity min max sensor ego origin goal")
_OTHER |= _set("predicted previous prev start end first last corner corners joint keypoints uv")
_NO_PLACE = _SIZE | _MOTION | _ERROR | _TURN | _OTHER
_PIXELS = _set("pixel pixels px image img roi")
_OUTLINES = _set("points vertices corners keypoints polygon contour hull history path poses")
_SCORES = ("score", "confidence", "conf", "probability", "prob", "reliability", "certainty")
_CLASSES = ("class", "label", "category", "classification", "type", "kind", "colour", "color")
_HYPOTHESES = _set("results hypotheses hypothesis classification classifications classes labels")
_FRAME_NAMES = (("frame", "id"), ("frame",))
_FUSED = {"cx": "c x", "cy": "c y", "cz": "c z", "px": "p x", "py": "p y", "pz": "p z"}
_FUSED |= {f"{axis}s": axis for axis in POSITION}
_FUSED |= {f"{axis}{end}": f"{axis} {end}" for axis in "xy" for end in ("min", "max")}
_CORNER_WORDS = (
    ({"x", "min"}, {"y", "min"}, {"x", "max"}, {"y", "max"}),
    ({"x1"}, {"y1"}, {"x2"}, {"y2"}),
    ({"left"}, {"top"}, {"right"}, {"bottom"}),
)


class Guess(NamedTuple):
    """One way to read a type."""

    array: str
    paths: dict[str, str]
    in_pixels: bool


class _Leaf(NamedTuple):
    """A number, a text, or an array of either."""

    path: str
    words: tuple[str, ...]  # of the whole path
    name: tuple[str, ...]  # of its last part
    field: Field
    owner: str  # the type that it is a member of

    @property
    def is_number(self) -> bool:
        return self.field.type in PRIMITIVES and self.field.type != "bool"

    @property
    def is_scalar(self) -> bool:
        return self.is_number and not self.field.is_array

    @property
    def parent(self) -> str:
        return self.path.rpartition(".")[0]


class _Vector(NamedTuple):
    words: frozenset[str]  # of its path, without the axis
    paths: dict[str, str]  # by axis
    leaf: _Leaf  # that of x


def words_of(name: str) -> tuple[str, ...]:
    """The words of snake_case, CamelCase or a topic, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z]|[23][dD])", " ", name).lower()
    return tuple(" ".join(_FUSED.get(w, w) for w in re.findall(r"[a-z0-9]+", spaced)).split())


def _leaves(layouts: Layouts, kind: str, path: str = "", depth: int = 0) -> Iterator[_Leaf]:
    """Through an array of messages, such as hypotheses, the path takes the best."""
    for field in layouts.get(kind, ()) if depth < _DEEPEST else ():
        own = path + field.name
        if field.type in (*PRIMITIVES, STRING):
            words = words_of(re.sub(r"\[best\]|_with_covariance", "", own))
            yield _Leaf(own, words, words_of(field.name), field, kind)
        elif field.type != HEADER:
            inner = own + "[best]" * field.is_array + "."
            yield from _leaves(layouts, field.type, inner, depth + 1)


def _listed(layouts: Layouts, kind: str) -> list[_Leaf]:
    return [leaf for leaf, _ in zip(_leaves(layouts, kind), range(_MOST_LEAVES), strict=False)]


def _vectors(leaves: Sequence[_Leaf], takes_sequences: bool) -> list[_Vector]:
    """Members x, y and z; names that differ only in the axis; and arrays of two or three."""
    found: dict[tuple[str, ...], _Vector] = {}
    for leaf in leaves:
        length = leaf.field.length or 3 * takes_sequences
        if leaf.is_number and leaf.field.is_array and length in (2, 3):
            paths = {axis: f"{leaf.path}[{i}]" for i, axis in enumerate(POSITION[:length])}
            found[leaf.path,] = _Vector(frozenset(leaf.words), paths, leaf)
        elif leaf.is_scalar and len(axes := {*leaf.name} & {*POSITION, "w"}) == 1:
            stem = (leaf.parent, *(word for word in leaf.name if word not in axes))
            vector = found.setdefault(stem, _Vector(frozenset(leaf.words) - axes, {}, leaf))
            vector.paths[axes.pop()] = leaf.path
    return [vector for vector in found.values() if {"x", "y"} <= vector.paths.keys()]


def _is_quaternion(vector: _Vector) -> bool:
    """x, y, w and h are a box."""
    return len(vector.paths) == 4 and bool(vector.words & _TURN or "Quat" in vector.leaf.owner)


def _is_point(leaf: _Leaf) -> bool:
    return leaf.is_scalar and leaf.owner.rpartition("/")[2].startswith("Point")


def _places(vectors: Sequence[_Vector]) -> list[_Vector]:
    """The vectors that may be a position, the likeliest first."""

    def is_place(own: _Vector) -> bool:
        is_named = own.words & _PLACE or own.words <= {"offset"} or _is_point(own.leaf)
        return bool(is_named) and not (own.words & _NO_PLACE or _is_quaternion(own))

    def doubt(own: _Vector) -> tuple[bool, ...]:
        is_plain = bool(own.words & _CENTRE) or not own.words
        return "[best]" in own.leaf.path, "z" not in own.paths, not is_plain

    lone = (v for v in vectors if "[best]" not in v.leaf.path or not v.words & _OUTLINES)
    return sorted(filter(is_place, lone), key=doubt)


def _named(leaves: Sequence[_Leaf], names: Collection[str], near: str = "") -> str:
    """The path of a number whose name is one of these, or has it for a word beside no other."""
    fitting = [
        leaf
        for leaf in leaves
        if leaf.is_scalar
        and "[best]" not in leaf.path
        and {*leaf.name} & {*names}
        and not ({*leaf.words} - {*names}) & (_MOTION | _ERROR | _OTHER | {"image", "img"})
    ]
    fitting.sort(key=lambda leaf: (leaf.parent != near, len(leaf.name), len(leaf.words)))
    return fitting[0].path if fitting else ""


def _rank(leaf: _Leaf, names: Sequence[str]) -> int:
    """That of the first of these that is a word of its name, singular or plural."""
    words = {form for word in leaf.name for form in (word, word[:-1] * word.endswith("s"))}
    words |= {"class"} if "classes" in leaf.name else set()
    return next((i for i, name in enumerate(names) if name in words), len(names))


def _labels(leaves: Sequence[_Leaf]) -> dict[str, str]:
    """The score, the class, the id and the frame."""
    plain = [
        leaf
        for leaf in leaves
        if not {*leaf.words} & (_OUTLINES | _OTHER)
        if "[best]" not in leaf.path or {*words_of(leaf.path.partition("[")[0])} & _HYPOTHESES
    ]
    single = [leaf for leaf in plain if not leaf.field.is_array and leaf.field.type != "bool"]
    scores = [leaf for leaf in single if leaf.is_number and _rank(leaf, _SCORES) < len(_SCORES)]
    scores.sort(key=lambda leaf: (len(leaf.words), _rank(leaf, _SCORES)))
    whole = [leaf for leaf in single if not leaf.field.type.startswith("float")]
    classes = [
        leaf
        for leaf in whole
        if leaf not in scores and leaf.name != ("id", "type")
        if _rank(leaf, _CLASSES) < len(_CLASSES)
        or leaf.name == ("name",)
        or (leaf.name == ("id",) and "[best]" in leaf.path)
    ]
    classes.sort(key=lambda leaf: (leaf.is_number, _rank(leaf, _CLASSES), len(leaf.name)))
    frames = [leaf for leaf in whole if leaf.words in _FRAME_NAMES and not leaf.is_number]
    ids = [
        leaf
        for leaf in plain
        if leaf.name[-1:] in (("id",), ("ids",), ("uuid",), ("name",)) and "[best]" not in leaf.path
        if not {*leaf.words} & {*_CLASSES} and ("frame" not in leaf.name or "child" in leaf.name)
    ]
    ids.sort(key=lambda leaf: ("name" in leaf.name, "track" not in leaf.path, len(leaf.words)))
    found = {"score": scores, "class": classes, "id": ids, "frame": frames}
    return {
        role: own[0].path + "[0]" * (own[0].field.is_array and not own[0].field.length)
        for role, own in found.items()
        if own
    }


def _shape(
    leaves: Sequence[_Leaf], vectors: Sequence[_Vector], place: _Vector, in_image: bool
) -> dict[str, str]:
    """The size, orientation and covariance that go with a position."""

    def nearest(options: Sequence[_Vector]) -> _Vector | None:
        direct = [own for own in options if "[best]" not in own.leaf.path]
        return max(direct, key=lambda own: len(own.words & place.words), default=None)

    near, is_flat = place.leaf.parent, "z" not in place.paths
    names = SIZE[1:] if in_image else SIZE
    sizes = [v for v in vectors if v.words & _SIZE and ("z" not in v.paths) == is_flat]
    if size := nearest(sizes):
        found = dict(zip(names, (size.paths.get(axis, "") for axis in POSITION), strict=False))
    else:
        beside = [leaf for leaf in leaves if leaf.parent == near]  # as x, y, w and h
        found = {n: _named(leaves, (n,), near) or _named(beside, (n[0],)) for n in names}
        found = found if in_image or found["length"] or not is_flat else {}
    if in_image:
        return found
    if turn := nearest([v for v in vectors if _is_quaternion(v) and not v.words & _OTHER]):
        is_whole = turn.leaf.parent and len(turn.leaf.name) == 1
        found["orientation"] = turn.leaf.parent if is_whole else ""
    else:
        found["yaw"] = _named(leaves, ("yaw", "heading", "theta", "orientation", "rotation"), near)
    for leaf in leaves:
        is_square = leaf.field.length in (9, 36) and "[best]" not in leaf.path
        if is_square and {*leaf.name} & {"covariance", "cov"} and not {*leaf.words} & _MOTION:
            found.setdefault("covariance", "" if {*leaf.words} & _TURN else leaf.path)
    return found


def _readings(leaves: Sequence[_Leaf], kind: str, is_element: bool) -> Iterator[tuple[int, Guess]]:
    """The ways to read one detection, each with a rank: lower is likelier."""
    vectors, labels = _vectors(leaves, is_element), _labels(leaves)
    for place in _places(vectors):
        is_flat = "z" not in place.paths
        is_whole = not place.leaf.field.type.startswith("float")
        has_box = not _named(leaves, ("length",)) and _named(leaves, ("height", "h"))
        words = place.words | {*words_of(kind.rpartition("/")[2])}
        in_image = is_flat and bool(words & (_PIXELS | {"bbox"}) or is_whole or has_box)
        paths = {axis: place.paths.get(axis, "") for axis in POSITION}
        rank = 2 * in_image + (not place.words & _CENTRE)
        for in_pixels in dict.fromkeys((in_image, False)):
            shape = _shape(leaves, vectors, place, in_pixels)
            yield rank, Guess("", paths | shape | labels, in_pixels)
    polar = {
        "range": _named(leaves, ("range", "distance", "dist", "r")),
        "bearing": _named(leaves, ("bearing", "azimuth")) or _named(leaves, ("angle", "theta")),
    }
    if all(polar.values()):
        rates = (leaf for leaf in leaves if leaf.is_scalar and not {*leaf.words} & _ERROR)
        words_of_rate = ({"doppler"}, {"radial"}, {"range", "rate"})
        rate = next((r.path for r in rates if any(w <= {*r.name} for w in words_of_rate)), "")
        polar |= {"elevation": _named(leaves, ("elevation",)), "range_rate": rate}
        yield 1, Guess("", polar | labels, False)
    by_name = {frozenset(leaf.name): leaf.path for leaf in reversed(leaves) if leaf.is_scalar}
    for names in _CORNER_WORDS if not _named(leaves, ("z", "z1", "x3")) else ():
        if all(paths_found := [by_name.get(frozenset(own), "") for own in names]):
            yield 3, Guess("", dict(zip(CORNERS, paths_found, strict=True)) | labels, True)
    pixel = [by_name.get(frozenset(axis), "") for axis in "uv"]
    if all(pixel):
        yield 3, Guess("", dict(zip("xy", pixel, strict=True)) | labels, True)


def _arrays(layouts: Layouts, kind: str, path: str = "") -> Iterator[tuple[str, Field]]:
    """The sequences that a message has once."""
    for field in layouts.get(kind, ()) if path.count(".") < 3 else ():
        if field.is_array and field.type in layouts:
            yield path + field.name, field
        elif not field.is_array and field.type != HEADER:
            yield from _arrays(layouts, field.type, f"{path}{field.name}.")


def _parallel(leaves: Sequence[_Leaf]) -> list[_Leaf]:
    """The sequences of numbers and texts, as the columns of one detection."""
    return [
        leaf._replace(path=f"{leaf.path}[]", field=leaf.field._replace(is_array=False))
        for leaf in leaves
        if leaf.field.is_array and not leaf.field.length and "[best]" not in leaf.path
    ]


def guesses(type_name: str, layouts: Layouts) -> list[Guess]:
    """The ways in which a type may hold positions, the likeliest first. The data must decide."""
    own = _listed(layouts, type_name)
    columns, options = _parallel(own), []
    for array, field in _arrays(layouts, type_name):
        words = {*words_of(array)}
        if words & (_NO_PLACE - {"keypoints"}):
            continue
        for rank, guess in _readings(_listed(layouts, field.type), field.type, True):
            # The outline of one object is no list of objects.
            order = (2 * bool(words & _OUTLINES), rank)
            if beside := {
                n: p for n, p in _labels(columns).items() if n not in (*guess.paths, "frame")
            }:
                within = {name: f"{array}[].{path}" for name, path in guess.paths.items() if path}
                options.append((order, guess._replace(paths=within | beside)))
            options.append((order, guess._replace(array=array)))
    options += [((0, rank), guess) for rank, guess in _readings(columns, type_name, False)]
    direct = [leaf for leaf in own if "[best]" not in leaf.path]
    options += [((1, rank), guess) for rank, guess in _readings(direct, type_name, False)]
    return [
        guess._replace(paths={name: path for name, path in guess.paths.items() if path})
        for _, guess in sorted(options, key=lambda option: option[0])
    ]
