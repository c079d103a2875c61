"""Means, paired savings and their 95% intervals. NaN marks a drop that a scheme did not solve."""

import math
from collections.abc import Sequence
from itertools import combinations
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fl_alloc.arrays import Floats
from fl_alloc.model.result import CERTIFIED_GAP

# A figure leaves a point out rather than rest it on less than this share of the drops.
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
    if not len(percents := percents[~np.isnan(percents)]):
        return _NOTHING
    count, z = len(percents), NormalDist().inv_cdf(0.975)
    value, pull = float(percents.mean()) / 100, z**2 / count
    centre = (value + pull / 2) / (1 + pull)
    half = math.sqrt(pull * value * (1 - value) + pull**2 / 4) / (1 + pull)
    return Estimate(100 * value, 100 * (centre - half), 100 * (centre + half), count)


def saving(values: Floats, baseline: Floats, *, sign: int = 1, tolerance: float = 0.0) -> Estimate:
    """How much better the mean is than the baseline's, in percent of that, on the drops that both
    solve. If the baseline's is 0, it is in percent of its own. With a `sign` of -1, more is better.

    The interval is the delta method's for a ratio of paired means.
    """
    ours, theirs = _paired(values, baseline)
    if not len(ours):
        return _NOTHING
    gains, base = sign * (theirs - ours), theirs
    if abs(theirs.mean()) <= max(tolerance, CERTIFIED_GAP * abs(ours.mean())):
        if abs(gains.mean()) <= tolerance:
            return _around(0.0, np.zeros(len(ours)))
        base = ours if abs(ours.mean()) > tolerance else gains
    base = base * np.sign(base.mean())
    ratio = float(gains.mean() / base.mean())
    return _around(100 * ratio + 0.0, 100 * (gains - ratio * base) / base.mean())


def averaged(values: Sequence[Sequence[Floats]], drops: int, rule: str) -> list[list[Estimate]]:
    """The mean to draw for each point and scheme, from their first `drops` drops.

    `own` takes the drops that the scheme solves, and `ranked` leaves out those of these means that
    would mislead. `paired` takes the drops that all schemes solve at a point, and `common` those
    that they solve at every point.
    """
    cut = np.array([[row[:drops] for row in here] for here in values])
    if rule in ("own", "ranked"):
        own = [list(map(mean, here)) for here in cut]
        pairs = zip(values, own, strict=True)
        return own if rule == "own" else [ranked(*pair, drops) for pair in pairs]
    means = []
    for group in cut if rule == "paired" else [cut.reshape(-1, drops)]:
        kept, common = common_drops(group)
        means += [mean(row[common & keep]) for row, keep in zip(group, kept, strict=True)]
    schemes = cut.shape[1]
    return [means[first : first + schemes] for first in range(0, len(means), schemes)]


def ranked(values: Sequence[Floats], means: Sequence[Estimate], drops: int = 0) -> list[Estimate]:
    """The schemes' means at one point, less those that would mislead.

    A mean stays if it rests on a quarter of the `drops` (by default its scheme's), and ranks
    against each mean over more drops as their paired comparison does. So a scheme's failures
    never cost a more feasible scheme its point.
    """
    wrong = set(reversed_pairs(values, [each.value for each in means]))
    kept: list[int] = []
    for k in sorted(range(len(means)), key=lambda k: -means[k].drops):
        enough = means[k].drops >= LEAST_COMMON_SHARE * (drops or len(values[k]))
        if enough and not any((min(j, k), max(j, k)) in wrong for j in kept):
            kept.append(k)
    return [each if k in kept else _NOTHING for k, each in enumerate(means)]


def reversed_pairs(values: Sequence[Floats], shown: Sequence[float]) -> list[tuple[int, int]]:
    """The pairs of schemes that `shown` ranks otherwise than the drops that both solve."""
    found = []
    for j, k in combinations(np.flatnonzero(~np.isnan(shown)).tolist(), 2):
        ours, theirs = _paired(values[j], values[k])
        if len(ours) and order(ours.mean(), theirs.mean()) != order(shown[j], shown[k]):
            found.append((j, k))
    return found


def order(first: float, second: float, tolerance: float = 0.0) -> int:
    """The sign of their difference; 0 if a certificate could not tell them apart."""
    if math.isclose(first, second, rel_tol=CERTIFIED_GAP, abs_tol=tolerance):
        return 0
    return 1 if first > second else -1


def _paired(values: Floats, baseline: Floats) -> Floats:
    count = min(len(values), len(baseline))
    pairs = np.array([values[:count], baseline[:count]])
    return pairs[:, ~np.isnan(pairs).any(axis=0)]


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
