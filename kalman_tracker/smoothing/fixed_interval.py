"""Fixed-interval smoothing: filter a recording, go back over it, and choose what to publish."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

from kalman_tracker.arrays import NANOSECONDS, Ints
from kalman_tracker.errors import InputError
from kalman_tracker.smoothing.backward import (
    FilteredStep,
    SmoothedStep,
    backwards,
    by_stamp,
    filtered_step,
)
from kalman_tracker.smoothing.iterated import (
    MOST_PASSES,
    has_diverged,
    has_settled,
    is_worthwhile,
    refiltered,
)
from kalman_tracker.smoothing.spool import ModelSpool, Spool
from kalman_tracker.smoothing.stitching import stitch
from kalman_tracker.smoothing.tracklets import TrackletCollector, Tracklets
from kalman_tracker.smoothing.trajectories import Trajectories
from kalman_tracker.tracking.engine import Engine
from kalman_tracker.tracking.requirements import require_smoothing
from kalman_tracker.tracking.scan import Outcome, Scan
from kalman_tracker.tracking.simultaneous import in_step_order
from kalman_tracker.tracking.step import Stepper
from kalman_tracker.tracking.table import Snapshot
from kalman_tracker.tracking.tracks import Tracks

Report = Callable[[Scan, Outcome], None]


def smooth(
    engine: Engine,
    scans: Iterable[Scan],
    report: Report = lambda scan, outcome: None,
    report_ids: Callable[[Ints, Ints], None] = lambda keys, ids: None,
) -> Iterator[Tracks]:
    """The smoothed tracks at each distinct stamp of scans that come in order of stamp.

    The engine must have no tracks yet. `report` is told what became of each scan, and `report_ids`
    which tracks are published. A filter that cannot be smoothed is refused with a ParameterError
    before any scan is read.
    """
    require_smoothing(engine.stepper.estimator, "Smoothing was asked for")
    return _smooth(engine, scans, report, report_ids)


def _smooth(
    engine: Engine, scans: Iterable[Scan], report: Report, report_ids: Callable[[Ints, Ints], None]
) -> Iterator[Tracks]:
    stepper, passes = engine.stepper, MOST_PASSES * is_worthwhile(engine.stepper)
    groups = by_stamp(_snapshots(engine, scans, report))
    forward = (filtered_step(stepper.estimator, group, passes > 0) for group in groups)
    with closing(ModelSpool(forward)) as steps:
        if engine.stamp is None:
            return
        smoothed, tracklets = _backward_pass(stepper, steps)
        for _ in range(passes):
            with closing(ModelSpool(refiltered(stepper, steps, reversed(smoothed)))) as again:
                better, its_tracklets = _backward_pass(stepper, again)
            if has_diverged(steps, reversed(smoothed), reversed(better)):
                better.close()
                break
            with closing(smoothed) as old:
                smoothed, tracklets = better, its_tracklets
                if has_settled(stepper.model.space, reversed(old), reversed(smoothed)):
                    break
    with closing(smoothed):
        trajectories = Trajectories(engine, tracklets, stitch(stepper, tracklets))
        report_ids(trajectories.table.keys, trajectories.table.ids)
        for step in reversed(smoothed):
            yield trajectories.at(step, engine.history.latest.carried)


def _snapshots(engine: Engine, scans: Iterable[Scan], report: Report) -> Iterator[Snapshot]:
    for scan in in_step_order(scans, lambda scan: scan, engine.settings):
        place = f"At stamp {scan.stamp / NANOSECONDS:.9f}".rstrip("0").rstrip(".")
        if engine.stamp is not None and scan.stamp < engine.stamp:
            raise InputError(f"{place}: smoothing needs the scans in order of stamp.")
        try:
            outcome = engine.process(scan)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        report(scan, outcome)
        yield engine.history.latest


def _backward_pass(
    stepper: Stepper, steps: Spool[FilteredStep]
) -> tuple[Spool[SmoothedStep], Tracklets]:
    """The smoothed steps, newest first, and the ends of their tracks."""
    collector = TrackletCollector(stepper.model.space.size)
    smoothed = ModelSpool(map(collector.note, backwards(stepper, reversed(steps))))
    return smoothed, collector.tracklets()
