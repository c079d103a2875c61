"""A result or a comparison as text: tables for people, and JSON and CSV for programs."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from fl_alloc.errors import percent
from fl_alloc.experiments.comparison import Comparison
from fl_alloc.experiments.display import latex, tables
from fl_alloc.experiments.display.labels import Label, label_of
from fl_alloc.experiments.display.terminal import paragraph, printable
from fl_alloc.inputs.units import FREQUENCY
from fl_alloc.jit.compilation import SETTING
from fl_alloc.model.objectives import ENERGY, WEIGHTED, objective_named
from fl_alloc.model.result import CERTIFIED_GAP, Result

if TYPE_CHECKING:
    from fl_alloc.experiments.plans.whole_plans import WholePlan

MOST_DEVICES_LISTED = 50
DEVICES_IN_EXCERPT = 20
_DEVICES_IN_CHUNK = 20_000
_WEIGHTED, _COST = "E + wT (J)", "cost (J)"
# A table's column: where it is in an evaluation, and its significant digits.
_ENERGY_FIRST = {
    "energy (J)": ("energy_j", 5),
    "compute (J)": ("computation_energy_j", 3),
    "upload (J)": ("communication_energy_j", 3),
    "time (s)": ("completion_time_s", 4),
}
_TIME_FIRST = {
    "time (s)": ("completion_time_s", 5),
    "compute (s)": ("computation_time_s", 3),
    "upload (s)": ("communication_time_s", 3),
    "energy (J)": ("energy_j", 4),
}
_PAPER_HEADERS = {"eta": "η", _WEIGHTED: Label("$E + wT$ (J)")}


def has_own_cost(result: Result) -> bool:
    """Whether a user's model puts a cost of its own in the place of the energy."""
    return bool(getattr(result, "own_cost", False))


def problem_title(result: Result) -> str:
    scenario, goal = result.scenario, objective_named(result.objective)
    devices = f"{scenario.users:,} device{'s' * (scenario.users != 1)}"
    noun = "cost" if goal is ENERGY and has_own_cost(result) else goal.noun
    title = f"Least {noun} for {devices} on {FREQUENCY.text(scenario.bandwidth_hz)}"
    if goal is WEIGHTED:
        return f"{title}, with time at {scenario.time_price_j_per_s:.10g} J/s"
    return title + f" within {scenario.deadline_s:.10g} s" * goal.has_deadline


def verdict(result: Result) -> str:
    """The status and the reason for it, as a sentence."""
    if result.status == "unsupported":
        return f"{result.scheme} is unsupported here: {result.message}."
    stands = {"infeasible": " is infeasible", "failed": " failed"}.get(result.status, "")
    if result.message:
        return f"{result.scheme}{stands}: {result.message.rstrip('.')}."
    if not result.solved:
        return f"{result.scheme}{stands}."
    at = "" if result.eta is None else f" at eta = {result.eta:.6g}"
    return (
        f"{result.scheme}: {result.status}, {result.energy_j:.6g} J in "
        f"{result.completion_time_s:.6g} s{at}."
    )


def excess_text(share: float) -> str:
    """An excess that the certificate cannot tell from zero is zero."""
    return "0%" if abs(share) <= CERTIFIED_GAP else percent(share, 1)


def figure_table(
    columns: Mapping[str, Sequence[Any]], digits: Mapping[str, int | str], format: str
) -> str:
    """`digits` has a column's significant digits, with decimal points in line; or its format."""
    return tables.render_columns(columns.items(), format, _specs(columns, digits))


def _specs(columns: Mapping[str, Sequence[Any]], digits: Mapping[str, int | str]) -> dict[str, str]:
    return {
        name: n if isinstance(n, str) else tables.aligned_spec(columns[name], n)
        for name, n in digits.items()
        if name in columns
    }


def cost_columns(results: Sequence[Result]) -> tuple[dict[str, list[Any]], dict[str, int]]:
    """The objective, its two parts and the other cost, and the digits to show of each."""
    figures = _ENERGY_FIRST if objective_named(results[0].objective).counts_energy else _TIME_FIRST
    columns = {
        name: [getattr(result.evaluation, key) if result.solved else None for result in results]
        for name, (key, _) in figures.items()
    }
    digits = {name: digits for name, (_, digits) in figures.items()}
    own = any(map(has_own_cost, results))
    if own or results[0].objective == WEIGHTED.name:
        name = _COST if own else _WEIGHTED
        return {name: [r.value for r in results]} | columns, {name: 5} | digits
    return columns, digits


