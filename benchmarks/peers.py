"""Run the box presets and their peers on the same detections, and print their HOTA as Markdown.

`make peers DATA=...` runs this. peer_trackers.py says how each peer is set up.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import peer_trackers
import scorers
from accuracy_check import DataSet, find_sets, measure, select
from peer_tables import Row, tables
from peer_trackers import Peer
from scorers.reading import read_rows

# By preset: its peers, and the score thresholds that are tried beside their defaults.
PEERS = {"camera_boxes": peer_trackers.IMAGE_PEERS, "lidar_boxes": peer_trackers.PEERS_3D}
THRESHOLDS = {
    "camera_boxes": (0.5, 0.7, 0.9),
    "lidar_boxes": (0.2, 0.3, 0.5, 0.7, 0.9),
}
POOLED = "combined"  # the row of a scorer that knows no classes
CLASSES = ("car", "pedestrian")  # the rows of the others


def box_sets(data: Path) -> dict[str, DataSet]:
    """The sets that a box preset tracks online, each with the scorer that gives its HOTA."""
    return {
        name: each._replace(scorers=each.scorers[:1])
        for name, each in sorted(find_sets(data).items())
        if each.params in PEERS and not each.smooth
    }


def peer_hota(
    data_set: DataSet, peer: Peer, threshold: float | None, labels: list[str], folder: Path
) -> dict[str, float]:
    """By row. The folder's scores are written last, so an interrupted run leaves none."""
    kept = folder / "scores.json"
    if not kept.exists():
        folder.mkdir(parents=True, exist_ok=True)
        for source in data_set.recordings:
            out = folder / f"{source.parent.name}.csv"
            peer_trackers.track(peer, threshold, labels, source, out)
        scores = scorers.load(data_set.scorers[0])(data_set.folder, folder)
        kept.write_text(json.dumps(scores), "utf-8")
    return {row: each["HOTA"] for row, each in json.loads(kept.read_text("utf-8")).items()}


def compare(name: str, data_set: DataSet, folder: Path) -> Iterator[Row]:
    """The rows of one set. Our tracks are always made anew."""
    preset, ours = data_set.params, measure(data_set, folder / data_set.params)
    labels = scored = [label for label in CLASSES if label in ours]
    if POOLED in ours:
        rows = (row for path in data_set.recordings for row in read_rows(path, (), "class"))
        labels, scored = sorted({row.cells["class"] for row in rows}), [POOLED]
    runs = {}
    for peer, make in PEERS[preset].items():
        for threshold in (None, *THRESHOLDS[preset]):
            run = f"{peer}-{threshold or 'defaults'}"
            print(name, run, file=sys.stderr, flush=True)
            runs[peer, threshold] = peer_hota(data_set, make, threshold, labels, folder / run)
    for key in scored:
        label = " and ".join(labels) if key == POOLED else key
        yield Row(name, label, preset, ours[key]["HOTA"], {run: runs[run][key] for run in runs})


def main() -> None:
    """Print the tables, and the progress on stderr."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data")
    parser.add_argument("--only", nargs="+", metavar="SET", help="such as kitti, or all of boxes")
    parser.add_argument(
        "--tracks", type=Path, metavar="DIR", help="keep all tracks here, and reuse the peers'"
    )
    arguments = parser.parse_args()
    if not (sets := box_sets(arguments.data)):
        raise SystemExit(f"{arguments.data} holds no set of boxes. See docs/accuracy.md.")
    names = sorted(select(set(sets), arguments.only))
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.tracks or Path(scratch)
        rows = [row for name in names for row in compare(name, sets[name], folder / name)]
    print("\n".join(tables(rows)))


if __name__ == "__main__":
    main()
