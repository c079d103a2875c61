"""The points of a figure: which drops each is a mean over, and the words that say so."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fl_alloc.arrays import Floats
from fl_alloc.experiments.display.labels import Label, joined
from fl_alloc.experiments.studies import statistics
from fl_alloc.experiments.studies.manifest import Design, Plot
from fl_alloc.experiments.studies.rows import Point, Series
from fl_alloc.experiments.studies.statistics import Estimate
from fl_alloc.experiments.studies.study_rows import StudyRows
from fl_alloc.inputs.spelling import counted

# A point whose mean is over a smaller share of the drops is marked.
SOUND_SHARE = 0.9
_MOST_PLACES_NAMED = 3
_OWN = "Each mean is over the drops, of {}, that its scheme solves"
_BASIS = {
    "ranked": _OWN,
    "own": _OWN,
    "paired": "At each value, means are over the drops, of {}, that all schemes drawn solve",
}
UNSUPPORTED = "Unsupported"
_TOO_FEW = "Left out, with too few solved"
_MISRANKED = "Left out, as the mean would contradict a paired comparison"

Fixed = dict[str, float]


class Curve(NamedTuple):
    """`label` tells the curve from its scheme's others in the panel, if there are any."""

    scheme: str
    label: str
    variant: int
    quantity: str
    points: list[Point]
    estimates: list[Estimate]
    marked: list[bool]
    # For each point, why it is not drawn; empty if it is.
    gaps: list[str]


class Panel(NamedTuple):
    """`warning` names the rankings that the chosen rule reverses, and ends the note."""

    curves: list[Curve]
    note: str
    warning: str

    def records(self, design: Design) -> Iterator[dict[str, Any]]:
        """One for each point that is drawn."""
        for curve in self.curves:
            each = zip(curve.points, curve.estimates, curve.marked, strict=True)
            for point, (mean, low, high, drops), marked in each:
                if drops:
                    figures = {"mean": mean, "low": low, "high": high, "drops": drops}
                    rest = {"marked": marked, "quantity": curve.quantity}
                    yield design.record(point, {"scheme": curve.scheme} | figures | rest)


def panel_of(results: StudyRows, plot: Plot, slices: Sequence[Fixed]) -> Panel:
    design = results.manifest.design
    along = [{axis.key: x} for axis in design.axes[:1] for x in axis.values] or [{}]
    drops, rule = min(design.drops[name] for name in plot.schemes), design.look.means
    shares = plot.quantities == ("feasible",)
    curves, reversals = [], []
    for variant, (fixed, quantity) in enumerate(itertools.product(slices, plot.quantities)):
        points = [design.point(fixed | x) for x in along]
        values = [[results.values(x, name, quantity) for name in plot.schemes] for x in points]
        estimates = _shares(values, drops) if shares else statistics.averaged(values, drops, rule)
        if not shares:
            for point, here, shown in zip(points, values, estimates, strict=True):
                pairs = statistics.reversed_pairs(here, [each.value for each in shown])
                reversals += [(plot.schemes[j], plot.schemes[k], point) for j, k in pairs]
        parts = []
        if len(slices) > 1:
            parts.append(design.describe(fixed))
        if len(plot.quantities) > 1:
            parts.append(lower_case(results.manifest.quantities[quantity].label, design))
        for name, own in zip(plot.schemes, zip(*estimates, strict=True), strict=True):
            marked = [rule != "common" and 0 < x.drops < SOUND_SHARE * drops for x in own]
            gaps = [
                "" if each.drops else _gap(results, Series(point, name), drops)
                for point, each in zip(points, own, strict=True)
            ]
            label = joined(*parts, by=", ")
            curves.append(Curve(name, label, variant, quantity, points, [*own], marked, gaps))
    curves.sort(key=lambda curve: plot.schemes.index(curve.scheme))
    warning = _warning(design, reversals)
    sentences = _sentences(design, curves, drops, "shares" if shares else rule)
    note = joined(*sentences, "" if shares else _doubt(results, curves), warning, by=" ")
    return Panel(curves, note, warning)


