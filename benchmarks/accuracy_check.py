"""Replay every real data set, and fail if a figure is worse than the stored one.

`make accuracy DATA=...` runs this. docs/accuracy.md describes the data and the tolerances.
"""

import argparse
import contextlib
import io
import multiprocessing
import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import accuracy_figures
import lidar_with_camera
import scorers
import single_runs
from accuracy_figures import Difference, Figures
from scorers.reading import header, read_rows

from kalman_tracker import cli

WORKERS = 2
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
ACCEPTED_BY_STORE = ("gain", "loss", "new")
CAMERA = "boxes/kitti2d_rrc"
LIDARS = {"kitti", "boxes/kitti_pvrcnn", "boxes/kitti_casa"}  # of the same drives
ON_REQUEST = {"with-camera/kitti_pvrcnn", "with-camera/kitti_casa"}  # to keep the check short
TUNINGS = ("tuned", "tuned-to-truth")


class DataSet(NamedTuple):
    """Recordings that are replayed with the same parameters, and scored together."""

    folder: Path  # what the scorers are given
    recordings: list[Path]
    params: str
    scorers: tuple[str, ...]
    smooth: bool = False
    camera: Path | None = None  # a folder of the same sequences' image boxes, to merge in
    tuning: str = ""  # one of TUNINGS, to fit the parameters to the one recording first


def find_sets(data: Path) -> dict[str, DataSet]:
    """The sets that have recordings in the data folder, by name."""

    def whole(name: str, file: str, preset: str, *scored_by: str) -> DataSet:
        return DataSet(data / name, sorted(data.glob(f"{name}/*/{file}")), preset, scored_by)

    sets = {
        "kitti": whole("kitti", "detections.csv", "lidar_boxes", "kitti", "kitti_states"),
        "mot17": whole("mot17", "detections.csv", "camera_boxes", "mot"),
        "fusion": whole("fusion", "measurements.csv", "lidar_radar", "fusion"),
    }
    for name in ("kitti", "fusion"):
        sets[f"{name}-smoothed"] = sets[name]._replace(smooth=True)
    for folder in data.glob("boxes/*"):
        if first := next(folder.glob("*/detections.csv"), None):
            name = f"boxes/{folder.name}"
            sets[name] = whole(name, first.name, *_preset_and_scorers(first))
    if (camera := data / CAMERA).is_dir():
        for name in sets.keys() & LIDARS:
            fused = sets[name]._replace(params="lidar_camera_boxes", camera=camera)
            sets[f"with-camera/{fused.folder.name}"] = fused
    for path in data.glob("single/*/measurements.csv"):
        params = str(path.with_name("first_guess.yaml"))
        for tuning in ("", *TUNINGS):
            own = DataSet(data / "single", [path], params, ("single",), tuning=tuning)
            sets[f"{tuning or 'single'}/{path.parent.name}"] = own
    return {name: each for name, each in sets.items() if each.recordings}


def _preset_and_scorers(detections: Path) -> tuple[str, ...]:
    """Tell a set of boxes by its columns, and by the format of its labels."""
    kitti_labels = detections.with_name("labels.txt").exists()
    if "z" in header(detections):
        return "lidar_boxes", *(("kitti", "kitti_states") if kitti_labels else ("nuscenes",))
    return "camera_boxes", "kitti_2d" if kitti_labels else "mot"


def measure(data_set: DataSet, tracks: Path) -> Figures:
    """Replay a set into the folder `tracks`, and score it."""
    tracks.mkdir(parents=True, exist_ok=True)
    if data_set.tuning:
        return _measure_tuned(data_set, tracks)
    for recording in data_set.recordings:
        _replay(data_set, recording, tracks)
    scores: Figures = {}
    for name in data_set.scorers:
        scores |= scorers.load(name)(data_set.folder, tracks)
    for label in ("car", "pedestrian"):
        if label in scores and not _detects(data_set, label):
            scores = {name: row for name, row in scores.items() if name.split("/")[0] != label}
    if len(data_set.recordings) > 1:
        scores["data"] = {"sequences": len(data_set.recordings)}
    return accuracy_figures.judged(scores)


def _measure_tuned(data_set: DataSet, tracks: Path) -> Figures:
    [source], folder, tuned = data_set.recordings, data_set.folder, tracks / "tuned.yaml"
    with tempfile.TemporaryDirectory() as scratch:
        options: list[object] = ["--params", data_set.params, "--out", tuned]
        if data_set.tuning == TUNINGS[1]:
            source, truth, folder = single_runs.halves(source, Path(scratch))
            options += ["--truth", truth]
        _command("tune", source, *options)
        _replay(data_set._replace(params=str(tuned)), data_set.recordings[0], tracks)
        scores = scorers.load("single")(folder, tracks)
    return accuracy_figures.judged(
        {f"{name}{accuracy_figures.TUNED}": row for name, row in scores.items()}
    )


