"""The figures of `solve` and `compare`."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fl_alloc.errors import InputError, percent
from fl_alloc.experiments.comparison import Comparison
from fl_alloc.experiments.display.absences import absences, absent
from fl_alloc.experiments.display.comparison import on_scenario, title_of
from fl_alloc.experiments.display.labels import NOT_PROVEN, OBJECTIVE, Label, label_of
from fl_alloc.experiments.display.results import has_own_cost, problem_title
from fl_alloc.experiments.display.style import (
    PAGE_WIDTH_IN,
    distinct_styles,
    new_figure,
    paper_style,
    plain,
)
from fl_alloc.experiments.execution.tasks import AnyResult, lacks_proof
from fl_alloc.model.objectives import WEIGHTED, objective_named
from fl_alloc.model.result import CERTIFIED_GAP, Result
from fl_alloc.model.scenario import has_budgets, has_selection

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DEVICES_DRAWN, _MOST_ABSENCES_DRAWN = 50, 30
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

    results, optimum, labels = comparison.results, comparison.optimum, labels or {}
    figure, axes = new_figure(height=1.05 + 0.26 * len(results))
    trained, styles = on_scenario(comparison), distinct_styles(x.scheme for x in results)
    goal = objective_named(trained[0].objective) if trained else None
    # A cost of the user's own does not split into computing and uploading, nor do rewards.
    has_rewards = any(result.scenario.reward_j is not None for result in trained)
    is_split = goal is not None and not (has_rewards or any(map(has_own_cost, trained)))
    for row, result in enumerate(results):
        colour = styles[result.scheme]["color"]
        if result.value is not None and is_split:
            _split_bar(axes, row, trained[row], colour)
        elif result.value is not None:
            axes.barh(row, result.value, 0.62, **_computing(colour))
        axes.annotate(
            _beside_bar(comparison, result),
            (max(result.value or 0.0, 0.0), row),
            (3, 0),
            textcoords="offset points",
            va="center",
            fontsize=7,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
        )
    handles: list[Any] = []
    if is_split:
        handles.append(Patch(label="computing", **_computing("0.4")))
        handles.append(Patch(label="uploading", **_uploading("0.4")))
    if is_split and goal is WEIGHTED:
        handles.append(Patch(label="wT", **_waiting("0.4")))
    if optimum.value is not None:
        name = "optimum" if optimum.status == "optimal" else "best found, not proven optimal"
        handles.append(axes.axvline(optimum.value, color="0.4", lw=0.7, ls=":", label=name))
    if any(lacks_proof(x.status, x.message) for x in results):
        handles.append(Patch(visible=False, label=NOT_PROVEN))
    axes.set_yticks(range(len(results)), [_label(label_of(x.scheme, labels)) for x in results])
    values = [0.0, *(x.value for x in (*results, optimum) if x.value)]
    span = max(values) - min(values) or 1.0
    # Beside bars that all go left, the words have no empty rows to use.
    room = (0.45 if max(values) > 0 else 1.4) * span
    axes.set(xlim=(1.02 * min(values), max(values) + room), ylim=(len(results) - 0.5, -0.5))
    usual = f"{goal.label.lower() if is_split else 'cost'} ({goal.unit})" if goal else "value"
    if goal and has_rewards:
        usual = f"{goal.noun} less rewards ({goal.unit})"
    axes.set_xlabel(plain(label_of(OBJECTIVE, labels)) if OBJECTIVE in labels else usual)
    axes.tick_params(axis="y", length=0)
    if not any(result.solved for result in results):
        axes.set_xticks([])
    elif handles:
        figure.legend(
            handles=handles, loc="outside lower center", ncols=4, handlelength=1.2, columnspacing=1
        )
    if title:
        figure.suptitle(textwrap.fill(plain(title_of(comparison)), 58), fontsize=8)
    return figure


def _split_bar(axes: Any, row: int, result: Result, colour: str) -> None:
    cost, goal = result.evaluation, objective_named(result.objective)
    assert cost is not None
    computing, uploading = cost.computation_time_s, cost.communication_time_s
    if goal.counts_energy:
        computing, uploading = cost.computation_energy_j, cost.communication_energy_j
    axes.barh(row, computing, 0.62, **_computing(colour))
    axes.barh(row, uploading, 0.62, computing, **_uploading(colour))
    if goal is WEIGHTED:
        waiting = (result.value or 0.0) - cost.energy_j
        axes.barh(row, waiting, 0.62, cost.energy_j, **_waiting(colour))


def _beside_bar(comparison: Comparison, result: AnyResult) -> str:
    if result.value is None:
        return _why_empty(result) if isinstance(result, Result) else result.status
    excess, text = comparison.excess(result) or 0, f"{result.value:.4g}"
    if lacks_proof(result.status, result.message):
        text += "†"
    if abs(excess) <= CERTIFIED_GAP:
        return text
    if comparison.maximises:
        return f"{text} ({percent(excess, 1)} worse)"
    return f"{text} ({'+' if excess > 0 else ''}{percent(excess, 1)})"


def _why_empty(result: Result) -> str:
    if result.violated:
        return f"breaks the {result.violated} constraint"
    if result.status == "infeasible" and result.budget_factor:
        return "infeasible within the budgets"
    if result.status == "infeasible" and result.min_deadline_s == np.inf:
        return "infeasible within the budgets" if has_budgets(result.scenario) else "infeasible"
    if result.status == "infeasible" and result.min_deadline_s:
        return f"infeasible: needs about {result.min_deadline_s:.4g} s"
    return result.status


def _sitting_out(result: Result) -> list[tuple[str, str]]:
    """The name and the text of each row beneath the participants'."""
    total, unit = len(absent(result)), objective_named(result.objective).unit
    rows = []
    for k, reason, added in absences(result, _MOST_ABSENCES_DRAWN):
        figure = "" if added is None else f" (joining adds {added:.3g} {unit})"
        rows.append((result.scenario.ids[k], f"sits out: {reason}{figure}"))
    return [*rows, ("", f"{total - len(rows):,} more sit out")] if total > len(rows) else rows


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
    if has_selection(scenario):
        order = order[cost.participates[order]]
    sitting_out = _sitting_out(result)
    start_s = compute_s[order]
    if allocation.access == "tdma":
        start_s = start_s.max() + np.cumsum(upload_s[order]) - upload_s[order]
    ranks = np.linspace(0, len(order) - 1, min(len(order), MOST_DEVICES_DRAWN)).round().astype(int)
    drawn, rows = order[ranks], np.arange(len(ranks))

    figure, (timeline, bands) = new_figure(
        1,
        2,
        width=PAGE_WIDTH_IN,
        height=1.4 + 0.1 * (len(rows) + len(sitting_out)),
        sharey=True,
        width_ratios=(2, 1),
    )
    round_s = cost.completion_time_s / cost.rounds
    per_s, unit = (1e3, "ms") if round_s < 1 else (1.0, "s")
    timeline.barh(rows, per_s * compute_s[drawn], color="0.78", label="computing")
    uploads = per_s * upload_s[drawn]
    timeline.barh(rows, uploads, left=per_s * start_s[ranks], label="uploading", color="#004488")
    timeline.axvline(per_s * round_s, color="black", lw=0.7, ls="--", label="end of the round")
    names = [_label(scenario.ids[k]) for k in members[drawn]]
    for name, reason in sitting_out:
        words = {"textcoords": "offset points", "va": "center", "fontsize": 6, "color": "0.4"}
        timeline.annotate(reason, (0, len(names)), (3, 0), **words)
        names.append(_label(name))
    timeline.set_yticks(range(len(names)), names, fontsize=6)
    timeline.set(xlabel=f"time in a round ({unit})", xlim=(0, 1.02 * per_s * round_s))
    timeline.set_ylim(len(names) - 0.4, -0.6)
    bands.barh(rows, band_hz[drawn] / 1e3, color="#004488")
    bands.set_xlabel("bandwidth (kHz)")
    bands.locator_params(axis="x", nbins=5)
    for axes in (timeline, bands):
        axes.tick_params(axis="y", length=0)
    bands.grid(axis="x")

    noun = "participants" if has_selection(scenario) else "devices"
    shown = noun.capitalize()
    if len(rows) < len(order):
        shown = f"{len(rows)} of {len(order):,} {noun}, spread evenly"
    if allocation.schedule is not None:
        shown = f"The schedule's first round. {shown}"
    title = f"{_label(result.scheme)}. {problem_title(result)}\n{shown} in order of upload time"
    figure.suptitle(title, fontsize=8)
    figure.legend(loc="outside lower center", ncols=3)
    return figure
