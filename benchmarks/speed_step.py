"""Time per scan and id switches on the crowd scene, beside the peers that are installed.

python benchmarks/speed_step.py

One BLAS thread makes it fair to the peers: set OPENBLAS_NUM_THREADS=1.
Peers, on Python 3.12: pip install norfair==2.3.0 norfair-rs==0.4.3 stonesoup==1.9.1
"""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from crowd import crowd
from scipy.spatial import cKDTree
from speed_trackers import PEERS, Ours

WARM_UP = 10  # scans that are not timed
MATCH_DISTANCE = 1.0  # m
ROUNDS_FOR = 30.0  # seconds, after which a slow peer gets no more than three rounds


class Switches:
    """Counts id switches as CLEAR MOT does: a target keeps its track while that stays near."""

    def __init__(self):
        self.count, self._last = 0, {}

    def add(self, truth, ids, positions):
        if not len(ids):
            return
        ids, positions = list(ids), np.asarray(positions, dtype=float)
        row_of = {name: row for row, name in enumerate(ids)}
        kept = {
            row_of[name]: target
            for target, name in self._last.items()
            if name in row_of
            and np.hypot(*(positions[row_of[name]] - truth[target])) < MATCH_DISTANCE
        }
        distances, rows = cKDTree(positions).query(truth, distance_upper_bound=MATCH_DISTANCE)
        for target in sorted(set(range(len(truth))) - set(kept.values()), key=distances.item):
            if distances[target] < MATCH_DISTANCE and rows[target] not in kept:
                kept[rows[target]] = target
                self.count += target in self._last and self._last[target] != ids[rows[target]]
                self._last[target] = ids[rows[target]]


def run(make, frames, switches=None):
    """Median ms of processor time per scan: from array to positions, and of the step alone."""
    tracker, times = make(), []
    for frame in frames:
        begun = time.process_time()
        prepared = tracker.prepare(frame.stamp, frame.detections)
        start = time.process_time()
        result = tracker.step(prepared)
        end = time.process_time()
        found = tracker.read(result)
        times.append((time.process_time() - begun, end - start))
        if switches:
            switches.add(frame.truth[:, :2], *found)
    return 1e3 * np.median(times[WARM_UP:], axis=0)


def installed(names):
    found = {}
    for name in names:
        try:
            PEERS[name][0]()
            found[name] = PEERS[name]
        except ImportError:
            print(f"{name} is not installed")
    return found


def rounds_beside_ours(make, frames, rounds):
    """(rounds, 2, 2): a peer's times and ours. Ours run just before and after each of its runs,
    so that a machine whose speed drifts treats both alike.
    """
    found, before, start = [], run(Ours, frames), time.perf_counter()
    while len(found) < rounds and (len(found) < 3 or time.perf_counter() - start < ROUNDS_FOR):
        theirs, after = run(make, frames), run(Ours, frames)
        found.append((theirs, (before + after) / 2))
        before = after
    return np.array(found)


def compare(arguments):
    peers = installed(arguments.peers)
    print("Medians over the rounds. Ratios are to our time in the same round; then their range.")
    print(f"{'targets':>8}  {'tracker':<16}{'switches':>9}{'ms':>9}{'ours':>9}{'ratio':>8}", end="")
    print(f"{'range':>16}{'step alone':>12}")
    for size in arguments.sizes:
        frames = list(crowd(size, arguments.scans))
        ours = np.median([run(Ours, frames)[0] for _ in range(arguments.rounds)])
        print(f"{size:>8}  {'kalman_tracker':<16}{switches_of(Ours, frames):>9}{ours:>9.3f}")
        for name, (make, most) in peers.items():
            if size <= most:
                switches = switches_of(make, frames)
                times = rounds_beside_ours(make, frames, arguments.rounds)
                (theirs, _), (ours, _) = np.median(times, axis=0)
                whole, alone = (times[:, 0] / times[:, 1]).T
                spread = f"{whole.min():.2f} to {whole.max():.2f}"
                print(f"{size:>8}  {name:<16}{switches:>9}{theirs:>9.3f}{ours:>9.3f}", end="")
                print(f"{np.median(whole):>8.2f}{spread:>16}{np.median(alone):>12.2f}", flush=True)


def switches_of(make, frames):
    switches = Switches()
    run(make, frames, switches)
    return switches.count


def growth(arguments):
    small, large = (list(crowd(size, arguments.scans)) for size in (1000, 10_000))
    ratios = [run(Ours, large)[0] / run(Ours, small)[0] for _ in range(arguments.rounds)]
    print(f"10,000 targets take {np.median(ratios):.1f} times as long as 1,000")


class WithPile(Ours):
    """Every scan also has 1,000 detections on one spot."""

    def prepare(self, stamp, points):
        pile = np.random.default_rng(round(stamp * 10)).normal(-50.0, 0.01, (1000, 2))
        return super().prepare(stamp, np.vstack([points, pile]))


class WithHugeGate(Ours):
    """A second sensor keeps a track alive whose gate covers the whole crowd."""

    def __init__(self):
        super().__init__()
        given = self.tracker._engine.settings.given
        self.tracker = self.tracker.from_dict({**given, "sensors.far": {"fields": "x y", "R": 1e8}})

    def prepare(self, stamp, points):
        self.tracker.update("far", stamp - 0.05, {"x": [1e6 * stamp], "y": [0.0]})
        self.tracker.update("far", stamp - 0.05, {"x": [-1e3], "y": [0.0]})
        return super().prepare(stamp, points)


def peak_megabytes(size, scans):
    """Run in a fresh process."""
    run(Ours, crowd(size, scans))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--sizes", type=int, nargs="+", default=[10, 100, 1000, 10_000])
    parser.add_argument("--peers", nargs="*", default=list(PEERS), choices=list(PEERS))
    parser.add_argument("--scans", type=int, default=100)
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--hard", action="store_true", help="also the worst cases and memory")
    arguments = parser.parse_args()
    if arguments.hard:  # first, as a child inherits its parent's peak
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            peak = pool.submit(peak_megabytes, 10_000, arguments.scans)
            print(f"10,000 targets: the process peaks at {peak.result():.0f} MB")
    compare(arguments)
    if arguments.hard:
        growth(arguments)
    for make in (WithHugeGate, WithPile) if arguments.hard else ():
        print(make.__doc__)
        for size in (1000, 10_000):
            switches = Switches()
            ms = run(make, crowd(size, 20), switches)[1]
            usual = switches_of(Ours, crowd(size, 20))
            print(f"{size:>8}: {ms:.1f} ms, {switches.count} switches ({usual} without it)")


if __name__ == "__main__":
    main()
