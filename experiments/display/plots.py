"""The figures of `solve` and `compare`."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fl_alloc.errors import InputError, percent
from fl_alloc.experiments.comparison import Comparison
from fl_alloc.experiments.display.labels import Label, label_of
from fl_alloc.experiments.display.results import has_own_cost, problem_title
from fl_alloc.experiments.display.style import (
    PAGE_WIDTH_IN,
    new_figure,
    paper_style,
    plain,
    scheme_style,
)
from fl_alloc.model.objectives import WEIGHTED, objective_named
from fl_alloc.model.result import CERTIFIED_GAP, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DEVICES_DRAWN = 50
_LONGEST_LABEL = 22


def _label(name: str) -> str:
    # Generated names tend to differ at their ends.
    half = _LONGEST_LABEL // 2
    whole = isinstance(name, Label) or len(name) <= _LONGEST_LABEL
    return plain(name if whole else f"{name[: half - 1]}…{name[-half:]}")


def _computing(colour: str) -> dict[str, Any]:
    return {"facecolor": colour, "edgecolor": colour, "linewidth": 0.6}


def _uploading(colour: str) -> dict[str, Any]:
    return {"facecolor": "white", "edgecolor": colour, "linewidth": 0.6, "hatch": "//////"}


def _waiting(colour: str) -> dict[str, Any]:
    return {"facecolor": "white", "edgecolor": colour, "linewidth": 0.6}


@paper_style()
def comparison_figure(
    comparison: Comparison, labels: Mapping[str, str] | None = None, title: bool = True
) -> "Figure":
    """A bar for each scheme, split into computing and uploading. An empty row says why."""
    from matplotlib.patches import Patch

    results, optimum = comparison
    goal = objective_named(optimum.objective)
    figure, axes = new_figure(height=1.05 + 0.26 * len(results))
    # A cost of the user's own does not split into computing and uploading.
    whole = any(map(has_own_cost, results))
    longest = max((r.value for r in (*results, optimum) if r.value), default=1.0)
    for row, result in enumerate(results):
        cost, total = result.evaluation, result.value
        if cost is None or total is None:
            total, text = 0.0, _why_empty(result)
        else:
            computing, uploading = cost.computation_time_s, cost.communication_time_s
            if goal.counts_energy:
                computing, uploading = cost.computation_energy_j, cost.communication_energy_j
            colour = scheme_style(result.scheme)["color"]
            if whole:
                computing, uploading = total, 0.0
            axes.barh(row, computing, 0.62, **_computing(colour))
            axes.barh(row, uploading, 0.62, computing, **_uploading(colour))
            if goal is WEIGHTED and not whole:
                axes.barh(row, total - cost.energy_j, 0.62, cost.energy_j, **_waiting(colour))
            excess, text = comparison.excess(result) or 0, f"{total:.4g}"
            if abs(excess) > CERTIFIED_GAP:
                sign = "+" if excess > 0 else ""
                text += f" ({sign}{percent(excess, 1)})"
        axes.annotate(
            text,
            (total, row),
            (3, 0),
            textcoords="offset points",
            va="center",
            fontsize=7,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
        )
    handles: list[Any] = [
        Patch(label="computing", **_computing("0.4")),
        Patch(label="uploading", **_uploading("0.4")),
    ]
    if goal is WEIGHTED:
        handles.append(Patch(label="wT", **_waiting("0.4")))
    if whole:
        handles.clear()
    if optimum.value is not None:
        handles.append(axes.axvline(optimum.value, color="0.4", lw=0.7, ls=":", label="optimum"))
    names = [_label(label_of(result.scheme, labels or {})) for result in results]
    axes.set_yticks(range(len(results)), names)
    axes.set(xlim=(0, 1.45 * longest), ylim=(len(results) - 0.5, -0.5))
    axes.set_xlabel(f"{'cost' if whole else goal.label.lower()} ({goal.unit})")
    axes.tick_params(axis="y", length=0)
    if any(result.solved for result in results):
        figure.legend(
            handles=handles, loc="outside lower center", ncols=4, handlelength=1.2, columnspacing=1
        )
    else:
        axes.set_xticks([])
    if title:
        figure.suptitle(textwrap.fill(problem_title(optimum), 58), fontsize=8)
    return figure


def _why_empty(result: Result) -> str:
    if result.violated:
        return f"breaks the {result.violated} constraint"
    if result.status == "infeasible" and (result.budget_factor or result.min_deadline_s == np.inf):
        return "infeasible within the budgets"
    if result.status == "infeasible" and result.min_deadline_s:
        return f"infeasible: needs about {result.min_deadline_s:.4g} s"
    return result.status


@paper_style()
def round_figure(result: Result) -> "Figure":
    """One round: when each device computes and uploads, and how much of the band it has.

    Of a large cell it draws devices spread evenly from the shortest upload to the longest.
    """
    allocation, cost, scenario = result.allocation, result.evaluation, result.scenario
    if allocation is None or cost is None or not result.solved:
        raise InputError(f"{result.scheme} has no feasible allocation to draw")
    compute_s = cost.device_compute_time_s
    upload_s = np.resize(allocation.upload_time_s, len(compute_s))
    band_hz = np.resize(allocation.bandwidth_hz, len(compute_s))
    members = np.arange(scenario.users)
    if allocation.schedule is not None:
        members = np.asarray(allocation.schedule.members)[: allocation.schedule.starts[1]]
    order = np.argsort(upload_s[: len(members)], kind="stable")
    start_s = compute_s[order]
    if allocation.access == "tdma":
        start_s = start_s.max() + np.cumsum(upload_s[order]) - upload_s[order]
    ranks = np.linspace(0, len(order) - 1, min(len(order), MOST_DEVICES_DRAWN)).round().astype(int)
    drawn, rows = order[ranks], np.arange(len(ranks))

    figure, (timeline, bands) = new_figure(
        1, 2, width=PAGE_WIDTH_IN, height=1.4 + 0.1 * len(rows), sharey=True, width_ratios=(2, 1)
    )
    round_s = cost.completion_time_s / cost.rounds
    per_s, unit = (1e3, "ms") if round_s < 1 else (1.0, "s")
    timeline.barh(rows, per_s * compute_s[drawn], color="0.78", label="computing")
    uploads = per_s * upload_s[drawn]
    timeline.barh(rows, uploads, left=per_s * start_s[ranks], label="uploading", color="#004488")
    timeline.axvline(per_s * round_s, color="black", lw=0.7, ls="--", label="end of the round")
    timeline.set_yticks(rows, [_label(scenario.ids[k]) for k in members[drawn]], fontsize=6)
    timeline.set(xlabel=f"time in a round ({unit})", xlim=(0, 1.02 * per_s * round_s))
    timeline.set_ylim(len(rows) - 0.4, -0.6)
    bands.barh(rows, band_hz[drawn] / 1e3, color="#004488")
    bands.set_xlabel("bandwidth (kHz)")
    bands.locator_params(axis="x", nbins=5)
    for axes in (timeline, bands):
        axes.tick_params(axis="y", length=0)
    bands.grid(axis="x")

    shown = (
        "Devices"
        if len(rows) == len(order)
        else f"{len(rows)} of {len(order):,} devices, spread evenly"
    )
    if allocation.schedule is not None:
        shown = f"The schedule's first round. {shown}"
    title = f"{_label(result.scheme)}. {problem_title(result)}\n{shown} in order of upload time"
    figure.suptitle(title, fontsize=8)
    figure.legend(loc="outside lower center", ncols=3)
    return figure