def remarks(comparison: Comparison) -> list[str]:
    """What a comparison's table cannot hold: why a row is empty, or above the optimum."""
    lines = []
    for result in comparison.results:
        excess = comparison.excess(result) or 0
        stalls = result.scheme == "alternating" and result.objective == ENERGY.name
        if stalls and excess > CERTIFIED_GAP:
            lines.append(
                f"alternating is {excess_text(excess)} above the optimum: Algorithm 3 stalls, as "
                "its upload times never leave the starting point."
            )
        elif result.scheme == "tdma" and excess < -CERTIFIED_GAP and _pays_by_the_second(result):
            lines.append(
                "tdma is below optimal, which is the optimum of FDMA: an upload on the whole band "
                "is brief, so it draws less circuit power and less p_min."
            )
    lines += [verdict(r) for r in comparison.results if r.message or not r.solved]
    if plain := [result.scheme for result in comparison.results if result.compiled is False]:
        whose = "" if len(plain) == len(comparison.results) else f" of {', '.join(plain)}"
        lines.append(
            f"The solve times{whose} are uncompiled{', at least in part' * bool(whose)}: so small "
            f"a job ends sooner as plain Python. Set {SETTING}=always for compiled times."
        )
    optimum = comparison.optimum
    if not optimum.solved and optimum not in comparison.results:
        lines.append(f"There is no excess to show, because {verdict(optimum)}")
    return lines


def _pays_by_the_second(result: Result) -> bool:
    return bool({"circuit_power", "p_min"} & set(result.scenario._extensions))


def comparison_text(
    comparison: Comparison,
    format: str,
    labels: Mapping[str, str] | None = None,
    chosen: Sequence[str] = (),
    long: bool = False,
) -> str:
    """The table with its remarks beneath, for the terminal, Markdown or LaTeX.

    `chosen` are among COLUMNS. Unless it is `long`, the LaTeX is made for a column of a paper.
    """
    title, lines = problem_title(max(comparison.results, key=has_own_cost)), remarks(comparison)
    if format == "latex" and not long:
        table = paper_table(comparison, labels or {}, chosen).text()
    else:
        table = figure_table(*_columns(comparison, labels or {}, chosen, format), format)
    if format == "latex":
        comments = (f"% {printable(line)}" for line in lines)
        return "\n".join([rf"% {title}. Needs \usepackage{{booktabs}}.", table, *comments])
    if format == "markdown":
        return _blocks(table, "\n".join(f"- {tables.escape_markdown(line)}" for line in lines))
    return _blocks(paragraph(title), table, "\n".join(paragraph(line, "  ") for line in lines))


def paper_table(
    comparison: Comparison, labels: Mapping[str, str], chosen: Sequence[str]
) -> latex.PaperTable:
    """The chosen columns; by default the objective, its excess, and as many others as fit."""
    results = comparison.results
    costs = list(map(_key, cost_columns(results)[0]))
    least = min((result.value for result in results if result.value), default=0)

    def table(keys: Sequence[str]) -> latex.PaperTable:
        values, digits = _columns(comparison, labels, keys, "latex")
        columns = tables.as_columns(values.items(), _specs(values, digits))
        place = keys.index(costs[0]) + 1 if costs[0] in keys else 0
        best = []
        for row, result in enumerate(results):
            if result.value is None and "status" not in keys:
                cells = columns[place or 1].cells
                shown = [*cells[:row], result.status, *cells[row + 1 :]]
                columns[place or 1] = columns[place or 1]._replace(cells=shown)
            elif place and result.value and result.value <= least * (1 + CERTIFIED_GAP):
                best.append((row, place))
        headers = (
            _PAPER_HEADERS.get(x.header, x.header[0].upper() + x.header[1:]) for x in columns
        )
        pairs = zip(columns, headers, strict=True)
        return latex.PaperTable([column._replace(header=x) for column, x in pairs], best)

    if chosen:
        return table(chosen)
    usual = [*costs, *["eta"] * (results[0].scenario.rounds is None)]
    fewer = [key for key in usual if key not in ("compute", "upload")]
    choices = (usual, fewer, [key for key in fewer if key != "eta"], costs[:1])
    return latex.first_that_fits([table([*keys, "excess"]) for keys in choices])


def _key(header: str) -> str:
    return (
        "value" if header in (_WEIGHTED, _COST) else header.removeprefix("uncompiled ").split()[0]
    )


