"""A trial as text, as a record for JSON, and as a figure."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fl_alloc.experiments.display.results import problem_title
from fl_alloc.experiments.display.style import (
    PAGE_WIDTH_IN,
    line_style,
    new_figure,
    paper_style,
    plain,
)
from fl_alloc.experiments.display.tables import render_columns
from fl_alloc.experiments.display.terminal import paragraph
from fl_alloc.experiments.plans.trials import Trial, planned_totals
from fl_alloc.model.objectives import WEIGHTED, objective_named
from fl_alloc.model.result import Result
from fl_alloc.training import Federation, Method

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
# One for each field of Totals.
TOTAL_LABELS = (
    "rounds",
    "local steps a round",
    "energy (J)",
    "  computing (J)",
    "  uploading (J)",
    "time (s)",
)


def plan_record(plan: Result, federation: Federation, method: Method) -> dict[str, Any]:
    """The data, the learning problem and the plan; `planned` is None if there is no plan."""
    data, scenario, (xi, delta) = federation.dataset, plan.scenario, method.step_sizes(federation)
    return {
        "format_version": FORMAT_VERSION,
        "data": {
            "name": data.name,
            "rows": data.rows,
            "features": data.dimension,
            "preprocessing": data.preprocessing,
            "partition": federation.partition,
            "seed": federation.seed,
            "samples": federation.samples.tolist(),
        },
        "learning": {key: getattr(federation, key) for key in ("loss", "ridge", "L", "gamma")}
        | {"xi": xi, "delta": delta, "eps0": method.eps0, "batch_size": method.batch_size}
        | {"halve_xi": method.halve_xi, "a": scenario.a, "v": scenario.v},
        "model_size_bit": np.asarray(scenario.model_size_bit).tolist(),
        "deadline_s": scenario.deadline_s if objective_named(plan.objective).has_deadline else None,
        **{key: getattr(plan, key) for key in ("scheme", "objective", "status", "message")},
        **{key: getattr(plan, key) for key in ("eta", "value")},
        "min_deadline_s": plan.min_deadline_s,
        "planned": planned_totals(plan)._asdict() if plan.solved else None,
    }


def unsupported_record(message: str) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "status": "unsupported",
        "message": message,
        "planned": None,
    }


def trial_record(trial: Trial, excess: float | None, remarks: Sequence[str]) -> dict[str, Any]:
    run = trial.run
    return plan_record(trial.plan, run.federation, run.method) | {
        "actual": trial.actual._asdict() | {"loss": run.loss[-1], "accuracy": run.accuracy[-1]},
        "actual_value": trial.actual.value(trial.plan),
        "reached": run.reached,
        "on_time": trial.on_time,
        "energy_error": trial.energy_error,
        "whole_excess": excess,
        "notes": [*trial.plan.scenario.notes, *remarks, *run.notes],
        "history": trial.to_frame().to_dict("records"),
    }


def setting_text(plan: Result, federation: Federation, method: Method, /, **more: str) -> str:
    """The lines that open a report: which data, how prepared, and how trained."""
    size = plan.scenario.model_size_bit
    data, (xi, delta) = federation.dataset, method.step_sizes(federation)
    sizes = " to ".join(
        f"{n:,}" for n in sorted({min(federation.samples), max(federation.samples)})
    )
    batches = f", batches of {method.batch_size:,}" if method.batch_size else ""
    facts = {
        "data": f"{data.name}: {data.rows:,} rows, {data.dimension:,} features",
        "prepared": "; ".join(data.preprocessing) or "used as it is",
        "devices": f"{sizes} rows each, partition {federation.partition}, seed {federation.seed}, "
        f"uploads of {'up to ' if np.ndim(size) else ''}{np.max(size):,.0f} bit",
        "loss": f"{federation.loss} with ridge {federation.ridge:g}: "
        f"L = {federation.L:.4g}, gamma = {federation.gamma:.4g}",
        "method": f"xi = {xi:.4g}, delta = {delta:.4g}, eps0 = {method.eps0:g}{batches}",
    }
    lines = (f"{key:10}{paragraph(text, ' ' * 10)}" for key, text in (facts | more).items())
    return f"{paragraph(problem_title(plan))}\n\n" + "\n".join(lines)


def side_by_side(rows: Iterable[str], columns: Mapping[str, Iterable[float | None]]) -> str:
    """Each figure to four digits, but never fewer than it has before its point."""

    def cell(x: float | None) -> str | None:
        return None if x is None else format(x, ",.0f" if 1e3 <= abs(x) < 1e12 else ".4g")

    cells = {name: list(map(cell, values)) for name, values in columns.items()}
    return render_columns(({"": list(rows)} | cells).items())


def sentences(lines: Iterable[str]) -> str:
    return "\n".join(paragraph(line, "  ") for line in lines)


def trial_text(trial: Trial, remarks: Sequence[str]) -> str:
    plan, run, scenario = trial.plan, trial.run, trial.plan.scenario
    basis = f"a = {scenario.a:.4g}, v = {scenario.v:.4g}"
    head = setting_text(
        plan, run.federation, run.method, plan=f"{plan.scheme}: eta = {plan.eta:.4g}, on {basis}"
    )
    rows = [*TOTAL_LABELS, "accuracy"]
    planned, actual = [*trial.planned, run.method.eps0], [*trial.actual, run.accuracy[-1]]
    if plan.objective == WEIGHTED.name:
        rows.append("E + w T (J)")
        planned.append(trial.planned.value(plan))
        actual.append(trial.actual.value(plan))
    table = side_by_side(rows, {"planned": planned, "actual": actual})
    limit = "the deadline" if objective_named(plan.objective).has_deadline else "the planned time"
    outcome = f"reached eps0 {'within' if trial.on_time else 'only after'} {limit}"
    verdict = (
        f"The loss went from {run.loss[0]:.6g} to {run.loss[-1]:.6g}. "
        f"Training {outcome if run.reached else 'did not reach eps0'}."
    )
    notes = (f"Note: {line}." for line in (*remarks, *run.notes))
    return "\n\n".join((head, table, sentences((verdict, *notes))))


@paper_style()
def trial_figure(trial: Trial) -> "Figure":
    """The loss, and below it the accuracy, against rounds, computations, time and energy."""
    from matplotlib.ticker import EngFormatter

    run, federation = trial.run, trial.run.federation
    costs = {
        "Rounds": np.arange(run.rounds + 1),
        "Computations": run.computations,
        "Time (s)": trial.charges.completion_time_s,
        "Energy (J)": trial.charges.energy_j,
    }
    figure, axes = new_figure(2, 4, width=PAGE_WIDTH_IN, height=3.6, sharex="col", sharey="row")
    style = line_style(trial.plan.scheme) | {"markevery": max(1, run.rounds // 12)}
    for (label, cost), (above, below) in zip(costs.items(), axes.T, strict=True):
        above.plot(cost, run.loss, **style)
        below.semilogy(cost, np.where(run.accuracy > 0, run.accuracy, np.nan), **style)
        below.axhline(run.method.eps0, color="0.5", linewidth=0.6, linestyle=":", label="eps0")
        below.set_xlabel(label)
        below.locator_params(axis="x", nbins=4, integer=label == "Rounds")
        if not 1e-2 <= cost[-1] < 1e4:
            below.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes[0, 0].set_ylabel("Loss")
    axes[1, 0].set_ylabel("Relative loss gap" if federation.convex else "Relative |gradient|²")
    axes[1, 0].legend(loc="upper right")
    setting = f"{federation.users:,} devices, {federation.partition}, {federation.loss} loss"
    figure.suptitle(
        plain(f"{federation.dataset.name}: {setting}, plan by {trial.plan.scheme}"), size=8
    )
    return figure
