"""From the `filter` section to an estimator."""

from kalman_tracker.errors import ParameterError
from kalman_tracker.filters.estimator import Estimator
from kalman_tracker.filters.kalman import Kalman
from kalman_tracker.filters.unscented import Unscented
from kalman_tracker.models.model import Model
from kalman_tracker.parameters.settings import Settings


def nonlinear_parts(model: Model) -> list[str]:
    """The keys of the models that are not linear."""
    sensors = model.sensors.values()
    moving = ["motion"] if not all(sensor.motion.linear for sensor in sensors) else []
    return moving + [f"sensors.{s.name}" for s in sensors if not s.measurement.linear]


def build_estimator(settings: Settings, model: Model) -> Estimator:
    """Build the filter, refusing one that cannot serve this model."""
    kind, nonlinear = settings.filter.type, nonlinear_parts(model)
    if kind == "auto":
        kind = "ekf" if nonlinear else "kf"
    if kind == "kf" and nonlinear:
        raise ParameterError(
            f"filter.type is kf, but {nonlinear[0]} is not linear: use ekf, or leave it at auto."
        )
    if kind == "ukf":
        return Unscented(model.space)
    return Kalman(model.space, kind)
