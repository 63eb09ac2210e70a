"""The `motion` section."""

from collections.abc import Mapping
from dataclasses import dataclass

from kalman_tracker.parameters.declaration import (
    Rows,
    expressions,
    matrix,
    named,
    names,
    number,
    text,
)


@dataclass(frozen=True)
class DynamicsSettings:
    """One way of moving."""

    model: str = text(
        "", "A named model from [Models](models.md). Without `F` or `f`: `constant_velocity`."
    )
    axes: tuple[str, ...] = names(
        "The axes of a named model: `x y`, say. By default, those of x, y and z that are measured."
    )
    noise: Rows = matrix(
        "A named model's process noise, as spectral densities: one per driven state, or one for "
        "all. [Models](models.md#motion-models) has their order and defaults.",
        live=True,
        kind="numbers",
    )
    state: tuple[str, ...] = names("The state's components, for `F` or `f`.")
    angles: tuple[str, ...] = names(
        "States and fields that wrap at pi, beside roll, pitch, yaw, bearing and azimuth."
    )
    F: Rows = matrix("The transition matrix, applied once per step between distinct stamps.")
    f: Rows = expressions("The next state as expressions of the state and `dt`, in place of `F`.")
    Q: Rows = matrix("The process noise covariance per step. It replaces `noise`.", live=True)
    noises: tuple[str, ...] = names(
        "Names of the non-additive noises that `f` uses. `Q` is then their covariance."
    )
    G: Rows = matrix("With `F`, the control matrix: x = F x + G u.")
    A: Rows = matrix("In place of `F`, a model in continuous time: dx/dt = A x + B u + noise.")
    B: Rows = matrix("With `A`, the control matrix.")
    Qc: Rows = matrix("With `A`, the spectral density of the noise.", live=True)
    static: tuple[str, ...] = names(
        "Extra random-walk states, such as `length width`. By default, the "
        "[sizes and angles](models.md#states-that-the-fields-imply) that are measured."
    )
    static_noise: Rows = matrix(
        "The variance that each static state gains in a second. By default 0, if `static` is set.",
        live=True,
        kind="numbers",
    )


@dataclass(frozen=True)
class ModeSettings(DynamicsSettings):
    """One of the ways of moving that the IMM weighs."""

    duration: float = number(
        5.0, "The mean seconds that a target stays in this mode.", least=1e-3, most=1e9, live=True
    )


@dataclass(frozen=True)
class MotionSettings(DynamicsSettings):
    """How targets move, and what is known of them before they are seen."""

    x0: Rows = matrix(
        "With `targets: single`, the prior at the first stamp. Otherwise the prior of a new "
        "track's unmeasured states. By default 0.",
        kind="numbers",
    )
    P0: Rows = matrix("The covariance of `x0`. [Models](models.md) has the default.", live=True)
    modes: Mapping[str, ModeSettings] = named(ModeSettings)