def _command(name: str, source: Path, *options: object) -> None:
    said = io.StringIO()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        status = cli.main([name, str(source), *map(str, options)])
    if status:
        raise RuntimeError(f"the {name} of {source} failed: {said.getvalue().strip()}")


def _replay(data_set: DataSet, recording: Path, tracks: Path) -> None:
    source, params, out = recording, Path(data_set.params), tracks / f"{recording.parent.name}.csv"
    out.unlink(missing_ok=True)  # never score an earlier run's file
    with tempfile.TemporaryDirectory() as scratch:
        if data_set.camera:
            folders = recording.parent, data_set.camera / recording.parent.name
            source, params = lidar_with_camera.merge(*folders, data_set.params, Path(scratch))
        _command(
            "replay", source, "--params", params, "--out", out, *["--smooth"] * data_set.smooth
        )


def _detects(data_set: DataSet, label: str) -> bool:
    rows = (row for path in data_set.recordings for row in read_rows(path, (), "class"))
    return any(row.cells["class"] == label for row in rows)


def measure_all(sets: dict[str, DataSet], tracks: Path) -> Iterator[tuple[str, Figures | str]]:
    """Each set's figures, or why it has none. The largest start first, to keep the workers busy."""
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))  # the workers load NumPy anew
    sizes = {name: sum(p.stat().st_size for p in each.recordings) for name, each in sets.items()}
    with ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn")) as pool:
        order = sorted(sets, key=lambda name: -sizes[name])
        jobs = {name: pool.submit(measure, sets[name], tracks / name) for name in order}
        try:
            for name, job in jobs.items():
                error = job.exception()
                yield name, f"{type(error).__name__}: {error}" if error else job.result()
        finally:
            pool.shutdown(cancel_futures=True)


def parse_arguments() -> argparse.Namespace:
    """Read the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data")
    parser.add_argument(
        "--only", nargs="+", metavar="SET", help="such as kitti, single/slam_xyz, or all of boxes"
    )
    parser.add_argument("--tracks", type=Path, metavar="DIR", help="keep DIR/SET/SEQUENCE.csv")
    parser.add_argument("--store", action="store_true", help="store the figures, losses included")
    parser.add_argument(
        "--figures", type=Path, default=accuracy_figures.STORED, help="another file of figures"
    )
    return parser.parse_args()


def select(names: set[str], only: list[str] | None) -> set[str]:
    """The names that --only asks for, whole or by their first part."""
    chosen: set[str] = set()
    for word in only or names:
        if not (matching := {name for name in names if word in (name, name.split("/")[0])}):
            raise SystemExit(f"There is no set {word}. There are: {', '.join(sorted(names))}.")
        chosen |= matching
    return chosen


def main() -> None:
    """Print each set's figures, then the gains and the failures."""
    arguments = parse_arguments()
    sets, stored = find_sets(arguments.data), accuracy_figures.read(arguments.figures)
    if not sets:
        raise SystemExit(f"{arguments.data} holds no data set. See docs/accuracy.md.")
    names = select({*sets, *stored}, arguments.only)
    if not arguments.only:
        names -= ON_REQUEST
    differences = {
        name: [Difference("missing", f"stored, but not in {arguments.data}")]
        for name in names - sets.keys()
    }
    found = {}
    with tempfile.TemporaryDirectory() as scratch:
        chosen = {name: each for name, each in sets.items() if name in names}
        for name, result in measure_all(chosen, arguments.tracks or Path(scratch)):
            if isinstance(result, str):
                differences[name] = [Difference("invalid", result)]
                continue
            found[name] = result
            differences[name] = list(accuracy_figures.compare(stored.get(name, {}), result))
            for label, row in result.items():
                cells = "  ".join(f"{metric} {value}" for metric, value in row.items())
                print(f"{name:<30} {label:<23} {cells}", flush=True)

    failed = set()
    for name in sorted(names):
        for kind, text in differences[name]:
            print(f"{kind.upper()} in {name}: {text}")
            if kind not in (ACCEPTED_BY_STORE if arguments.store else ("gain",)):
                failed.add(name)
    if failed:
        unstored = " Nothing was stored." if arguments.store else ""
        raise SystemExit(f"Accuracy failed on {', '.join(sorted(failed))}.{unstored}")
    if arguments.store:
        accuracy_figures.write(arguments.figures, stored | found)
    print(f"{'Stored' if arguments.store else 'No loss in'} {len(names)} of {len(sets)} sets.")


if __name__ == "__main__":
    main()