def _columns(
    comparison: Comparison, labels: Mapping[str, str], chosen: Sequence[str], format: str
) -> tuple[dict[str, list[Any]], dict[str, int | str]]:
    results = comparison.results
    costs, digits = cost_columns(results)
    solved = [result.evaluation if result.solved else None for result in results]
    columns: dict[str, list[Any]] = {
        "scheme": [label_of(result.scheme, labels) for result in results],
        "status": [result.status for result in results],
        **costs,
        "eta": [result.eta for result in results],
        "excess": [None if x is None else excess_text(x) for x in map(comparison.excess, results)],
        "rounds": [cost and cost.rounds for cost in solved],
        "steps": [cost and cost.local_steps for cost in solved],
    }
    # In LaTeX the remarks are comments, which a reader of the table never sees.
    plain = format == "latex" and any(result.compiled is False for result in results)
    solve_ms = "uncompiled solve (ms)" if plain else "solve (ms)"
    columns[solve_ms] = [result.solve_time_s and 1e3 * result.solve_time_s for result in results]
    formats: dict[str, int | str] = {**digits, "eta": 3, "rounds": 3, "steps": 3, solve_ms: ".2f"}
    if results[0].scenario.rounds is not None:
        del columns["eta"], formats["eta"]
        formats |= {"rounds": "g", "steps": "g"}
    if chosen:
        headers = {_key(header): header for header in columns}
        keys = tables.chosen_columns(chosen, list(headers)[1:])
        columns = {headers[key]: columns[headers[key]] for key in ("scheme", *keys)}
    return columns, formats


def comparison_csv(comparison: Comparison) -> str:
    frame = comparison.to_frame()
    return tables.render(frame.assign(bottlenecks=frame["bottlenecks"].map(_few)), "csv")


def _few(ids: Sequence[str]) -> str:
    # A spreadsheet's cell holds 32,767 characters; JSON has the whole list.
    return "; ".join(ids[:DEVICES_IN_EXCERPT]) + "; ..." * (len(ids) > DEVICES_IN_EXCERPT)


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
        return _blocks(title, paragraph(verdict(result), "  "), remark)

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
    total = "cost" if has_own_cost(result) else "E + wT" * (result.objective == WEIGHTED.name)
    facts = {
        "scheme": result.scheme,
        "status": status,
        **({total: f"{result.value:.7g} J"} if total else {}),
        "energy": split(*energy, "J"),
        "time": split(*time, "s"),
    }
    facts |= {"counts": counts} if result.eta is None else {"eta": f"{result.eta:.6g} ({counts})"}
    further = getattr(result, "variables", {})
    if shared := [f"{key} = {x:.6g}" for key, x in further.items() if isinstance(x, float)]:
        facts["model"] = ", ".join(shared)
    summary = "\n".join(f"{key:8}{paragraph(text, ' ' * 8)}" for key, text in facts.items())
    return _blocks(title, summary, remark, *_device_table(result))


def _device_table(result: Result) -> Iterator[str]:
    frame = result.to_frame()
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
    columns = {"id": frame["id"].tolist()} | {name: x.tolist() for name, x in figures.items()}
    formats: dict[str, int | str] = dict.fromkeys(figures, 3)
    if "budget_price" in frame:
        name = f"budget price ({objective_named(result.objective).unit}/J)"
        columns[name], formats[name] = frame["budget_price"].tolist(), ".3g"
    yield figure_table(columns, formats, "table")


def result_csv(result: Result) -> str:
    """A row for each device. With eta and any fixed counts on every row, it is the allocation."""
    frame = result.to_frame().assign(eta=result.eta)
    for key in ("rounds", "local_steps"):
        if (given := getattr(result.allocation, key, None)) is not None:
            frame[key] = given
    return tables.render(frame, "csv")


def result_json(result: Result, record: Mapping[str, Any]) -> Iterator[str]:
    """The record and the result's devices as one JSON object, in pieces of bounded size."""
    finite = {
        key: None if isinstance(value, float | np.floating) and not math.isfinite(value) else value
        for key, value in record.items()
    }
    yield json.dumps(finite, allow_nan=False).removesuffix("}") + ', "devices": ['
    devices = result.to_frame()
    for first in range(0, len(devices), _DEVICES_IN_CHUNK):
        chunk = tables.json_records(devices[first : first + _DEVICES_IN_CHUNK])
        yield "," * (first > 0) + chunk[1:-1]
    yield "]}"


def comparison_json(comparison: Comparison) -> Iterable[str]:
    for k, pair in enumerate(zip(comparison.results, comparison.records(), strict=True)):
        yield ",\n" if k else "["
        yield from result_json(*pair)
    yield "]"


def _blocks(*texts: str) -> str:
    return "\n\n".join(filter(None, texts))
