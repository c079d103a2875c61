"""A range of the local accuracy and the completion time, which all participants share."""

import math
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.solvers.kernels.choice import ROUNDS, WORK
from fl_alloc.solvers.kernels.special import exponentials


class Accuracies(NamedTuple):
    """l = ln(1/eta) from `low` to `high`. The rounds N and the work z = N l lie on a convex curve.

    `vertices` are its two ends and the point where their tangents meet, which enclose it.
    """

    a: float
    low: float
    high: float
    vertices: Floats

    @property
    def width(self) -> float:
        """How far the easiest corner is from the nearer end, in the logarithm."""
        if self.low == self.high:
            return 0.0
        first, last = self.vertices[:2].tolist()
        return math.log(min(first[ROUNDS] / last[ROUNDS], last[WORK] / first[WORK]))

    def split(self, l: float) -> tuple["Accuracies", "Accuracies"]:
        return between(self.a, self.low, l), between(self.a, l, self.high)


def fixed(l: float, rounds: float) -> Accuracies:
    return Accuracies(math.nan, l, l, np.array([[rounds, rounds * l]]))


def at(a: float, l: float) -> Accuracies:
    return fixed(l, -a / math.expm1(-l))


def between(a: float, low: float, high: float) -> Accuracies:
    most, fewest = -a / math.expm1(-low), -a / math.expm1(-high)
    # The tangent at l is z + (e^l - 1 - l) N = a e^l. This form of their crossing has no
    # difference in it, and so keeps its digits.
    growth, excess, _ = exponentials(high - low)
    bend = (high - low) * excess
    unit = a * math.exp(low) / (math.expm1(low) * growth + bend)
    apex = [unit * growth, unit * (low * growth + bend)]
    return Accuracies(a, low, high, np.array([[most, most * low], [fewest, fewest * high], apex]))


def split_point(low: float, high: float, best: float) -> float:
    """The geometric mean; but a wide range is first cut down to the surroundings of the `best`."""
    if 4 * low < best < high:
        return best / 2
    if low < best < high / 4:
        return best * 2
    return math.sqrt(low * high)
