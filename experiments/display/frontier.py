"""The frontier of energy against time, as a table and as a figure."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fl_alloc.experiments.display import latex, tables
from fl_alloc.experiments.display.labels import OBJECTIVE, joined, label_of, without_unit
from fl_alloc.experiments.display.results import has_own_cost, verdict
from fl_alloc.experiments.display.style import line_style, new_figure, paper_style, plain
from fl_alloc.experiments.execution.tasks import lacks_proof
from fl_alloc.experiments.frontiers import Frontier
from fl_alloc.model.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _solved(results: list[Result]) -> dict[float, float]:
    return {r.scenario.deadline_s: r.value for r in results if r.value is not None}


def _shown(frontier: Frontier, name: str, labels: Mapping[str, str]) -> str:
    has_doubt = any(lacks_proof(x.status, x.message) for x in frontier.curves[name])
    return joined(label_of(name, labels), ", not proven" if has_doubt else "")


def _title(frontier: Frontier, labels: Mapping[str, str]) -> str:
    if OBJECTIVE in labels:
        return label_of(OBJECTIVE, labels)
    if frontier.scenario.reward_j is not None:
        return "Least energy less rewards (J)"
    results = (result for curve in frontier.curves.values() for result in curve)
    return "Least cost (J)" if any(map(has_own_cost, results)) else "Least energy (J)"


def frontier_table(frontier: Frontier, format: str, labels: Mapping[str, str]) -> tuple[str, str]:
    """A row for each deadline and a column for each scheme that meets any; and advice on LaTeX."""
    curves = {name: _solved(results) for name, results in frontier.curves.items()}
    deadlines = sorted({deadline_s for curve in curves.values() for deadline_s in curve})
    unit = without_unit(_title(frontier, labels))[1]
    unit = unit and joined(" (", unit, ")")
    values: dict[str, list[Any]] = {"deadline (s)": deadlines}
    for name, curve in curves.items():
        if curve:
            values[joined(_shown(frontier, name, labels), unit)] = list(map(curve.get, deadlines))
    specs = {name: tables.aligned_spec(x, 5 if x is deadlines else 4) for name, x in values.items()}
    if format != "latex":
        return tables.render_columns(values.items(), format, specs), ""
    table = latex.PaperTable(tables.as_columns(values.items(), specs), [])
    return table.text(), table.advice


def frontier_remarks(frontier: Frontier) -> list[str]:
    """Why a scheme has no curve, where it first failed, or that it lacks a proof."""
    lines = []
    if frontier.scenario.reward_j is not None:
        lines.append("Each value is the energy less the participants' rewards.")
    for results in frontier.curves.values():
        if failed := [result for result in results if result.status == "failed"]:
            lines.append(f"At {failed[0].scenario.deadline_s:.6g} s, {verdict(failed[0])}")
        elif not _solved(results):
            lines.append(verdict(results[-1]))
        lines += [verdict(x) for x in results if lacks_proof(x.status, x.message)][:1]
    return list(dict.fromkeys(lines))


@paper_style()
def frontier_figure(frontier: Frontier, labels: Mapping[str, str]) -> "Figure":
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    figure, axes = new_figure(height=2.8)
    for name, results in frontier.curves.items():
        if curve := _solved(results):
            every = max(1, len(curve) // 10)
            style = line_style(name, frontier.curves) | {"markevery": every}
            label = plain(_shown(frontier, name, labels))
            axes.plot(list(curve), list(curve.values()), label=label, **style)
    axes.set(xlabel="Deadline (s)", ylabel=plain(_title(frontier, labels)))
    low, high = axes.dataLim.intervaly
    if high > 10 * low > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid()
    figure.legend(loc="outside lower center", ncols=3)
    return figure
