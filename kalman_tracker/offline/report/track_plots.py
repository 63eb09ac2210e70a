"""The plots of the tracks: the map, the states, and the lifetimes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.spatial import cKDTree

from kalman_tracker.arrays import Floats, Mask
from kalman_tracker.filters import chi_square, linalg
from kalman_tracker.messages.outputs.markers.view import tracks_in_image
from kalman_tracker.offline.report import detection_positions, drawing
from kalman_tracker.offline.report.drawing import Axes, colour, label
from kalman_tracker.offline.report.markup import Html
from kalman_tracker.offline.report.run_log import RunLog
from kalman_tracker.offline.report.track_log import LogEntry, Paths

_FEW = 8  # tracks that get ellipses and an id
_FEW_STATES = 4  # tracks whose states are plotted
_ELLIPSES = 10  # on a track
_REACH, _LEAST_STAMPS = 30.0, 4  # of the close-up either way, in sigmas and along its track
_MOST_POINTS, _MOST_PATHS, _MOST_BARS = 20_000, 2000, 400
_POINTS_OF_STATE = 600
_DOTS = ("#64748b", "#d6a15c", "#5fb3a1", "#b48ad6")
_CIRCLE = np.array([f(np.linspace(0, 2 * np.pi, 32)) for f in (np.cos, np.sin)])
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2


def _focus(entries: Sequence[LogEntry], shown: list[int]) -> tuple[int, float] | None:
    """A track and a time for the close-up: where two come nearest, as that is hardest."""
    filled = [entry for entry in entries if len(entry.ids)]
    middle = filled[len(filled) // 4 : len(filled) * 3 // 4 + 1]
    best, least = None, np.inf
    for entry in middle[:: len(middle) // 30 + 1]:
        points = entry.means[:, shown]
        gaps = cKDTree(points).query(points, [2])[0][:, 0]
        if best is None or gaps.min() < least:
            best, least = (int(entry.ids[gaps.argmin()]), entry.time), gaps.min()
    return best


class TrackPlots:
    """Each plot shows the whole recording, and beside it a close-up."""

    def __init__(self, run: RunLog):
        self._run, self._log, self._shown = run, run.tracks, run.tracks.shown
        self._whole, self._close = Paths.of(self._log.overview.items), Paths.of(self._log.close_up)
        self._view, self._near = np.empty((0, 2)), dict[int, slice]()
        if focus := _focus(self._log.close_up, self._shown):
            self._zoom(*focus)
        self.unplaced: set[str] = set()  # the sensors whose detections the map cannot show

    def _zoom(self, track: int, time: float) -> None:
        """Choose a view in which ellipses can be seen, and the rows within it, this track first."""
        paths, tracks = self._close, self._close.by_track()
        own, points = tracks[track], self._points(paths.times, paths.means[:, self._shown])
        at = own.start + int(np.searchsorted(paths.times[own], time))
        around = points[max(at - _LEAST_STAMPS, own.start) : min(at + _LEAST_STAMPS + 1, own.stop)]
        sigma = np.median(paths.sigmas[own][:, self._shown], axis=0).max()
        reach = np.maximum(np.abs(around - points[at]).max(axis=0), _REACH * sigma) + 1e-9
        if len(self._shown) == 1:
            moving = np.abs(points[own, 1] - points[at, 1]) <= reach[1]
            margin = np.array([1e-9, 4 * sigma])
            reach = np.abs(points[own][moving] - points[at]).max(axis=0) + margin
        self._view = np.array([points[at] - reach, points[at] + reach])
        inside: Mask = (np.abs(points - points[at]) <= reach).all(axis=1)
        for number in dict.fromkeys([track, *paths.ids[inside].tolist()]):
            rows = tracks[number].start + np.flatnonzero(inside[tracks[number]])
            if len(self._near) < _FEW:
                self._near[number] = slice(rows[0], rows[-1] + 1)

    def _close_up_title(self) -> str:
        track, rows = next(iter(self._near.items()))
        times = self._close.times[rows]
        return f"Close-up of track {track}, {times[0]:,.1f} s to {times[-1]:,.1f} s"

    def _points(self, times: Floats, values: Floats) -> Floats:
        return values if len(self._shown) == 2 else np.column_stack([times, values])

    def _name(self, track: int) -> str:
        return f"{track} {label(self._log.class_of(track), 12)}".strip()

    def map(self) -> Html:
        """Tracks over detections, with 95% ellipses."""
        figure, [row] = drawing.panels(1, 1 + bool(self._near), 4.6)
        entries = self._draw_map(row[0], self._log.overview.items, self._whole)
        drawing.legend(row[0], entries[:6], loc="upper left")
        row[0].set_title("Whole recording")
        if self._log.count <= _FEW:
            self._mark(row[0], self._whole, self._whole.by_track())
        if self._near:
            self._draw_map(row[1], self._log.close_up, self._close, self._view)
            self._mark(row[1], self._close, self._near)
            row[1].set_title(self._close_up_title())
        return drawing.svg(figure)

    def _draw_map(
        self, axes: Axes, entries: Sequence[LogEntry], paths: Paths, view: Floats | None = None
    ) -> list[tuple[Any, str]]:
        engine, legend, seen = self._run.engine, [], [np.empty((0, 2))]
        for number, name in enumerate(engine.sensors):
            rows = detection_positions.detections(engine, name, entries, self._shown)
            if not len(rows):
                if view is None and self._run.inputs[name].usable:
                    self.unplaced.add(name)
                continue
            points, shade = self._points(rows[:, 0], rows[:, 1:]), _DOTS[number % len(_DOTS)]
            points = points[:: len(points) // _MOST_POINTS + 1] if view is None else points
            size = 6.0 if view is not None else 3.0 if len(points) < 3000 else 1.5
            axes.plot(*points.T, ".", color=shade, ms=size, mew=0, alpha=0.7, rasterized=True)
            legend.append((Line2D([], [], color=shade, marker=".", ls=""), label(name)))
            seen.append(points)
        tracks = list(paths.by_track().items())[:_MOST_PATHS]
        points = self._points(paths.times, paths.means[:, self._shown])
        lines = LineCollection(
            [points[rows] for _, rows in tracks],
            colors=[colour(track - 1) for track, _ in tracks],
            linewidths=1.3 if len(tracks) < 100 or view is not None else 0.5,
            rasterized=True,
            zorder=3,
        )
        axes.add_collection(lines, autolim=False)
        if view is None and len(dots := np.vstack(seen)):  # an outlier must not set the scale
            points = np.vstack([points, np.percentile(dots, [1, 99], axis=0)])
        self._set_view(axes, points if view is None else view)
        return legend

    def _set_view(self, axes: Axes, points: Floats) -> None:
        names = [label(self._log.names[index]) for index in self._shown]
        axes.set(xlabel=names[0] if len(names) == 2 else "time (s)", ylabel=names[-1])
        if not len(points):
            drawing.nothing(axes, "No track, and no detection that can be placed")
            return
        axes.ignore_existing_data_limits = True
        axes.update_datalim(points)
        axes.margins(0.06)
        if len(names) == 2:
            axes.set_aspect("equal", adjustable="datalim")
            if tracks_in_image(self._run.settings):
                axes.invert_yaxis()

    def _mark(self, axes: Axes, paths: Paths, tracks: dict[int, slice]) -> None:
        """Give some tracks their uncertainty and their id, and in an image their last box."""
        points = self._points(paths.times, paths.means[:, self._shown])
        radius = np.sqrt(chi_square.quantile(0.95, len(self._shown)))
        sizes = self._run.engine.stepper.model.space.indices(("width", "height"))
        for track, rows in tracks.items():
            shade, last = colour(track - 1), rows.stop - 1
            some = np.unique(np.linspace(rows.start, last, _ELLIPSES).round().astype(np.int64))
            if len(self._shown) == 2:
                rims = linalg.transpose(radius * linalg.square_root(paths.spreads[some]) @ _CIRCLE)
                shapes = list(points[some, None] + rims)
                if len(sizes) == 2 and tracks_in_image(self._run.settings):
                    box = points[last] + _CORNERS * paths.means[last, sizes]
                    axes.add_collection(PolyCollection([box], fc="none", ec=shade), autolim=False)
                ellipses = PolyCollection(shapes, fc=f"{shade}26", ec=shade, lw=0.7, zorder=4)
                axes.add_collection(ellipses, autolim=False)
            else:
                reach = radius * paths.sigmas[some, self._shown[0]]
                axes.vlines(points[some, 0], *(points[some, 1] + [-reach, reach]), shade, zorder=4)
            style = {"color": shade, "weight": "bold", "size": 8.5, "zorder": 5}
            text = axes.annotate(
                self._name(track), points[last], (4, 4), textcoords="offset points", **style
            )
            text.set_bbox({"fc": "white", "ec": "none", "alpha": 0.75, "pad": 0.8})
            text.set_in_layout(False)

    def states(self) -> Html:
        """Each state of the longest tracks, with a band of two sigma."""
        names = self._log.names
        longest = self._whole.by_track()  # a brief track may fall between the sampled stamps
        columns = [("The longest tracks", self._whole, longest)] if longest else []
        columns.append((self._close_up_title(), self._close, dict([*self._near.items()][:1])))
        height = 0.8 + 1.25 * len(names)
        figure, grid = drawing.panels(len(names), len(columns), height, sharex="col")
        for column, (title, paths, tracks) in zip(grid.T, columns, strict=True):
            few = dict(list(tracks.items())[:_FEW_STATES])
            for index, axes in enumerate(column):
                self._draw_state(axes, index, paths, few)
            column[0].set_title(title, pad=22)
            entries = [(Line2D([], [], color=colour(t - 1)), self._name(t)) for t in few]
            place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
            drawing.legend(column[0], entries, ncol=_FEW_STATES, **place)
            column[-1].set_xlabel("time (s)")
            column[-1].locator_params("x", nbins=6)
        return drawing.svg(figure)

    def _draw_state(self, axes: Axes, index: int, paths: Paths, tracks: dict[int, slice]) -> None:
        reaches = []
        for track, whole in tracks.items():
            stride = (whole.stop - whole.start) // _POINTS_OF_STATE + 1
            rows, shade = slice(whole.start, whole.stop, stride), colour(track - 1)
            times = paths.times[rows]
            means, sigmas = paths.means[rows, index], paths.sigmas[rows, index]
            low, high = means - 2 * sigmas, means + 2 * sigmas
            axes.fill_between(times, low, high, color=shade, alpha=0.18, lw=0)
            axes.plot(times, means, color=shade, lw=1.0, marker="." if len(times) < 3 else "")
            usual = 3 * np.median(sigmas)  # a new track's wide band must not set the scale
            reaches += [means.min() - usual, means.max() + usual]
        if max(reaches) - min(reaches) > 1e-12 * abs(max(reaches)):
            axes.set_ylim(min(reaches), max(reaches))
        axes.set_ylabel(label(self._log.names[index]))

    def lifetimes(self) -> Html:
        """When each track was published, how long tracks last, and how many there were."""
        ids, starts, ends = self._log.lives()
        widths = {"width_ratios": (2, 1, 1)}
        figure, [[bars, lengths, counts]] = drawing.panels(1, 3, 3.0, gridspec_kw=widths)
        step = len(ids) // _MOST_BARS + 1
        shades = [colour(track - 1) for track in ids[::step]]
        width = float(np.clip(110 * step / len(ids), 0.6, 7))
        bars.hlines(ids[::step], starts[::step], ends[::step], shades, lw=width, capstyle="round")
        title = "Lifetimes" if step == 1 else f"Lifetimes of one track in {step}"
        bars.set(title=title, xlabel="time (s)", ylabel="track id", ylim=(0, ids[-1] + 1))
        bars.yaxis.set_major_locator(MaxNLocator(integer=True))
        durations = ends - starts
        lengths.hist(durations, 20, range=(0, max(durations.max(), 1e-3)), color=colour(0))
        lengths.set(title="How long they last", xlabel="seconds", ylabel="tracks")
        lengths.yaxis.set_major_locator(MaxNLocator(integer=True))
        spans = self._log.sums.split(100)
        mean = spans.ratio("tracks", "stamps")
        counts.plot(spans.middles[np.isfinite(mean)], mean[np.isfinite(mean)], color=colour(0))
        counts.set(title="Tracks at a time", xlabel="time (s)", ylim=(0, 1.1 * np.nanmax(mean)))
        return drawing.svg(figure)
