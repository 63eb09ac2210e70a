"""Move tracks from one stamp to another, each with its own process noise."""

from kalman_tracker.arrays import NANOSECONDS, Floats
from kalman_tracker.filters.beliefs import Belief
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.models.model import Model
from kalman_tracker.models.motion.base import MotionModel, TimeStep
from kalman_tracker.parameters.settings import Settings
from kalman_tracker.tracking.measurement_noise import noise_units
from kalman_tracker.tracking.per_class import PerClass
from kalman_tracker.tracking.table import TrackTable


class Predictor:
    """A track's Q is the model's, times its `Q_scale` or agility, and its `noise_unit` squared."""

    def __init__(self, settings: Settings, model: Model, estimator: Estimator):
        self._estimator, self._unit = estimator, settings.tracks.noise_unit
        self._bias_rates = model.bias_rates
        self._Q_scales = PerClass(settings, "Q_scale", 1.0)
        self._learns = "agility" in settings.tracks.learn

    def time_step(
        self,
        belief: Belief,
        table: TrackTable,
        motion: MotionModel,
        span: tuple[int, int],
        u: Floats,
    ) -> TimeStep:
        """How these tracks move between two stamps, under the control input u."""
        factors = self._Q_scales.of(table.classes) if self._Q_scales.own else None
        if self._learns:
            factors = table.agility if factors is None else factors * table.agility
        if self._unit:
            means = self._estimator.moments(belief).means
            units = noise_units(self._unit, motion.space.names, means)
            assert units is not None
            factors = units**2 if factors is None else factors * units**2
        dt = (span[1] - span[0]) / NANOSECONDS
        return TimeStep(motion, dt, u, span[1], factors, self._bias_rates)
