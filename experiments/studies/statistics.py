"""Means, paired savings and their 95% intervals. NaN marks a drop that a scheme did not solve."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fl_alloc.arrays import Floats

# A figure leaves points out rather than rest on less than this share of the solvable drops.
LEAST_COMMON_SHARE = 0.25


class Estimate(NamedTuple):
    """A value with its 95% interval, from `drops` drops. One drop gives no interval."""

    value: float
    low: float
    high: float
    drops: int


_NOTHING = Estimate(math.nan, math.nan, math.nan, 0)


def mean(values: Floats) -> Estimate:
    """Student's interval for the mean of the solved drops."""
    solved = values[~np.isnan(values)]
    return _around(float(solved.mean()), solved) if len(solved) else _NOTHING


def share(percents: Floats) -> Estimate:
    """Wilson's interval for the share of entries that are 100 and not 0, in percent."""
    count, z = len(percents), NormalDist().inv_cdf(0.975)
    value, pull = float(percents.mean()) / 100, z**2 / count
    centre = (value + pull / 2) / (1 + pull)
    half = math.sqrt(pull * value * (1 - value) + pull**2 / 4) / (1 + pull)
    return Estimate(100 * value, 100 * (centre - half), 100 * (centre + half), count)


def saving(values: Floats, baseline: Floats) -> Estimate:
    """1 - mean(values) / mean(baseline) in percent, on the drops that both solve.

    The interval is the delta method's for a ratio of paired means.
    """
    count = min(len(values), len(baseline))
    pairs = np.array([values[:count], baseline[:count]])
    ours, theirs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if not len(ours):
        return _NOTHING
    ratio = float(ours.mean() / theirs.mean())
    return _around(100 * (1 - ratio), 100 * (ours - ratio * theirs) / theirs.mean())


def common_drops(values: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which rows of `values` to compare, and the drops (columns) that all those rows solve.

    One rarely feasible point would leave hardly a drop for the rest, so the rows that solve
    fewest are given up, one by one, until enough drops remain.
    """
    solved = ~np.isnan(values)
    counts = solved.sum(axis=1)
    kept = counts > 0
    for row in np.argsort(counts, kind="stable"):
        if solved[kept].all(axis=0).sum() >= LEAST_COMMON_SHARE * counts.max():
            break
        kept[row] = False
    return kept, solved[kept].all(axis=0) & kept.any()


def _around(value: float, sample: Floats) -> Estimate:
    from scipy.special import stdtrit

    count = len(sample)
    half = math.nan
    if count > 1:
        # Shifted, so that equal values have no spread at all, rather than their mean's rounding.
        spread = (sample - sample[0]).std(ddof=1)
        half = float(stdtrit(count - 1, 0.975) * spread / math.sqrt(count))
    return Estimate(value, value - half, value + half, count)
