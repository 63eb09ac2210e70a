"""State augmentation for `sensors.NAME.bias`: a filter that keeps the biases out of sight.

The filter within works on the target's states followed by the biases. `TimeStep` and
`MeasurementFunction` take states of either length.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Mask
from kalman_tracker.filters import kalman, linalg
from kalman_tracker.filters.beliefs import Belief, Gaussians
from kalman_tracker.filters.estimator import Estimator, Source
from kalman_tracker.models.motion.base import TimeStep
from kalman_tracker.models.sensors.base import MeasurementFunction

_LOOSER = 1e4  # a factor on a new track's variances, so that only what is unmeasured stays put


class Biased(Estimator):
    """`moments` are those of the target alone."""

    def __init__(self, whole: Estimator, count: int):
        super().__init__(whole.space)
        self.whole, self._count = whole, count
        self.name, self.moves_means_alone = whole.name, whole.moves_means_alone
        self.why_not_blended = whole.why_not_blended

    def start(self, prior: Gaussians, stamp: int) -> Belief:
        return self.start_from(prior, stamp, ())

    def start_from(self, prior: Gaussians, stamp: int, sources: Sequence[Source]) -> Belief:
        """The biases have gone into these states, by a matrix G, so their errors are correlated."""
        (x, P), n = prior, self.space.size
        G = self._pull(prior, sources) if sources else np.zeros((len(x), n, self._count))
        root = np.concatenate([-G, np.tile(np.eye(self._count), (len(x), 1, 1))], axis=1)
        joint = root @ linalg.transpose(root)
        joint[:, :n, :n] += P
        return self.whole.start(Gaussians(np.pad(x, ((0, 0), (0, self._count))), joint), stamp)

    def _pull(self, prior: Gaussians, sources: Sequence[Source]) -> Floats:
        """How far least squares over the sources moves the states for each bias."""
        (x, P), n = prior, self.space.size
        unbiased, size = (
            np.pad(x, ((0, 0), (0, self._count))),
            sum(h.space.size for h, _ in sources),
        )
        H, R, end = np.zeros((len(x), size, n + self._count)), np.zeros((len(x), size, size)), 0
        for h, own in sources:
            rows, V = slice(end, end := end + h.space.size), h.noise_gain(x)
            H[:, rows] = np.nan_to_num(h.jacobian(unbiased))
            R[:, rows, rows] = own if V is None else linalg.sandwich(V, own)
        H, B = H[..., :n], H[..., n:]
        # A state that an exact detection has placed must still be free to move.
        loose = _LOOSER * (linalg.diagonals(P) + 1e-12)[..., None] * np.eye(n)
        return np.nan_to_num(kalman.gain(loose, H, R) @ B)

    def moments(self, belief: Belief) -> Gaussians:
        return self.whole.moments(belief).first(self.space.size)

    def extras(self, belief: Belief) -> Mapping[str, Floats]:
        return self.whole.extras(belief)

    def threshold(self, probability: float, size: int) -> float:
        return self.whole.threshold(probability, size)

    def blend(self, parts: Belief, weights: Floats, starts: Ints) -> Belief:
        return self.whole.blend(parts, weights, starts)

    def is_finite(self, belief: Belief) -> Mask:
        return self.whole.is_finite(belief)

    def predict(self, belief: Belief, step: TimeStep) -> Belief:
        return self.whole.predict(belief, step)

    def expect(self, belief: Belief, h: MeasurementFunction) -> Gaussians:
        return self.whole.expect(belief, h)

    def update(self, belief: Belief, h: MeasurementFunction, z: Floats, R: Floats) -> Belief:
        return self.whole.update(belief, h, z, R)
