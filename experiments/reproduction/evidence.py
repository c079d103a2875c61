"""Reading a verdict off a study's rows: trends, savings and contests between two schemes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.experiments.display.studies.summary_tables import plus_minus
from fl_alloc.experiments.studies import statistics
from fl_alloc.experiments.studies.manifest import Axis
from fl_alloc.experiments.studies.results import StudyResults
from fl_alloc.experiments.studies.rows import Point
from fl_alloc.experiments.studies.statistics import Estimate
from fl_alloc.model.result import CERTIFIED_GAP


class Claim(NamedTuple):
    """A row of the claims table. `holds` is None where the rows cannot tell."""

    figure: int
    claim: str
    scheme: str
    ours: str
    holds: bool | None
    why: str


class TooFewDropsError(Exception):
    """The rows hold nothing to judge a claim by."""


class Trend(NamedTuple):
    """Means along the x axis, all over the same drops."""

    places: list[str]
    means: Floats
    drops: int

    def against(self, sign: int) -> list[str]:
        """The places where the mean has moved the other way than `sign`, beyond rounding."""
        wrong = sign * np.diff(self.means) < -CERTIFIED_GAP * self.means[:-1]
        return [place for place, bad in zip(self.places[1:], wrong, strict=True) if bad]

    def text(self, unit: str) -> str:
        first, last = (f"{self.means[k]:.4g} {unit} at {self.places[k]}" for k in (0, -1))
        return f"{first}, {last}"


class Saving(NamedTuple):
    point: Point
    position: float
    place: str
    estimate: Estimate

    @property
    def percent(self) -> float:
        return self.estimate.value

    def text(self) -> str:
        value, _, high, _ = self.estimate
        return f"{plus_minus(value, high - value, 'z.1f')}% at {self.place}"


def along(results: StudyResults, **fixed: float) -> tuple[Axis, list[Point]]:
    design = results.manifest.design
    axis = design.axes[0]
    return axis, [tuple((fixed | {axis.key: x})[k] for k in design.keys) for x in axis.values]


def trend(results: StudyResults, scheme: str, quantity: str | None = None) -> Trend:
    axis, points = along(results)
    values = np.array([results.values(point, scheme, quantity) for point in points])
    kept, common = statistics.common_drops(values)
    if kept.sum() < 2:
        raise TooFewDropsError
    places = [axis.text(x) for x, keep in zip(axis.values, kept, strict=True) if keep]
    return Trend(places, values[kept][:, common].mean(axis=1), int(common.sum()))


def savings(
    results: StudyResults, scheme: str, baseline: str, quantity: str | None = None
) -> list[Saving]:
    """The paired saving at each point where the two share enough drops for it to mean much."""
    axis, points = along(results)
    drops = min(results.manifest.design.drops[name] for name in (scheme, baseline))
    found = []
    for x, point in zip(axis.values, points, strict=True):
        ours, theirs = (results.values(point, name, quantity) for name in (scheme, baseline))
        estimate = statistics.saving(ours, theirs)
        if estimate.drops >= statistics.LEAST_COMMON_SHARE * drops:
            found.append(Saving(point, axis.position(x), axis.text(x), estimate))
    return some(found)


def some(found: Iterable[Saving]) -> list[Saving]:
    if not (listed := list(found)):
        raise TooFewDropsError
    return listed


def largest(found: Iterable[Saving]) -> Saving:
    return max(found, key=lambda saving: saving.percent)


def least(found: Iterable[Saving]) -> Saving:
    return min(found, key=lambda saving: saving.percent)


def span(found: list[Saving]) -> str:
    return f"{least(found).percent:z.1f} to {largest(found).percent:z.1f}%"


def losses(found: Iterable[Saving]) -> list[str]:
    """The places where the scheme does worse than the baseline, beyond rounding."""
    return [saving.place for saving in found if saving.percent < -100 * CERTIFIED_GAP]
