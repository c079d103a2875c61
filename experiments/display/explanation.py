"""A result in plain words: its iterations, the constraints that bind, and the shadow prices."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.errors import percent
from fl_alloc.experiments.display.absences import MEANINGS, absences, absent
from fl_alloc.experiments.display.results import (
    TableColumn,
    cost_columns,
    count,
    figure_table,
    participation,
)
from fl_alloc.experiments.display.terminal import paragraph
from fl_alloc.inputs.spelling import counted
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.evaluator import FEASIBILITY_TOLERANCE, Evaluation, evaluate
from fl_alloc.model.objectives import WEIGHTED, objective_named
from fl_alloc.model.result import Result, judge, run_scheme
from fl_alloc.model.scenario import has_selection
from fl_alloc.solvers.optimal import optimal_at

# A constraint binds when its relative slack is below this.
BINDING = 1e-6
_NAMED, _MOST_EXPLAINED = 8, 200
_ITERATES_AT_EACH_END = 6
# Each device constraint: what it means to bind, and what holds if it binds nowhere.
_MEANINGS = {
    "deadline": ("No time is left over in a round", "Every device has time left over"),
    "rate": ("The upload carries the model and no bit more", "Every upload could carry more"),
    "cpu": ("The processor runs at its top speed", "No processor runs at its top speed"),
    "power": ("The radio sends at full power", "No radio sends at full power"),
    "f_min": ("The processor runs at its lowest speed", "No processor runs at its lowest speed"),
    "p_min": ("The radio sends at its least power", "No radio sends at its least power"),
    "budget": ("The whole energy budget is spent", "No device spends its whole budget"),
}


def explain(result: Result) -> str:
    """Headed sections of prose and small tables, wrapped to the terminal."""
    allocation, cost = result.allocation, result.evaluation
    if result.status == "infeasible":
        sections = {"Why it is infeasible": _infeasibility(result)}
    elif allocation is None or cost is None:
        return paragraph(f"{result.scheme} gave no allocation, so there is nothing to explain.")
    elif not result.solved:
        sections = {"Broken constraints": _broken(result, cost)}
    else:
        sections = {
            "Iterations": _iterations(result, allocation, cost),
            "Binding constraints": _binding(result, allocation, cost),
            "Shadow prices": _prices(result, allocation),
        }
        if has_selection(result.scenario):
            sections = {"Who takes part": _participants(result), **sections}
    return "\n\n".join("\n".join((title, "=" * len(title), *x)) for title, x in sections.items())


def _item(text: str) -> str:
    return "- " + paragraph(text, "  ")


def _listed(ids: tuple[str, ...] | list[str], total: int) -> str:
    names = ", ".join(ids[:_NAMED])
    return f"{names} and {total - _NAMED:,} more" if total > _NAMED else names


def _devices(result: Result, chosen: "np.typing.NDArray[np.bool_]") -> str:
    """Names the devices behind the chosen uploads; empty if there are none."""
    scenario, positions = result.scenario, np.flatnonzero(chosen)
    if result.allocation is not None and result.allocation.schedule is not None:
        positions = np.unique(np.asarray(result.allocation.schedule.members)[positions])
    total = len(positions)
    if total == 0:
        return ""
    if has_selection(scenario) and result.participates is not None:
        everyone = int(result.participates.sum())
        if total == everyone:
            return "the one participant" if total == 1 else f"all {total:,} participants"
        names = _listed([scenario.ids[k] for k in positions[:_NAMED]], total)
        return f"{total:,} of {everyone:,} participants: {names}"
    if total == scenario.users:
        return "the one device" if total == 1 else f"all {total:,} devices"
    names = _listed([scenario.ids[k] for k in positions[:_NAMED]], total)
    return f"{total:,} of {scenario.users:,} devices: {names}"


def _participants(result: Result) -> Iterator[str]:
    ids, out = result.scenario.ids, absent(result)
    members = [ids[k] for k in np.flatnonzero(result.participates)]  # type: ignore[arg-type]
    yield paragraph(f"{participation(result)}: {_listed(members, len(members))}.")
    explained = absences(result, _MOST_EXPLAINED)
    if len(explained) < len(out):
        yield paragraph(f"Of the {len(out):,} that sit out, these are the first {len(explained)}.")
    unit = objective_named(result.objective).unit
    for reason, meaning in MEANINGS.items():
        group = sorted((x for x in explained if x.reason == reason), key=lambda x: x.added or 0)
        if group:
            text = f"{_listed([ids[x.position] for x in group], len(group))} {meaning}."
            if (nearest := group[0]).added is not None:
                change = f"{nearest.added:+.3g} {unit}"
                text += f" Adding {ids[nearest.position]} changes the value by {change}."
            yield _item(text)


def _infeasibility(result: Result) -> Iterator[str]:
    deadline, least = result.scenario.deadline_s, result.min_deadline_s
    if most := result.most_participants:
        yield _item(
            f"{result.scenario.participants:,} devices must take part, and {most:,} could: "
            f"--participants {most} has an answer. What follows is of the quickest subset."
        )
    elif most == 0:
        yield _item("No device could take part even alone. What follows is of the quickest subset.")
    if result.budget_factor is not None or least == math.inf:
        yield from _overspending(result)
        return
    if least is not None and least > deadline:
        yield _item(
            f"At its fastest, {result.scheme} overruns the deadline of {deadline:.10g} s by "
            f"{percent(least / deadline - 1)}. {_time_flag(result)} shows that fastest allocation."
        )
    if result.bottlenecks:
        names = _listed(result.bottlenecks, len(result.bottlenecks))
        yield _item(
            f"Every round waits for its last upload. What holds it up, worst first: {names}."
        )
    yield _item(
        "Allow more time (--deadline), speed up the uploads (--p-max, --bandwidth, --model-size) "
        "or the computing (--f-max), or leave the slowest devices out."
    )


def _time_flag(result: Result) -> str:
    has_rewards = result.scenario.reward_j is not None
    return "Without the rewards, --objective time" if has_rewards else "--objective time"


def _overspending(result: Result) -> Iterator[str]:
    least = result.min_deadline_s
    if least is not None and least < math.inf:
        yield _item(
            f"{result.scheme} could meet the deadline, but only by spending more than the budgets "
            f"allow. Slower training costs less: {_time_flag(result)} shows the quickest within "
            "them."
        )
    else:
        yield _item(
            f"However slowly it trains, {result.scheme} spends more than the budgets allow."
        )
    if result.bottlenecks:
        names = _listed(result.bottlenecks, len(result.bottlenecks))
        yield _item(f"The budgets that stand in the way, worst first: {names}.")
    yield _item(
        "Raise the budgets (--energy-budget), make a round cheaper (--model-size, --f-min, "
        "--p-min, --circuit-power), or leave those devices out."
    )


def _broken(result: Result, cost: Evaluation) -> Iterator[str]:
    if result.violated == "domain":
        yield _item("domain: a variable is not positive and finite, or eta is not between 0 and 1.")
        return
    for name, worst in cost.residuals.items():
        if worst > FEASIBILITY_TOLERANCE:
            text = f"{name}: broken by {percent(worst)}"
            if name in cost.device_residuals:
                late = cost.device_residuals[name] > FEASIBILITY_TOLERANCE
                text += f" at worst, for {_devices(result, late)}"
            yield _item(text + ".")


def _iterations(result: Result, allocation: Allocation, cost: Evaluation) -> Iterator[str]:
    round_s, steps = cost.completion_time_s / cost.rounds, count(cost.local_steps, 4)
    if result.eta is None:
        yield paragraph(
            f"The scenario fixes the counts: {count(cost.rounds, 6)} rounds of {steps} local "
            f"steps. A round takes {round_s:.4g} s, and there is no eta to search for."
        )
        if allocation.history:
            yield from _history(result, allocation.history)
        return
    yield paragraph(
        f"Training takes {count(cost.rounds, 6)} rounds of {round_s:.4g} s. "
        f"In a round a device takes {steps} gradient steps, which cut its local "
        f"error to eta = {allocation.eta:.4g} of what it was, and then uploads. A smaller eta "
        "means more computing in each round, but fewer rounds and so fewer uploads."
    )
    yield ""
    if allocation.history:
        yield from _history(result, allocation.history)
    elif _has_whole_counts(allocation):
        yield paragraph(
            "The counts are whole. The search walks outward from the continuous optimum, takes "
            "the fewest rounds for each number of steps, and stops where no better pair can follow."
        )
    elif result.scheme == "optimal":
        yield from _trade_off(result, allocation.eta)
    else:
        yield paragraph(f"{result.scheme} keeps no record of its own search.")


def _has_whole_counts(allocation: Allocation) -> bool:
    return allocation.rounds is not None and allocation.certificate is not None


def _history(result: Result, history: tuple[Allocation, ...]) -> Iterator[str]:
    last = len(history) - 1
    shown = [k for k in range(last + 1) if min(k, last - k) < _ITERATES_AT_EACH_END]
    scored = [judge(result.scenario, history[k], result.objective, result.scheme) for k in shown]
    gap = ", the middle ones left out" if len(shown) <= last else ""
    yield paragraph(f"{result.scheme} made {counted(last, 'iteration')} from row 0{gap}:")
    columns = [TableColumn("iteration", "iteration", shown)]
    if result.eta is not None:
        columns.append(TableColumn("eta", "eta", [history[k].eta for k in shown], 4))
    yield figure_table([*columns, *cost_columns(scored)])
    if objective_named(result.objective).counts_energy and last and _stalled(history):
        yield paragraph(
            "The upload times are still those of the start. The step that sets bandwidth and "
            "power leaves no spare rate, so the next step cannot shorten an upload, and it sees "
            "no gain in a longer one. `fl-alloc compare` shows what that costs."
            if result.scheme in ("alternating", "exh-fdma")
            else "The upload times are still those of the start."
        )


def _stalled(history: tuple[Allocation, ...]) -> bool:
    first, last = history[0].upload_time_s, history[-1].upload_time_s
    return first.shape == last.shape and np.allclose(last, first, rtol=BINDING, atol=0)


def _trade_off(result: Result, eta: float) -> Iterator[str]:
    # A power of eta is a multiple of the local steps.
    etas = [x for factor in (2, 1.25, 1, 0.8, 0.5) if 0 < (x := eta**factor) < 1]
    solve = partial(run_scheme, scenario=result.scenario, objective=result.objective, name="")
    results = [result if x == eta else solve(partial(optimal_at, eta=x)) for x in etas]
    yield paragraph(
        "optimal searches over eta, and for each eta over the price of bandwidth. "
        "This is the best allocation at the chosen eta and at some around it:"
    )
    unsolved = {r: r.status for r in results if not r.solved}
    labels = ["chosen" if r is result else unsolved.get(r, "") for r in results]
    columns = [
        TableColumn("eta", "eta", etas, 4),
        *cost_columns(results),
        TableColumn("", "", labels),
    ]
    yield figure_table(columns)


def _binding(result: Result, allocation: Allocation, cost: Evaluation) -> Iterator[str]:
    residuals: dict[str, Floats] = cost.device_residuals
    timed = objective_named(result.objective).has_deadline
    if not timed:
        # There is no deadline; the devices that finish last take its place.
        finish = result.scenario.replace(deadline_s=min(max(cost.completion_time_s, 1e-9), 1e30))
        residuals = evaluate(finish, allocation).device_residuals
    yield paragraph("A constraint binds when it holds with no slack.")
    for name, (binds, slack) in _MEANINGS.items():
        if name not in residuals:
            continue
        devices = _devices(result, residuals[name] > -BINDING)
        label = "finish" if name == "deadline" and not timed else name
        yield _item(f"{label}: {binds}, for {devices}." if devices else f"{label}: {slack}.")
    spare = -cost.residuals["bandwidth"]
    use = (
        "The whole band is in use"
        if spare < BINDING
        else f"{percent(spare, 1)} of the band is idle"
    )
    yield _item(f"bandwidth: {use}.")


def _prices(result: Result, allocation: Allocation) -> Iterator[str]:
    certificate, value, scenario = allocation.certificate, result.value, result.scenario
    if certificate is None or value is None:
        yield paragraph(
            f"{result.scheme} has none: prices come with the built-in solver's certificate, and it "
            "gives none. --scheme optimal does."
        )
        return
    goal = objective_named(result.objective)
    unit, spent = goal.unit, value
    if result.evaluation is not None:
        spent = goal.cost(scenario, result.evaluation)
    yield paragraph(
        f"A shadow price is the {goal.noun} saved by loosening one constraint a little. "
        "It is a slope, so it holds for small changes only."
    )
    prices = [("bandwidth", "MHz", certificate.bandwidth_price * 1e6, scenario.bandwidth_hz / 1e6)]
    if goal.has_deadline:
        prices.append(("deadline", "second", certificate.deadline_price, scenario.deadline_s))
    for name, step, price, amount in prices:
        yield _item(
            f"{name}: {price:.4g} {unit} for each extra {step}. "
            f"1% more saves about {price * amount / spent:.2g}% of the {goal.noun}."
        )
    if result.objective == WEIGHTED.name:
        yield _item(
            f"time: {certificate.deadline_price:.4g} J for each second, as you set it. This is "
            f"also the least energy within {result.completion_time_s:.6g} s."
        )
    if (budgets := result.budget_prices) is not None and budgets.max() > 0:
        dearest = np.argsort(-budgets, kind="stable")[: np.count_nonzero(budgets > 0)]
        names = [f"{budgets[k]:.3g} for {scenario.ids[k]}" for k in dearest[:_NAMED]]
        yield _item(
            f"budget: {unit} for each extra joule that a device may spend: "
            f"{_listed(names, len(dearest))}."
        )
    claim = "The same prices prove that no allocation of this scheme"
    if has_selection(scenario):
        claim = "These prices hold while the participants stay the same. No choice of this scheme"
    elif _has_whole_counts(allocation):
        claim = "These prices hold while the counts stay as they are. No plan with whole counts"
    yield paragraph(f"{claim} gets below {min(certificate.lower_bound, value):.7g} {unit}.")
