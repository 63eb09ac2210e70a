"""Put the findings, the figures and the plots on one page."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib import resources

import numpy as np

from kalman_tracker.offline.csv.cells import write_stamp
from kalman_tracker.offline.report.analysis import Analysis
from kalman_tracker.offline.report.drawing import plot_style
from kalman_tracker.offline.report.finding import ReportFinding, duration, figure, listed
from kalman_tracker.offline.report.findings import OTHER_CLOCK
from kalman_tracker.offline.report.fit_findings import field_of, lags
from kalman_tracker.offline.report.hota_log import HotaLog
from kalman_tracker.offline.report.markup import Html, joined, picture, table, tag, tiles
from kalman_tracker.offline.report.run_log import RunLog
from kalman_tracker.offline.report.sample_fit import SampleFit
from kalman_tracker.offline.report.sensor_log import SensorLog
from kalman_tracker.offline.report.sensor_plots import sensor_plots
from kalman_tracker.offline.report.track_plots import TrackPlots
from kalman_tracker.offline.report.truth_metrics import BAND, WHOLE, TruthMetrics
from kalman_tracker.offline.report.truth_plots import truth_plots
from kalman_tracker.offline.tuning.maximum_likelihood import WEAK

# The browser itself then refuses any script, and any request.
_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
    '<link rel="icon" href="data:,">'
)
_MOST_CLASSES = 12


def _section(anchor: str, title: str, *content: str) -> Html:
    return tag("section", tag("h2", title), *content, anchor=anchor)


def _note(text: str) -> Html:
    return tag("p", text, style="note")


def _header(run: RunLog, parameters: str) -> Html:
    settings, name = run.settings, run.source.resolve().name
    about = f"Tracked with {parameters}: {run.engine.stepper.estimator.name}, "
    about += f"state {' '.join(run.engine.names)}"
    detections = sum(run.inputs[sensor].count("detections") for sensor in settings.sensors)
    figures = {
        "Duration": duration(run.tracks.duration),
        "Sensors": str(len(settings.sensors)),
        "Detections": f"{detections:,}",
        "Tracks": f"{run.tracks.count:,}",
    }
    return tag("header", tag("div", tag("h1", name), tag("p", about)), tiles(figures.items()))


def _findings(found: Sequence[ReportFinding], notes: Sequence[str]) -> Html:
    items = [tag("li", tag("h3", f.headline), tag("p", f.detail), style=f.kind) for f in found]
    text = "Nothing that could be checked is further off than chance and a small margin allow."
    healthy = tag("div", tag("h3", "No findings"), tag("p", text), style="healthy")
    return _section(
        "findings", "Findings", tag("ol", *items) if items else healthy, *map(_note, notes)
    )


def _tracks(run: RunLog) -> Iterator[Html]:
    plots, log = TrackPlots(run), run.tracks
    drawn, shape = plots.map(), "Ellipses" if len(log.shown) == 2 else "Bars"
    caption = f"Tracks over detections. {shape} hold the position with 95% probability."
    if log.overview.stride > 1:
        caption += f" The whole recording is shown by one stamp in {log.overview.stride}."
    if plots.unplaced:
        sensors = listed(sorted(plots.unplaced))
        caption += f" Detections of {sensors} give no position by themselves."
    yield _section("tracks", "Tracks", picture(drawn, caption))
    if not log.count:
        return
    caption = (
        f"Bands are two sigma. Time counts from the stamp {write_stamp(run.first_stamp or 0)}."
    )
    yield _section("states", "States", picture(plots.states(), caption))
    caption = "From a track's first to its last publication. Many short ones mean broken tracks, "
    parts = [picture(plots.lifetimes(), caption + "or clutter that gets confirmed.")]
    classes = Counter(map(log.class_of, log.lives()[0].tolist()))
    if set(classes) != {""}:
        rows = [(name or "(none)", f"{n:,}") for name, n in classes.most_common(_MOST_CLASSES)]
        parts.append(table(("Class", "Tracks"), rows))
    yield _section("lifetimes", "Track lifetimes", *parts)


def _sensor_figures(log: SensorLog) -> Iterator[tuple[str, str]]:
    total = log.count("detections")
    yield "Scans", f"{log.count('scans'):,}"
    yield "Detections", f"{total:,}"
    if total:
        yield "Fit no track", f"{log.count('gated_out') / total:.1%}"
    if log.count("tracked"):
        mean, low, high, _ = (float(each[0]) for each in log.nis(log.sums.split(1), 0.95))
        yield "Mean NIS", figure(mean, 3)
        yield "Its 95% bounds", f"{figure(low, 3)} to {figure(high, 3)}"
    if log.delays.items:
        delay = float(np.median([delay for _, delay in log.delays.items]))
        yield "Median delay", duration(delay) if abs(delay) <= OTHER_CLOCK else "another clock"


def _sensor(run: RunLog, name: str) -> Html:
    log, topic = run.inputs[name], run.settings.sensors[name].topic
    parts = [tiles(_sensor_figures(log))]
    if log.count("scans"):
        caption = "Shaded: where an honest filter stays 95% of the time, allowing for its gate. "
        caption += "Clutter and each track's first detection also fit no track."
        parts.append(picture(sensor_plots(log), caption))
    if log.count("tracked"):
        columns = (log.moment("sum"), np.sqrt(log.moment("squares")), log.autocorrelation()[0])
        rows = [
            (field, *(f"{round(value, 2) + 0.0:.2f}".replace("nan", "-") for value in values))
            for field, *values in zip(log.fields, *columns, strict=True)
        ]
        heads = ("Field", "Mean innovation (sigmas)", "RMS (sigmas)", "Autocorrelation at lag 1")
        parts.append(table(heads, rows))
    title = f"Sensor {name}" + (f" on {topic}" if topic else "")
    return tag("section", tag("h2", title), *parts, style="sensor")


def _fit(run: RunLog, fit: SampleFit) -> Html:
    rows = []
    for found in fit.factors():
        tunable = found.tunable
        name = tunable.label if tunable.process else f"{tunable.sensors[0]}: {field_of(found, run)}"
        error = f"{found.error:.0%}" if found.error <= WEAK else f"over {WEAK:.0%}"
        rows.append((name, f"{figure(found.factor)} times the stated variance", error))
    middle, others = lags(fit.offsets())
    for name, (lag, spread) in others.items():
        shown = duration(lag) if lag else "none shows"
        rows.append((f"{name}: lag behind {middle}", shown, f"{figure(1000 * spread, 1)} ms"))
    for (name, field), (value, spread) in fit.biases().items():
        rows.append((f"{name}: bias of {field}", figure(value), figure(spread, 1)))
    about = f"Fitted to {fit.scans:,} of {run.sample.total:,} scans, with wide gates. "
    about += "What the data cannot determine is left out."
    return _section(
        "fit", "What the data say", table(("", "Fitted", "Standard error"), rows), _note(about)
    )


def _truth(metrics: TruthMetrics) -> Html:
    title, total = f"Against the truth in {metrics.truth.path.name}", metrics.sums.total
    if not total("pairs"):
        return _section("truth", title, _note("No track could be compared with it."))
    figures = {
        "Id switches": f"{total('switches'):,.0f}",
        "Truth with a track": f"{total('pairs') / total('objects'):.1%}",
        "Tracks with no truth": f"{1 - total('pairs') / total('tracks'):.1%}",
        "Mean NEES": figure(metrics.mean("nees", WHOLE), 3),
        "Expected NEES": str(len(metrics.jointly)),
    }
    rows = [
        (
            name,
            figure(math.sqrt(metrics.mean("squares", name)), 3),
            figure(metrics.mean("sum", name)),
            figure(math.sqrt(metrics.mean("nees", name))),
            f"{metrics.mean('outside', name):.1%}",
        )
        for name in metrics.names
        if total(f"count {name}")
    ]
    heads = ("State", "RMSE", "Mean error", "RMS (sigmas)", f"Outside the {BAND:.0%} band")
    caption = f"NEES is over {' '.join(metrics.jointly)}. Shaded: its 95% bounds at any one stamp."
    plots = picture(truth_plots(metrics), caption)
    parts = [tiles(figures.items()), plots, table(heads, rows)]
    return _section("truth", title, *parts, *(_hota(metrics.hota) if metrics.hota else ()))


def _hota(log: HotaLog) -> Iterator[Html]:
    rows = [
        (name or "(all)", f"{sums.labels:,}", *(f"{each:.2f}" for each in sums.figures.values()))
        for name, sums in log.by_class.items()
    ]
    yield table(("Class", "Labels", "HOTA", "DetA", "AssA"), rows)
    yield _note(f"The similarity of a track and a label is {log.similarity.description}.")


def page(analyse: Analysis, parameters: str) -> str:
    """The whole document. `parameters` names the file or preset."""
    run, fit, found, notes = analyse
    with plot_style(), np.errstate(all="ignore"):
        sections = [_findings(found, notes), *_tracks(run)]
        sections += [_sensor(run, name) for name in run.settings.sensors]
        sections += [_truth(run.metrics)] if run.metrics else []
        sections += [_fit(run, fit)] if fit else []
    style = Html(resources.files(__package__).joinpath("style.css").read_text("utf-8"))
    title = tag("title", f"Tracking report: {run.source.resolve().name}")
    head = tag("head", _HEAD, title, tag("style", style))
    body = tag("body", _header(run, parameters), tag("main", *sections))
    return f'<!DOCTYPE html>\n<html lang="en">{joined([head, body])}</html>\n'
