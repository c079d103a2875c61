"""The minima that accuracies are measured against. No device computes or pays for them."""

import math
from collections.abc import Callable

import numpy as np

from fl_alloc.arrays import Floats

Functions = Callable[[Floats], tuple[Floats, Floats]]


def minimize_each(
    functions: Functions, start: Floats, L: float, gamma: float, tolerance: float
) -> tuple[Floats, Floats]:
    """Nesterov's method on several L-smooth, gamma-strongly convex functions, one a row.

    Returns the minimisers, and lower bounds on the minima. A bound's error is at most `tolerance`
    times the function's whole fall from `start`.
    """
    root = math.sqrt(L / gamma)
    # The method's own rate: beyond these steps only rounding keeps the gradient from vanishing.
    enough = math.ceil(root * math.log(20 * (L / gamma) ** 2 / tolerance)) + 2
    point = previous = start
    values, gradients = functions(point)
    least_fall = np.vecdot(gradients, gradients) / (2 * L)
    for _ in range(enough):
        if np.all(np.vecdot(gradients, gradients) / (2 * gamma) <= tolerance * least_fall):
            break
        stepped = point - gradients / L
        point, previous = stepped + (root - 1) / (root + 1) * (stepped - previous), stepped
        values, gradients = functions(point)
    return point, values - np.vecdot(gradients, gradients) / (2 * gamma)
