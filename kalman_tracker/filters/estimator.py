"""What the tracker asks of any filter."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from kalman_tracker.arrays import Floats, Ints, Mask, all_true
from kalman_tracker.filters import chi_square, mixtures
from kalman_tracker.filters.beliefs import Belief, Gaussians
from kalman_tracker.models.geometry.space import Space
from kalman_tracker.models.motion.base import TimeStep
from kalman_tracker.models.sensors.base import MeasurementFunction
from kalman_tracker.small_blas import sum_of_squares

Source = tuple[MeasurementFunction, Floats]  # with its R


class Estimator(ABC):
    """A filter's settings. It holds no state and never writes to its arguments, so that a step
    can be taken again when a message comes late. Every method accepts a batch of no tracks.
    """

    name: str
    most_tracks = 2**31  # lower where one track takes much memory
    moves_means_alone = False  # its predicted mean is f(mean), whatever the covariance
    holds_several_peaks = False
    why_not_smoothed: str = ""  # set by a filter whose mean and covariance cannot be smoothed
    why_not_blended: str = ""  # set by a filter that cannot serve PDA and JPDA

    def __init__(self, space: Space):
        self.space = space
        self.whole: Estimator = self  # the filter whose moments hold the sensors' biases too

    def start(self, prior: Gaussians, stamp: int) -> Belief:
        """The belief of new tracks."""
        return prior

    def start_from(self, prior: Gaussians, stamp: int, sources: Sequence[Source]) -> Belief:
        """The same, for states that were made from these measurements as if they had no bias."""
        return self.start(prior, stamp)

    def moments(self, belief: Belief) -> Gaussians:
        """The mean and covariance of each track."""
        return Gaussians(belief.means, belief.covariances)

    def extras(self, belief: Belief) -> Mapping[str, Floats]:
        """Further output columns, each (N,)."""
        return {}

    def threshold(self, probability: float, size: int) -> float:
        """The squared Mahalanobis distance within which a true detection lies so often."""
        return chi_square.quantile(probability, size)

    def warning(self, belief: Belief) -> str:
        """What the user should know of the update that gave this belief; usually nothing."""
        return ""

    def cross_covariance(self, belief: Belief, step: TimeStep) -> Floats:
        """The covariance (N, n, n) of the states before and after `predict`, for smoothing."""
        x, P = self.moments(belief)
        return P @ step.jacobian(x).swapaxes(-1, -2)

    def blend(self, parts: Belief, weights: Floats, starts: Ints) -> Belief:
        """Reduce each mixture of beliefs to one, for PDA. Mixture i begins at starts[i]."""
        return mixtures.blend(self.space, parts, weights, starts)

    def is_finite(self, belief: Belief) -> Mask:
        """The tracks whose mean and covariance hold nothing but numbers."""
        for column in belief:  # this spares a mixture its moments
            if not math.isfinite(sum_of_squares(column)):
                return self.moments(belief).are_finite()
        return all_true(len(belief.means))

    @abstractmethod
    def predict(self, belief: Belief, step: TimeStep) -> Belief:
        """Advance every track."""

    @abstractmethod
    def expect(self, belief: Belief, h: MeasurementFunction) -> Gaussians:
        """The predicted measurement of each track, with its covariance before R is added."""

    @abstractmethod
    def update(self, belief: Belief, h: MeasurementFunction, z: Floats, R: Floats) -> Belief:
        """Correct track i by z[i] (N, m), whose added noise R is (m, m) or (N, m, m)."""
