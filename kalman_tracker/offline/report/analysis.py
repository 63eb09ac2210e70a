"""Everything that a report says, before it is drawn."""

from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kalman_tracker.errors import InputError, TrackerError
from kalman_tracker.offline.console import StageBar
from kalman_tracker.offline.report.finding import ReportFinding
from kalman_tracker.offline.report.findings import findings
from kalman_tracker.offline.report.run_log import RunLog
from kalman_tracker.offline.report.sample_fit import SampleFit
from kalman_tracker.parameters.settings import Settings

_FITTING = "fitting the noise"


class Analysis(NamedTuple):
    """A recording, judged."""

    run: RunLog
    fit: SampleFit | None  # None if there was too little to fit
    findings: list[ReportFinding]
    notes: list[str]  # what could not be checked, and what else helps to read the page


def analyse(source: Path, settings: Settings, truth: Path | None = None) -> Analysis:
    """Track the recording, fit a sample of it, and judge both."""
    run, fit, notes = RunLog(source, settings, truth), None, []
    if run.first_stamp is None:
        raise InputError(f"{source} has no scan of {' or '.join(settings.sensors)}.")
    with closing(StageBar([_FITTING])) as bar, np.errstate(all="ignore"):
        try:
            fit = SampleFit(source, settings, run.sample, lambda: bar.begin(_FITTING))
        except (TrackerError, np.linalg.LinAlgError) as error:
            notes.append(f"R, Q and time offsets were not checked, as no fit was possible: {error}")
        found = findings(run, fit)
    if run.metrics and run.metrics.hota:
        notes += run.metrics.hota.classes.notes()
    if run.restarts:
        notes.append("Time starts again in this bag. Here, times and ids go on counting.")
    return Analysis(run, fit, found, notes)
