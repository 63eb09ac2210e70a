"""The `filter` section."""

from dataclasses import dataclass

from kalman_tracker.parameters.declaration import choice


@dataclass(frozen=True)
class FilterSettings:
    """The estimator."""

    type: str = choice(
        "auto",
        ("auto", "kf", "ekf", "ukf"),
        "`auto` is `kf` if every model is linear, else `ekf`.",
    )
