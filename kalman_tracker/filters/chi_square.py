"""The chi-square distribution, without the second that scipy.stats takes to import."""

from functools import lru_cache

from scipy.special import gammainc, gammaincinv


@lru_cache(maxsize=256)
def quantile(probability: float, dimensions: int) -> float:
    """The squared Mahalanobis distance that holds this probability; infinite for 1."""
    return float(2 * gammaincinv(dimensions / 2, probability))


@lru_cache(maxsize=256)
def gated_mean(probability: float, dimensions: int) -> float:
    """The mean NIS of a consistent filter, over the measurements that pass a gate."""
    inside = gammainc(dimensions / 2 + 1, quantile(probability, dimensions) / 2)
    return float(dimensions * inside / probability)
