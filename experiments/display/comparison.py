"""A comparison of schemes as text: a table with remarks, or JSON and CSV for programs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import cast

from fl_alloc.experiments.comparison import Comparison
from fl_alloc.experiments.display import latex, tables
from fl_alloc.experiments.display.labels import NOT_PROVEN, OBJECTIVE, Label, label_of
from fl_alloc.experiments.display.results import (
    DEVICES_IN_EXCERPT,
    TableColumn,
    blocks,
    cost_columns,
    evaluated,
    excess_text,
    figure_table,
    has_own_cost,
    problem_title,
    result_json,
    specs_of,
    strict_json,
    verdict,
)
from fl_alloc.experiments.display.terminal import paragraph
from fl_alloc.experiments.execution.tasks import SELECTION_FIGURES, further_figures, lacks_proof
from fl_alloc.experiments.problems.results import ProblemResult
from fl_alloc.inputs.spelling import printable
from fl_alloc.jit.compilation import SETTING
from fl_alloc.model.objectives import ENERGY
from fl_alloc.model.result import CERTIFIED_GAP, Result


def on_scenario(comparison: Comparison) -> list[Result]:
    """Its results if they are on a scenario; none for a user's problem."""
    return [] if comparison.instance else cast(list[Result], comparison.results)


def title_of(comparison: Comparison) -> str:
    if results := on_scenario(comparison):
        return problem_title(max(results, key=has_own_cost))
    return f"{'Greatest' if comparison.maximises else 'Least'} value for {comparison.instance}"


def remarks(comparison: Comparison, shows_times: bool = True) -> list[str]:
    """What a comparison's table cannot hold: why a row is empty, or above the optimum."""
    lines = []
    for result in on_scenario(comparison):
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
    plain = [result.scheme for result in on_scenario(comparison) if result.compiled is False]
    if plain and shows_times:
        whose = "" if len(plain) == len(comparison.results) else f" of {', '.join(plain)}"
        lines.append(
            f"The solve times{whose} are uncompiled; {SETTING}=always gives compiled ones."
        )
    optimum = comparison.optimum
    if any(comparison.excess(x) and comparison.is_beside_zero(x) for x in comparison.results):
        lines.append("The optimum is 0 or nearly, so an excess is a share of the scheme's value.")
    if not optimum.solved and optimum not in comparison.results:
        lines.append(f"There is no excess to show, because {verdict(optimum)}")
    elif lacks_proof(optimum.status, optimum.message) and optimum not in comparison.results:
        lines.append(f"The excess is over the value of {verdict(optimum)}")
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

    `chosen` are keys of columns. Unless it is `long`, the LaTeX is made for a column of a paper.
    """
    title = title_of(comparison)
    lines = remarks(comparison, shows_times=not chosen or "solve" in chosen)
    if format == "latex" and not long:
        table = paper_table(comparison, labels or {}, chosen).text()
    else:
        table = figure_table(_columns(comparison, labels or {}, chosen, format), format)
    if format == "latex":
        comments = (f"% {printable(line)}" for line in lines)
        return "\n".join([rf"% {title}. Needs \usepackage{{booktabs}}.", table, *comments])
    if format == "markdown":
        return blocks(table, "\n".join(f"- {tables.escape_markdown(line)}" for line in lines))
    return blocks(paragraph(title), table, "\n".join(paragraph(line, "  ") for line in lines))


def paper_table(
    comparison: Comparison, labels: Mapping[str, str], chosen: Sequence[str]
) -> latex.PaperTable:
    """The chosen columns; by default the objective, its excess, and as many others as fit."""
    results = on_scenario(comparison)
    costs = [column.key for column in _costs(comparison, labels)]

    def table(keys: Sequence[str]) -> latex.PaperTable:
        return _paper_table(comparison, _columns(comparison, labels, keys, "latex"), costs[0])

    if chosen:
        return table(chosen)
    usual = [*costs, "eta"] if results and results[0].scenario.rounds is None else costs
    fewer = [key for key in usual if key not in ("compute", "upload")]
    choices = [usual, fewer, [key for key in fewer if key != "eta"], costs[:1]]
    with_own = [[*keys, "excess", *comparison.reported] for keys in choices]
    if results and comparison.reported == SELECTION_FIGURES:
        with_own = [keys[:-1] for keys in with_own]
    without = [[*keys, "excess"] for keys in choices] if comparison.reported else []
    return latex.first_that_fits(list(map(table, [*with_own, *without])))


def _paper_table(
    comparison: Comparison, columns: Sequence[TableColumn], objective_key: str
) -> latex.PaperTable:
    """The best objective is bold. Without a column of statuses, one stands in for no value."""
    results, keys = comparison.results, [column.key for column in columns]
    laid = tables.as_columns(((x.header, x.values) for x in columns), specs_of(columns))
    for k, column in enumerate(columns):
        is_users = isinstance(column.header, Label) or column.key in comparison.reported
        header = column.header if is_users else column.header[0].upper() + column.header[1:]
        laid[k] = laid[k]._replace(header=column.paper_header or header)

    place = keys.index(objective_key) if objective_key in keys else 1
    doubts = [lacks_proof(result.status, result.message) for result in results]
    cells = [f"{x}†" if doubt else x for x, doubt in zip(laid[place].cells, doubts, strict=True)]
    if "status" not in keys:
        cells = [x.status if x.value is None else c for x, c in zip(results, cells, strict=True)]
    laid[place], notes = laid[place]._replace(cells=cells), [NOT_PROVEN] if any(doubts) else []
    optimum = comparison.optimum
    if "excess" in keys and optimum not in results and lacks_proof(optimum.status, optimum.message):
        notes.append("The excess is over a value that is not proven optimal.")
    best = [(row, place) for row in _best(comparison)] if objective_key in keys else []
    return latex.PaperTable(laid, best, notes=notes)


def _best(comparison: Comparison) -> list[int]:
    sense = -1 if comparison.maximises else 1
    costs = {k: sense * x.value for k, x in enumerate(comparison.results) if x.value is not None}
    least = min(costs.values(), default=0)
    tie = max(comparison.tolerance, CERTIFIED_GAP * abs(least))
    return [row for row, cost in costs.items() if cost <= least + tie]


def _costs(comparison: Comparison, labels: Mapping[str, str]) -> list[TableColumn]:
    """The objective comes first."""
    if results := on_scenario(comparison):
        first, *others = cost_columns(results)
    else:
        values = [result.value for result in comparison.results]
        first, others = TableColumn("value", "value", values, 5), []
    if OBJECTIVE in labels:
        first = first._replace(header=label_of(OBJECTIVE, labels), paper_header="")
    return [first, *others]


def _columns(
    comparison: Comparison, labels: Mapping[str, str], chosen: Sequence[str], format: str
) -> list[TableColumn]:
    """The scheme's name, and then the `chosen` columns or else all."""
    results, trained = comparison.results, on_scenario(comparison)
    excess = [None if x is None else excess_text(x) for x in map(comparison.excess, results)]
    solve_ms = [result.solve_time_s and 1e3 * result.solve_time_s for result in results]
    # In LaTeX the remarks are comments, which a reader of the table never sees.
    plain = format == "latex" and any(result.compiled is False for result in trained)

    columns = [TableColumn("status", "status", [result.status for result in results])]
    columns += _costs(comparison, labels)
    has_eta = bool(trained) and trained[0].scenario.rounds is None
    if has_eta:
        columns.append(TableColumn("eta", "eta", [result.eta for result in trained], 3, "η"))
    columns.append(TableColumn("excess", "excess", excess))
    if trained:
        digits: int | str = 3 if has_eta else "g"
        columns.append(TableColumn("rounds", "rounds", evaluated(trained, "rounds"), digits))
        columns.append(TableColumn("steps", "steps", evaluated(trained, "local_steps"), digits))
    columns += [_reported(comparison, name, labels) for name in comparison.reported]
    solvers = [getattr(x, "solver", None) if x.status != "unsupported" else None for x in results]
    if not trained or set(solvers) - {None, "IPOPT"}:
        columns.append(TableColumn("solver", "solver", solvers))
    is_judged = any(hasattr(x, "proof") for x in results) and "proof" not in comparison.reported
    if is_judged and (not trained or "proof" in chosen):
        columns.append(TableColumn("proof", "proof", [getattr(x, "proof", None) for x in results]))
    header = "uncompiled solve (ms)" if plain else "solve (ms)"
    columns.append(TableColumn("solve", header, solve_ms, ".2f"))
    if chosen:
        known = {column.key: column for column in columns}
        columns = [known[key] for key in tables.chosen_columns(chosen, list(known))]
    names = [label_of(result.scheme, labels) for result in results]
    return [TableColumn("scheme", "scheme", names), *columns]


