"""A result as text: tables for people, and JSON and CSV for programs."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fl_alloc.errors import percent
from fl_alloc.experiments.display import tables
from fl_alloc.experiments.display.absences import absences, absent
from fl_alloc.experiments.display.labels import Label
from fl_alloc.experiments.display.terminal import paragraph
from fl_alloc.experiments.execution.tasks import AnyResult
from fl_alloc.inputs.spelling import counted
from fl_alloc.inputs.units import FREQUENCY
from fl_alloc.model.objectives import ENERGY, WEIGHTED, objective_named, rewards_earned
from fl_alloc.model.result import CERTIFIED_GAP, Result
from fl_alloc.model.scenario import has_selection

if TYPE_CHECKING:
    from fl_alloc.experiments.plans.whole_plans import WholePlan

MOST_DEVICES_LISTED = 50
DEVICES_IN_EXCERPT = 20
_DEVICES_IN_CHUNK = 20_000
# For each column of costs: its key, its header, its place in an evaluation, and its digits.
_ENERGY_FIRST = (
    ("energy", "energy (J)", "energy_j", 5),
    ("compute", "compute (J)", "computation_energy_j", 3),
    ("upload", "upload (J)", "communication_energy_j", 3),
    ("time", "time (s)", "completion_time_s", 4),
)
_TIME_FIRST = (
    ("time", "time (s)", "completion_time_s", 5),
    ("compute", "compute (s)", "computation_time_s", 3),
    ("upload", "upload (s)", "communication_time_s", 3),
    ("energy", "energy (J)", "energy_j", 4),
)


class TableColumn(NamedTuple):
    """`key` names it for `--columns`. `digits` are significant ones, or else a format."""

    key: str
    header: str
    values: Sequence[Any]
    digits: int | str = ""
    # In a paper, unless that is the header with a capital.
    paper_header: str = ""


def has_own_cost(result: Result) -> bool:
    """Whether a user's model puts a cost of its own in the place of the energy."""
    return bool(getattr(result, "own_cost", False))


def problem_title(result: Result) -> str:
    scenario, goal = result.scenario, objective_named(result.objective)
    devices = counted(scenario.users, "device")
    noun = "cost" if goal is ENERGY and has_own_cost(result) else goal.noun
    if scenario.reward_j is not None:
        noun += " less rewards"
    if has_selection(scenario):
        devices = f"at least {scenario.participants:,} of {devices}"
    title = f"Least {noun} for {devices} on {FREQUENCY.text(scenario.bandwidth_hz)}"
    if goal is WEIGHTED:
        return f"{title}, with time at {scenario.time_price_j_per_s:.10g} J/s"
    return f"{title} within {scenario.deadline_s:.10g} s" if goal.has_deadline else title


def verdict(result: AnyResult) -> str:
    """The status and the reason for it, as a sentence."""
    if result.status == "unsupported":
        return f"{result.scheme} is unsupported here: {result.message}."
    stands = {"infeasible": " is infeasible", "failed": " failed"}.get(result.status, "")
    if result.message:
        return f"{result.scheme}{stands}: {result.message.rstrip('.')}."
    if not result.solved or not isinstance(result, Result):
        return f"{result.scheme}{stands}."
    at = "" if result.eta is None else f" at eta = {result.eta:.6g}"
    return (
        f"{result.scheme}: {result.status}, {result.energy_j:.6g} J in "
        f"{result.completion_time_s:.6g} s{at}."
    )


def excess_text(share: float) -> str:
    """An excess that the certificate cannot tell from zero is zero."""
    return "0%" if abs(share) <= CERTIFIED_GAP else percent(share, 1)


def figure_table(columns: Sequence[TableColumn], format: str = "table") -> str:
    return tables.render_columns(((x.header, x.values) for x in columns), format, specs_of(columns))


def specs_of(columns: Sequence[TableColumn]) -> dict[str, str]:
    """Each column's format. Significant digits come with their decimal points in line."""
    return {
        x.header: x.digits if isinstance(x.digits, str) else tables.aligned_spec(x.values, x.digits)
        for x in columns
    }


