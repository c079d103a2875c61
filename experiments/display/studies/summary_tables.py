"""A study's summary as people read it, in any format."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from fl_alloc.errors import percent
from fl_alloc.experiments.display import latex
from fl_alloc.experiments.display.labels import joined
from fl_alloc.experiments.display.tables import aligned_spec, as_columns, render, render_columns
from fl_alloc.experiments.studies import statistics
from fl_alloc.experiments.studies.manifest import COLUMNS
from fl_alloc.experiments.studies.results import StudyResults
from fl_alloc.experiments.studies.rows import QUANTITIES, Series
from fl_alloc.inputs.spelling import counted

_FEWER = "* Over fewer drops than another scheme's mean."
_BEST = "Bold: the least, in paired comparisons too."
Cells = list[str | None]


def summary_text(results: StudyResults, format: str, long: bool = False) -> str:
    """CSV and JSON have every column and digit; the other formats have mean ± half the interval.

    Unless it is `long`, the LaTeX has schemes against values, for a column of a paper.
    """
    summary, design = results.summary(), results.manifest.design
    if format in ("csv", "json"):
        return render(summary, format)
    if format == "latex" and not long:
        comment = rf"% {caption(results)} Needs \usepackage{{booktabs}}.".replace("±", "+/-")
        return f"{comment}\n{paper_table(results).text()}"
    series, chosen = design.series(), design.look.columns or COLUMNS
    columns: list[tuple[str, Sequence[Any]]] = [
        (design.heading(axis, brief=True), [axis.tick(design.value(x, axis)) for x, _ in series])
        for axis in design.axes
    ]
    columns.append(("scheme", [design.shown(scheme) for _, scheme in series]))
    if len(set(design.drops.values())) > 1:
        columns.append(("drops", list(summary["drops"])))
    measures = _measures(results, chosen)
    if summary["failed"].any():
        measures["failed"] = "failed", list(map(str, summary["failed"]))
    order = ("feasible", "failed", "mean", "saving", "paired")
    columns += [measures[key] for key in order if key in measures]
    table = render_columns(columns, format)
    notes = {"markdown": f"\n\n\\{_FEWER}", "latex": f"\n% {_FEWER}"}
    has_stars = "mean" in measures and any(_fewer(results))
    return table + notes.get(format, "") if has_stars else table


def paper_table(results: StudyResults) -> latex.PaperTable:
    """By default the means, with intervals if they fit, and the shares solved unless all are."""
    summary, design = results.summary(), results.manifest.design
    usual = ["mean", "feasible"] if (summary["feasible_share"] < 1).any() else ["mean"]
    choices = [design.look.columns] if design.look.columns else [(*usual, "interval"), (*usual,)]
    ways = (False, True) if design.axes else (False,)
    return latex.first_that_fits([_wide(results, x, turned) for turned in ways for x in choices])


def _wide(results: StudyResults, chosen: Sequence[str], turned: bool) -> latex.PaperTable:
    """A block for each measure and slice. Schemes go down it or, if it is `turned`, across."""
    design, best = results.manifest.design, _best(results)
    measures = {
        key: (
            heading if key == "saving" else heading[0].upper() + heading[1:],
            dict(zip(design.series(), cells, strict=True)),
        )
        for key, (heading, cells) in _measures(results, chosen).items()
    }
    names = list(map(design.shown, design.drops))
    corner, span, heads, stubs = "Scheme", "", [title for title, _ in measures.values()], names
    grid: list[list[tuple[str, Series]]] = []
    blocks = {}
    if design.axes:
        axis = design.axes[0]
        span, heads = design.heading(axis), list(map(axis.tick, axis.values))
        if turned:
            corner, span, heads, stubs = design.heading(axis, brief=True), "", names, heads
        for key, (title, _) in measures.items():
            for fixed in design.slices():
                blocks[len(grid)] = joined(title, design.describe(fixed), by=", ")
                points = [design.point(fixed | {axis.key: x}) for x in axis.values]
                block = [[(key, Series(x, scheme)) for x in points] for scheme in design.drops]
                grid += map(list, zip(*block, strict=True)) if turned else block
    else:
        grid = [[(key, series) for key in measures] for series in design.series()]
    cells = [[measures[key][1][series] for key, series in row] for row in grid]
    bold = {
        (j, k)
        for j, row in enumerate(grid)
        for k, (key, series) in enumerate(row, start=1)
        if key == "mean" and series in best
    }
    stub = (corner, stubs * (len(grid) // len(stubs)))
    first, *columns = as_columns([stub, *zip(heads, zip(*cells, strict=True), strict=True)])
    columns = [first, *(column._replace(numeric=True) for column in columns)]
    notes = [_BEST] if bold else []
    if "mean" in measures and any(_fewer(results)):
        notes.append(_FEWER)
    return latex.PaperTable(columns, bold, blocks, span, notes)


def _measures(results: StudyResults, chosen: Sequence[str]) -> dict[str, tuple[str, Cells]]:
    """Each chosen column that the study has: its heading, and a cell for each series."""
    summary, design = results.summary(), results.manifest.design
    quantity = results.manifest.quantity
    refused = list(summary["unsupported"] == summary["drops"])

    def estimates(name: str, spec: str) -> Cells:
        halves = summary[f"{name}_high"] - summary[name]
        if "interval" not in chosen:
            halves[:] = math.nan
        return [plus_minus(*pair, spec) for pair in zip(summary[name], halves, strict=True)]

    def named(cells: Cells) -> Cells:
        return ["unsupported" if out else cell for cell, out in zip(cells, refused, strict=True)]

    means = zip(
        estimates(quantity, aligned_spec(summary[quantity], 3)), _fewer(results), strict=True
    )
    shares = (None if math.isnan(x) else percent(x, 1)[:-1] for x in summary["feasible_share"])
    found: dict[str, tuple[str, Cells]] = {
        "mean": (
            QUANTITIES[quantity].title.lower().replace("(j)", "(J)"),
            [f"{cell}*" if cell and fewer else cell for cell, fewer in means],
        ),
        "feasible": ("feasible (%)", list(shares)),
    }
    if len(design.drops) > 1:
        pairs = zip(summary["paired_drops"], summary["scheme"], strict=True)
        saves = joined(design.shown(design.reference), " saves (%)")
        found["saving"] = saves, estimates("saving_percent", "z.1f")
        found["paired"] = (
            "paired drops",
            [None if x == design.reference else str(n) for n, x in pairs],
        )
    measures = {key: found[key] for key in chosen if key in found} or {"mean": found["mean"]}
    first = next(iter(measures))
    return measures | {first: (measures[first][0], named(measures[first][1]))}


def _fewer(results: StudyResults) -> list[bool]:
    """For each series, whether it has a mean over fewer drops than another at its point."""
    solved = results.summary()["solved"].to_numpy().reshape(-1, len(results.manifest.design.drops))
    return list(map(bool, ((solved > 0) & (solved < solved.max(axis=1, keepdims=True))).flat))


def _best(results: StudyResults) -> set[Series]:
    """At each point the least means, among those that rank as the paired comparisons do."""
    design, best = results.manifest.design, set()
    for point in design.points() if len(design.drops) > 1 else ():
        values = [results.values(point, scheme) for scheme in design.drops]
        fair = statistics.ranked(values, [statistics.mean(row) for row in values])
        means = {name: x.value for name, x in zip(design.drops, fair, strict=True) if x.drops}
        least = min(means.values(), default=0)
        best |= {Series(point, x) for x, mean in means.items() if not statistics.order(mean, least)}
    return best


def plus_minus(value: float, half: float, spec: str) -> str | None:
    if math.isnan(value):
        return None
    return format(value, spec) + ("" if math.isnan(half) else f" ± {half:{spec}}")


def caption(results: StudyResults) -> str:
    design = results.manifest.design
    drops = max(design.drops.values())
    text = (
        f"{counted(drops, 'drop')} a point, seed {results.manifest.seed}. A mean is over "
        "the drops that its scheme solves, and ± gives its 95% interval."
    )
    if any(_fewer(results)):
        text += " A star marks a mean over fewer drops than another scheme's."
    if len(design.drops) > 1:
        text += " Compare schemes by the saving, which is over the drops that both solve."
    return text


def failure_lines(results: StudyResults, status: str = "failed") -> Iterable[str]:
    """For each scheme with such rows: how many, the first reason, and how to see it again."""
    design, every = results.manifest.design, results.rows
    verb = status if status == "failed" else f"is {status}"
    for scheme, rows in every[every["status"] == status].groupby("scheme", sort=False):
        first = rows.iloc[0]
        place = "".join(f"{axis.name} = {axis.text(first[axis.key])}, " for axis in design.axes)
        yield (
            f"{scheme} {verb} on {counted(len(rows), 'row')}, first at {place}drop "
            f"{first['drop']} (seed {first['drop_seed']}): {first['message']}"
        )