def _reported(comparison: Comparison, name: str, labels: Mapping[str, str]) -> TableColumn:
    given = (further_figures(x).get(name, math.nan) for x in comparison.results)
    values = [None if math.isnan(x) else x for x in given]
    are_counts = all(x.is_integer() and abs(x) < 1e6 for x in values if x is not None)
    header = label_of(name, labels)
    if name in SELECTION_FIGURES and not comparison.instance and name not in labels:
        header = name.removeprefix("participant_")
        return TableColumn(name, header, values, ".0f" if are_counts else 4, header.capitalize())
    return TableColumn(name, header, values, "g" if are_counts else 4)


def comparison_csv(comparison: Comparison) -> str:
    frame = comparison.to_frame()
    if not comparison.instance:
        frame = frame.assign(bottlenecks=frame["bottlenecks"].map(_few))
    return tables.render(frame, "csv")


def _few(ids: Sequence[str]) -> str:
    # A spreadsheet's cell holds 32,767 characters; JSON has the whole list.
    shown = "; ".join(ids[:DEVICES_IN_EXCERPT])
    return f"{shown}; ..." if len(ids) > DEVICES_IN_EXCERPT else shown


def comparison_json(comparison: Comparison) -> Iterable[str]:
    pairs = zip(comparison.results, comparison.records(), strict=True)
    for k, (result, record) in enumerate(pairs):
        yield ",\n" if k else "["
        if isinstance(result, ProblemResult):
            yield strict_json(record | {"variables": result.plain_variables()})
        else:
            yield from result_json(result, record)
    yield "]"