def cost_columns(results: Sequence[Result]) -> list[TableColumn]:
    """The objective, its two parts, and the other cost."""
    goal = objective_named(results[0].objective)
    columns = [
        TableColumn(key, header, evaluated(results, name), digits)
        for key, header, name, digits in (_ENERGY_FIRST if goal.counts_energy else _TIME_FIRST)
    ]
    values = [result.value for result in results]
    if any(map(has_own_cost, results)):
        columns.insert(0, TableColumn("value", "cost (J)", values, 5))
    elif results[0].scenario.reward_j is not None:
        columns.insert(0, TableColumn("value", "value (J)", values, 5))
    elif goal is WEIGHTED:
        columns.insert(0, TableColumn("value", "E + wT (J)", values, 5, Label("$E + wT$ (J)")))
    return columns


def evaluated(results: Sequence[Result], name: str) -> list[float | None]:
    """One of the evaluator's figures for each result; None unless it is solved."""
    return [getattr(result.evaluation, name) if result.solved else None for result in results]


def count(value: float, digits: int) -> str:
    """A count of rounds or steps; a whole one keeps every digit."""
    return f"{value:.0f}" if value.is_integer() and value < 1e15 else f"{value:.{digits}g}"


def whole_record(plan: "WholePlan") -> dict[str, float | None]:
    return {
        "continuous_energy_j": plan.continuous.energy_j,
        "continuous_completion_time_s": plan.continuous.completion_time_s,
        "excess": plan.excess,
    }


def whole_remark(plan: "WholePlan") -> str:
    """What whole counts cost; empty if even fractional ones give no plan."""
    continuous = plan.continuous
    if continuous.evaluation is None or continuous.value is None:
        return ""
    unit = objective_named(continuous.objective).unit
    optimum = (
        f"{continuous.value:.7g} {unit}, at {continuous.evaluation.rounds:.6g} rounds of "
        f"{continuous.evaluation.local_steps:.4g} local steps"
    )
    if plan.excess is None:
        return f"Fractional counts do have a plan: the continuous optimum is {optimum}."
    return (
        f"Whole counts cost {excess_text(plan.excess)} more than the continuous optimum: {optimum}."
    )


def result_text(result: Result, plan: "WholePlan | None" = None) -> str:
    """The totals, then the devices; of a large cell only those that use the most energy."""
    title, cost = paragraph(problem_title(result)), result.evaluation
    remark = paragraph(whole_remark(plan)) if plan else ""
    if cost is None or not result.solved:
        return blocks(title, paragraph(verdict(result), "  "), remark)

    def split(total: float, computing: float, uploading: float, unit: str) -> str:
        parts = f"computing {computing:.4g} {unit}, uploading {uploading:.4g} {unit}"
        return f"{total:.7g} {unit} ({parts})"

    status: str = result.status
    if result.message:
        status += f" ({result.message})"
    elif result.gap is not None:
        status += f" (relative gap to a proven lower bound: {result.gap:.1g})"
    energy = attrgetter("energy_j", "computation_energy_j", "communication_energy_j")(cost)
    time = attrgetter("completion_time_s", "computation_time_s", "communication_time_s")(cost)
    counts = f"{count(cost.rounds, 6)} rounds of {count(cost.local_steps, 4)} local steps"
    facts = {"scheme": result.scheme, "status": status}
    if (solver := getattr(result, "solver", "IPOPT")) != "IPOPT":
        facts["solver"] = solver
    if proof := getattr(result, "proof", None):
        facts["proof"] = proof
    if has_own_cost(result):
        facts["cost"] = f"{result.value:.7g} J"
    elif result.scenario.reward_j is not None:
        earned_j = rewards_earned(result.scenario, cost)
        spent = "E + wT" if result.objective == WEIGHTED.name else "the energy"
        facts["value"] = f"{result.value:.7g} J ({spent}, less rewards of {earned_j:.7g} J)"
    elif result.objective == WEIGHTED.name:
        facts["E + wT"] = f"{result.value:.7g} J"
    if has_selection(result.scenario):
        facts["devices"] = participation(result)
    facts |= {"energy": split(*energy, "J"), "time": split(*time, "s")}
    facts |= {"counts": counts} if result.eta is None else {"eta": f"{result.eta:.6g} ({counts})"}
    further = getattr(result, "variables", {})
    if shared := [f"{key} = {x:.6g}" for key, x in further.items() if isinstance(x, float)]:
        facts["model"] = ", ".join(shared)
    if reported := getattr(result, "reported", {}):
        facts["report"] = ", ".join(f"{key} = {x:.6g}" for key, x in reported.items())
    summary = "\n".join(f"{key:8}{paragraph(text, ' ' * 8)}" for key, text in facts.items())
    return blocks(title, summary, remark, *_device_table(result), *_absence_table(result))


