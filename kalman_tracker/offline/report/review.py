"""Everything that a report says, before it is drawn."""

from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kalman_tracker.errors import InputError, TrackerError
from kalman_tracker.offline.report.finding import Finding
from kalman_tracker.offline.report.findings import findings
from kalman_tracker.offline.report.refit import Refit
from kalman_tracker.offline.report.survey import Survey
from kalman_tracker.offline.tuning.bar import Bar
from kalman_tracker.parameters.settings import Settings

_FITTING = "fitting the noise"


class Review(NamedTuple):
    """A recording, judged."""

    survey: Survey
    refit: Refit | None  # None if there was too little to fit
    findings: list[Finding]
    notes: list[str]  # what could not be checked, and what else helps to read the page


def review(source: Path, settings: Settings, truth: Path | None = None) -> Review:
    """Track the recording, fit a sample of it, and judge both."""
    survey, refit, notes = Survey(source, settings, truth), None, []
    if survey.first_stamp is None:
        raise InputError(f"{source} has no scan of {' or '.join(settings.sensors)}.")
    with closing(Bar([_FITTING])) as bar, np.errstate(all="ignore"):
        try:
            refit = Refit(source, settings, survey.sample, lambda: bar.begin(_FITTING))
        except (TrackerError, np.linalg.LinAlgError) as error:
            notes.append(f"R, Q and time offsets were not checked, as no fit was possible: {error}")
        found = findings(survey, refit)
    if survey.restarts:
        notes.append("Time starts again in this bag. Here, times and ids go on counting.")
    return Review(survey, refit, found, notes)