def lower_case(label: str, design: Design) -> str:
    """Inside a sentence. A user's own words stay as they are."""
    return label if isinstance(label, Label) or label in design.reported else label.lower()


def _doubt(results: StudyRows, curves: list[Curve]) -> str:
    design, named = results.manifest.design, []
    for scheme in dict.fromkeys(curve.scheme for curve in curves):
        points = {point for curve in curves if curve.scheme == scheme for point in curve.points}
        if count := sum(results.unproven(point, scheme) for point in points):
            total = counted(len(points) * design.drops[scheme], "drop")
            named.append(joined(design.shown(scheme), f" on {count:,} of {total}"))
    return joined("Not proven optimal: ", joined(*named, by="; "), ".") if named else ""


def _gap(results: StudyRows, series: Series, drops: int) -> str:
    if (results._statuses(series) == "unsupported").all():
        return UNSUPPORTED
    solved = statistics.mean(results.values(*series)[:drops]).drops
    enough = solved >= statistics.LEAST_COMMON_SHARE * drops
    return _MISRANKED if enough and results.manifest.design.look.means == "ranked" else _TOO_FEW


def _shares(values: list[list[Floats]], drops: int) -> list[list[Estimate]]:
    return [[statistics.share(row[:drops]) for row in here] for here in values]


def _sentences(design: Design, curves: list[Curve], drops: int, rule: str) -> Iterator[str]:
    counts = {each.drops for curve in curves for each in curve.estimates} - {0}
    bars = "; bars are 95% intervals." if max(counts, default=0) > 1 else "."
    if not counts:
        yield "No drop was solved, or too few to draw."
    elif counts == {drops} or (len(counts) == 1 and rule == "common"):
        among = f"{max(counts):,} of " if max(counts) < drops else ""
        yield f"The same {among}{counted(drops, 'drop')} at every point{bars}"
    else:
        usual = "Along each curve, means are over the same drops, of {}"
        basis = "Shares of the supported drops, of {}" if rule == "shares" else usual
        yield _BASIS.get(rule, basis).format(f"{drops:,}") + bars
    if any(any(curve.marked) for curve in curves):
        yield f"A ring marks a mean over less than {SOUND_SHARE:.0%} of them."
    for reason in (_TOO_FEW, _MISRANKED, UNSUPPORTED):
        places: dict[str, list[Point]] = {}
        for curve in curves:
            for point, gap in zip(curve.points, curve.gaps, strict=True):
                if gap == reason:
                    places.setdefault(curve.scheme, []).append(point)
        total = len({point for curve in curves for point in curve.points})
        named = [joined(design.shown(x), _at(design, at, total)) for x, at in places.items()]
        if named:
            yield joined(f"{reason}: ", joined(*named, by="; "), ".")


def _at(design: Design, points: list[Point], total: int) -> str:
    distinct = list(dict.fromkeys(points))
    if len(distinct) == total:
        return ""
    if len(distinct) > _MOST_PLACES_NAMED or len(design.axes) > 1:
        return f" at {len(distinct)} of {total} points"
    return f" at {listed([design.axes[0].text(x) for (x,) in distinct])}"


def listed(places: list[str]) -> str:
    """Places that share a unit, as in "6, 8 and 10 dBm"."""
    *first, last = places
    numbers = ", ".join(place.split()[0] for place in first)
    return f"{numbers} and {last}" if first else last


def _warning(design: Design, reversals: list[tuple[str, str, Point]]) -> str:
    if not reversals:
        return ""
    (first, second, point), more = reversals[0], len(reversals) - 1
    place = design.describe(dict(zip(design.keys, point, strict=True)))
    return joined(
        "Warning: these means reverse the paired ranking of ",
        design.shown(first),
        " and ",
        design.shown(second),
        f" at {place}" if place else "",
        f", and {more} more." if more else ".",
    )