def participation(result: Result) -> str:
    chosen, samples = result.participates, result.scenario.samples
    assert chosen is not None
    return (
        f"{chosen.sum():,} of {len(chosen):,} {'takes' if chosen.sum() == 1 else 'take'} part, "
        f"with {samples[chosen].sum():,.0f} of {samples.sum():,.0f} samples"
    )


def _absence_table(result: Result) -> Iterator[str]:
    total = len(absent(result))
    if total == 0:
        return
    shown = absences(result, total if total <= MOST_DEVICES_LISTED else DEVICES_IN_EXCERPT)
    heading = f"The first {len(shown)} of {total:,} devices" if len(shown) < total else "Those"
    yield paragraph(f"{heading} that sit out:")
    columns = [
        TableColumn("id", "id", [result.scenario.ids[x.position] for x in shown]),
        TableColumn("why", "why", [x.reason for x in shown]),
    ]
    if any(x.added is not None for x in shown):
        header = f"joining adds ({objective_named(result.objective).unit})"
        columns.append(TableColumn("added", header, [x.added for x in shown], ".3g"))
    yield figure_table(columns)


def _device_table(result: Result) -> Iterator[str]:
    frame = result.to_frame()
    if "participates" in frame:
        frame = frame[frame.pop("participates")]
    if len(frame) > MOST_DEVICES_LISTED:
        yield paragraph(
            f"The {DEVICES_IN_EXCERPT} of {len(frame):,} devices that use the most energy "
            "(--format csv lists all):"
        )
        frame = frame.nlargest(DEVICES_IN_EXCERPT, "energy_j")
    figures = {
        "compute (ms)": frame["compute_time_s"] * 1e3,
        "upload (ms)": frame["upload_time_s"] * 1e3,
        "band (kHz)": frame["bandwidth_hz"] / 1e3,
        "CPU (MHz)": frame["cpu_hz"] / 1e6,
        "power (mW)": frame["power_w"] * 1e3,
        "energy (J)": frame["energy_j"],
    }
    columns = [TableColumn("id", "id", frame["id"].tolist())]
    columns += [TableColumn(name, name, x.tolist(), 3) for name, x in figures.items()]
    # The frame ends with a model's own variables, if it has any for each device.
    own = [x for x in getattr(result, "variables", {}).values() if np.ndim(x)]
    for name in frame.columns[len(frame.columns) - len(own) :]:
        columns.append(TableColumn(name, name, frame[name].tolist(), 3))
    if "budget_price" in frame:
        name = f"budget price ({objective_named(result.objective).unit}/J)"
        columns.append(TableColumn(name, name, frame["budget_price"].tolist(), ".3g"))
    yield figure_table(columns)


def result_csv(result: Result) -> str:
    """A row for each device. With eta and any fixed counts on every row, it is the allocation."""
    frame = result.to_frame().assign(eta=result.eta)
    for key in ("rounds", "local_steps"):
        if (given := getattr(result.allocation, key, None)) is not None:
            frame[key] = given
    return tables.render(frame, "csv")


def strict_json(record: Mapping[str, Any]) -> str:
    """A figure that is not finite is null."""
    finite = {
        key: None if isinstance(value, float | np.floating) and not math.isfinite(value) else value
        for key, value in record.items()
    }
    return json.dumps(finite, allow_nan=False)


def result_json(result: Result, record: Mapping[str, Any]) -> Iterator[str]:
    """The record and the result's devices as one JSON object, in pieces of bounded size."""
    yield strict_json(record).removesuffix("}") + ', "devices": ['
    devices = result.to_frame()
    if "participates" not in devices:
        devices = devices.assign(participates=True)
    for first in range(0, len(devices), _DEVICES_IN_CHUNK):
        chunk = tables.json_records(devices[first : first + _DEVICES_IN_CHUNK])
        yield f",{chunk[1:-1]}" if first else chunk[1:-1]
    yield "]}"


def blocks(*texts: str) -> str:
    return "\n\n".join(filter(None, texts))
