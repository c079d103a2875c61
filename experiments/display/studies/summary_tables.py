"""A study's summary as people read it, in any format."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fl_alloc.errors import percent
from fl_alloc.experiments.display import latex
from fl_alloc.experiments.display.labels import Label, joined
from fl_alloc.experiments.display.tables import (
    aligned_spec,
    as_columns,
    escape_markdown,
    render,
    render_columns,
)
from fl_alloc.experiments.studies import statistics
from fl_alloc.experiments.studies.manifest import COLUMNS
from fl_alloc.experiments.studies.results import StudyResults
from fl_alloc.experiments.studies.rows import Series
from fl_alloc.inputs.spelling import counted

_FEWER = "* Over fewer drops than another scheme's mean."
_BEST = "Bold: the {}, in paired comparisons too."
_UNPROVEN = "† Not proven optimal on some or all of the drops."
# In the place of a status, for `failure_lines`.
NOT_PROVEN = "not proven optimal"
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
    if design.selection and not design.look.columns:
        chosen = (*chosen, "participants")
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
    order = ("feasible", "failed", "mean", "saving", "paired", *design.further)
    columns += [measures[key] for key in order if key in measures]
    table = render_columns(columns, format)
    notes = _footnotes(cell for _, cells in measures.values() for cell in cells)
    if format == "markdown":
        return "\n\n".join([table, *map(escape_markdown, notes)])
    return "\n% ".join([table, *notes]) if format == "latex" else table


def _footnotes(cells: Iterable[str | None]) -> list[str]:
    """Each begins with the mark that it explains."""
    marks = set("".join(filter(None, cells)))
    return [note for note in (_FEWER, _UNPROVEN) if note[0] in marks]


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
            heading if _is_users(key, heading, results) else heading[0].upper() + heading[1:],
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
    notes = [_BEST.format("least" if design.sign > 0 else "greatest")] if bold else []
    notes += _footnotes(cell for row in cells for cell in row)
    return latex.PaperTable(columns, bold, blocks, span, notes)


def _is_users(key: str, heading: str, results: StudyResults) -> bool:
    """Whether a heading begins with the user's own words, whose case must stay."""
    return key in ("saving", *results.manifest.design.reported) or isinstance(heading, Label)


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

    def marked(cells: Cells, mark: str, where: Iterable[bool]) -> Cells:
        return [f"{x}{mark}" if x and here else x for x, here in zip(cells, where, strict=True)]

    def means(name: str) -> Cells:
        column = design.column(name) if name in design.further else name
        cells = estimates(column, aligned_spec(summary[column], 3))
        return marked(marked(cells, "*", _fewer(results, name)), "†", summary["unproven"] > 0)

    known = results.manifest.quantities

    def heading(name: str) -> str:
        title = known[name].title
        is_users = isinstance(title, Label) or name in design.reported
        return title if is_users else title[0].lower() + title[1:]

    shares = (None if math.isnan(x) else percent(x, 1)[:-1] for x in summary["feasible_share"])
    found: dict[str, tuple[str, Cells]] = {
        "mean": (heading(quantity), means(quantity)),
        **{name: (heading(name), means(name)) for name in design.further},
        "feasible": ("feasible (%)", list(shares)),
    }
    if len(design.drops) > 1:
        pairs = zip(summary["paired_drops"], summary["scheme"], strict=True)
        saves = joined(design.shown(design.reference), " saves" if design.sign > 0 else " gains")
        savings = estimates("saving_percent", "z.1f")
        if "mean" not in chosen:  # which would carry the mark
            sides = ((x, (design.reference, scheme)) for x, scheme in design.series())
            doubts = [any(results.unproven(x, name) for name in both) for x, both in sides]
            savings = marked(savings, "†", doubts)
        found["saving"] = joined(saves, " (%)"), savings
        found["paired"] = (
            "paired drops",
            [None if x == design.reference else str(n) for n, x in pairs],
        )
    measures = {key: found[key] for key in chosen if key in found} or {"mean": found["mean"]}
    first = next(iter(measures))
    return measures | {first: (measures[first][0], named(measures[first][1]))}


def _fewer(results: StudyResults, quantity: str | None = None) -> list[bool]:
    """For each series, whether it has a mean over fewer drops than another at its point."""
    design = results.manifest.design
    counts = [np.sum(~np.isnan(results.values(*series, quantity))) for series in design.series()]
    solved = np.reshape(counts, (-1, len(design.drops)))
    return list(map(bool, ((solved > 0) & (solved < solved.max(axis=1, keepdims=True))).flat))


def _best(results: StudyResults) -> set[Series]:
    """At each point the best means, among those that rank as the paired comparisons do."""
    design, best = results.manifest.design, set()
    for point in design.points() if len(design.drops) > 1 else ():
        values = [results.values(point, scheme) for scheme in design.drops]
        fair = statistics.ranked(values, [statistics.mean(row) for row in values])
        pairs = zip(design.drops, fair, strict=True)
        costs = {name: design.sign * x.value for name, x in pairs if x.drops}
        least, tie = min(costs.values(), default=0), results.tolerance(point)
        best |= {Series(point, x) for x, c in costs.items() if not statistics.order(c, least, tie)}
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
        measure = "saving" if design.sign > 0 else "gain"
        text += f" Compare schemes by the {measure}, which is over the drops that both solve."
    if len(design.drops) > 1 and design.rewards:
        text += " It is a share of the scheme's value, so it is large where that is near 0."
    if results.summary()["unproven"].any():
        text += " A dagger marks a mean over rows that are not all proven optimal."
    return text


def failure_lines(results: StudyResults, status: str = "failed") -> Iterable[str]:
    """For each scheme with such rows: how many, the first reason, and how to see it again."""
    design, every = results.manifest.design, results.rows
    verb = status if status == "failed" else f"is {status}"
    chosen = results._lacks_proof if status == NOT_PROVEN else every["status"] == status
    for scheme, rows in every[chosen].groupby("scheme", sort=False):
        first = rows.iloc[0]
        place = "".join(f"{axis.name} = {axis.text(first[axis.key])}, " for axis in design.axes)
        yield (
            f"{scheme} {verb} on {counted(len(rows), 'row')}, first at {place}drop "
            f"{first['drop']} (seed {first['drop_seed']}): {first['message']}"
        )
