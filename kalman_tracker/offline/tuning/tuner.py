"""One run of `tune`: fit the first parts of the recordings, and check on the rest.

The noise is fitted by likelihood, and to a single target's truth if there is one. For many targets
with labels or boxes, HOTA then decides whether that fit is kept, and sets the keys that decide the
tracks.
"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from kalman_tracker.errors import InputError
from kalman_tracker.models.geometry.derived import sizes
from kalman_tracker.offline.evaluation.similarity import Similarity
from kalman_tracker.offline.evaluation.trajectory import Trajectory
from kalman_tracker.offline.evaluation.truth import Truth
from kalman_tracker.offline.tuning import estimation
from kalman_tracker.offline.tuning.clips import Clip, affordable, cut
from kalman_tracker.offline.tuning.excerpts import Excerpt, Sample, read_sample, shifted
from kalman_tracker.offline.tuning.hindsight import with_hindsight
from kalman_tracker.offline.tuning.labels import Labels
from kalman_tracker.offline.tuning.learned_values import with_learned
from kalman_tracker.offline.tuning.noise_tuning import NoiseTuning
from kalman_tracker.offline.tuning.summary import Result
from kalman_tracker.offline.tuning.track_keys import Values
from kalman_tracker.offline.tuning.track_tuning import TrackResult, TrackTuning
from kalman_tracker.offline.tuning.tracking_run import for_fitting
from kalman_tracker.offline.tuning.tunables import Pins, Tunables
from kalman_tracker.offline.tuning.workers import Workers
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.step import Stepper

STAGES = ("reading", *estimation.STAGES, "checking")


class Tuner:
    """From recordings to new values."""

    def __init__(
        self,
        inputs: Sequence[Path],
        settings: Settings,
        pins: Pins,
        workers: Workers,
        truths: Sequence[Path] = (),
    ):
        # A fault in the file, a pin or the truth is reported before any reading.
        self._space = Stepper(settings).model.space
        states = self._space.names
        Tunables(for_fitting(settings), pins)
        if truths and len(truths) != len(inputs):
            raise InputError(
                f"--truth needs one file for each input, in the same order, but it has "
                f"{len(truths)} for {len(inputs)}."
            )
        is_single = settings.targets == "single"
        self._labels = Labels(truths, inputs, settings) if truths and not is_single else None
        self._truths = [Truth(path, states) for path in truths if is_single]
        self._inputs, self._settings, self._pins, self._workers = inputs, settings, pins, workers
        self._similarity = (
            self._labels.similarity if self._labels else Similarity.between(states, states)
        )
        has_hota = not is_single and bool(self._similarity.place)
        # A box detector repeats its errors, which the likelihood takes for a very small R.
        fields = (sensor.fields for sensor in settings.sensors.values())
        self._has_boxes = has_hota and any(map(sizes, fields))
        self._is_judged = self._has_boxes or self._labels is not None  # by HOTA
        self._samples: list[Sample] = []

    def run(self, begin: Callable[[str], None]) -> Result:
        """`begin` hears of each of STAGES."""
        begin(STAGES[0])
        settings = self._settings
        noise = NoiseTuning(settings, self._pins, self._workers, self._read, self._has_boxes)
        tick = partial(begin, STAGES[-1])
        try:
            fit, failure = noise.fit(begin, tick), ""
        except InputError as error:
            if not (self._samples and self._is_judged):
                raise
            fit, failure = None, str(error)
        tick()
        if fit and not self._is_judged:
            fit = noise.upheld(fit)
        values, tracks = dict(fit.values) if fit else {}, None
        if self._is_judged:
            # Clocks are right or wrong whatever HOTA says, and all trials must share their stamps.
            offsets = {key: values.pop(key) for key in [*values] if key.endswith(".time_offset")}
            is_lost = fit is not None and fit.finds_more_targets()
            tracks = self._tune_tracks(settings.changed(offsets), values, is_lost, tick)
            if failure and not tracks.before:
                raise InputError(failure)
            values = offsets | (values if tracks.keeps_noise else {}) | tracks.values
            if fit and tracks.keeps_noise:
                fit = fit._replace(after=noise.validate(values)[0])
        total = sum(sample.total for sample in self._samples)
        return Result(settings, values, fit, failure, tracks, total)

    def _read(self, settings: Settings) -> list[Sample]:
        samples = self._workers.map(partial(read_sample, settings=settings), self._inputs)
        for path, sample in zip(self._inputs, samples, strict=True):
            if not sample.excerpts:
                raise InputError(f"{path} has no scan of {' or '.join(settings.sensors)}.")
        if self._truths:
            samples = list(map(self._with_truth, samples, self._truths))
        self._samples = samples
        return samples

    def _with_truth(self, sample: Sample, truth: Truth) -> Sample:
        def of(excerpt: Excerpt) -> Trajectory:
            stamps = [shifted(scan, self._settings).stamp for scan in excerpt.scans]
            return Trajectory.of(truth, self._space, min(stamps), max(stamps))

        return sample._replace(excerpts=[own._replace(truth=of(own)) for own in sample.excerpts])

    def _clips(self, settings: Settings) -> list[Clip]:
        excerpts = ((i, part) for i, own in enumerate(self._samples) for part in own.excerpts)
        return affordable([clip for each in excerpts for clip in cut(*each, settings)])

    def _tune_tracks(
        self, settings: Settings, noise: Values, is_lost: bool, tick: Callable[[], None]
    ) -> TrackResult:
        """`is_lost` says that the file's noise loses targets, so that its hindsight would too."""
        trusts_noise = not self._has_boxes or is_lost
        likelier = settings.changed(noise) if trusts_noise else settings
        labels, workers = self._labels, self._workers
        clips = labels.clips(likelier, workers) if labels else self._clips(settings)
        clips = with_learned(clips, likelier, workers)
        if not labels:
            clips = with_hindsight(clips, likelier, self._similarity.names, workers)
        tuning = TrackTuning(clips, self._similarity, self._labels is not None)
        result = tuning.run(settings, noise, trusts_noise, self._pins, self._workers, tick)
        for path in self._labels.partial if self._labels else ():
            result.notes.append(
                f"{path} covers only a part of the scene. Tracks beyond its labels were not scored."
            )
        return result
