"""The loss of one sample, as a function of its score z = x·w and its target y."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats


class Loss(NamedTuple):
    """`evaluate(z, y)` gives the loss and its slope in z; `curvature` bounds the slope's slope."""

    evaluate: Callable[[Floats, Floats], tuple[Floats, Floats]]
    curvature: tuple[float, float]
    default_ridge: float


def _linear(z: Floats, y: Floats) -> tuple[Floats, Floats]:
    error = z - y
    return error**2 / 2, error


def _logistic(z: Floats, y: Floats) -> tuple[Floats, Floats]:
    # The paper prints this loss with a minus sign, which would reward wrong predictions.
    value = np.logaddexp(0, -y * z)
    return value, y * np.expm1(-value)


def _cauchy(z: Floats, y: Floats) -> tuple[Floats, Floats]:
    error = z - y
    return np.log1p(error**2) / 2, error / (1 + error**2)


LOSSES = {
    "linear": Loss(_linear, (1.0, 1.0), 0.1),
    "logistic": Loss(_logistic, (0.0, 0.25), 0.1),
    # On unit rows a ridge of 0.1 would hide this loss's negative curvature.
    "cauchy": Loss(_cauchy, (-0.125, 1.0), 0.0),
}
