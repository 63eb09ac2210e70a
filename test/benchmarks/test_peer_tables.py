"""The comparison with other trackers gives each row its best peer, and hides no bad row."""

from benchmarks.peer_tables import Row, tables


def image(name, ours, sort, tuned_sort, other):
    peers = {("SORT", None): sort, ("SORT", 0.5): tuned_sort, ("Other", None): other}
    return Row(name, "person", "camera", ours, peers)


ROWS = [
    image("boxes/a", 50, 40, 60, 44),
    image("boxes/b", 30, 20, 10, 26),
    image("first", 70, 30, 30, 50),
    Row("boxes/c", "car", "lidar", 10, {("norfair", None): 12, ("norfair", 0.3): 16}),
]


def cells(first):
    [line] = [line for line in tables(ROWS) if line.startswith(f"| {first} |")]
    return line.strip("| ").split(" | ")[1:]


def test_a_row_names_its_best_peer_among_thresholds_and_defaults():
    assert cells("`boxes/a`") == ["person", "50.0", "40.0", "44.0", "60.0 (SORT, 0.5)", "-10.0"]
    assert cells("`boxes/b`")[-2:] == ["26.0 (Other, defaults)", "+4.0"]


def test_the_means_are_over_rows_and_the_worst_row_is_the_furthest_behind():
    worst = "`boxes/a`, person: 50.0 against 60.0"
    assert cells("`camera`, `boxes/`") == ["2", "40.0", "SORT 30.0, Other 35.0", "43.0", worst]
    assert cells("All") == ["4", "40.0", "", "38.0", worst]
