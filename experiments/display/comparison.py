"""A comparison of schemes as text: a table with remarks, or JSON and CSV for programs."""

from collections.abc import Iterable, Mapping, Sequence

from fl_alloc.experiments.comparison import Comparison
from fl_alloc.experiments.display import latex, tables
from fl_alloc.experiments.display.labels import label_of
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
    verdict,
)
from fl_alloc.experiments.display.terminal import paragraph, printable
from fl_alloc.jit.compilation import SETTING
from fl_alloc.model.objectives import ENERGY
from fl_alloc.model.result import CERTIFIED_GAP, Result


def remarks(comparison: Comparison, shows_times: bool = True) -> list[str]:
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
    plain = [result.scheme for result in comparison.results if result.compiled is False]
    if plain and shows_times:
        whose = "" if len(plain) == len(comparison.results) else f" of {', '.join(plain)}"
        lines.append(
            f"The solve times{whose} are uncompiled; {SETTING}=always gives compiled ones."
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

    `chosen` are keys of columns. Unless it is `long`, the LaTeX is made for a column of a paper.
    """
    title = problem_title(max(comparison.results, key=has_own_cost))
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
    results = comparison.results
    costs = [column.key for column in cost_columns(results)]

    def table(keys: Sequence[str]) -> latex.PaperTable:
        return _paper_table(results, _columns(comparison, labels, keys, "latex"), costs[0])

    if chosen:
        return table(chosen)
    usual = [*costs, "eta"] if results[0].scenario.rounds is None else costs
    fewer = [key for key in usual if key not in ("compute", "upload")]
    choices = (usual, fewer, [key for key in fewer if key != "eta"], costs[:1])
    return latex.first_that_fits([table([*keys, "excess"]) for keys in choices])


def _paper_table(
    results: Sequence[Result], columns: Sequence[TableColumn], objective_key: str
) -> latex.PaperTable:
    """The least objective is bold. Without a column of statuses, one stands in for no value."""
    keys = [column.key for column in columns]
    laid = tables.as_columns(((x.header, x.values) for x in columns), specs_of(columns))
    for k, column in enumerate(columns):
        capitalised = column.header[0].upper() + column.header[1:]
        laid[k] = laid[k]._replace(header=column.paper_header or capitalised)

    place = keys.index(objective_key) if objective_key in keys else 1
    if "status" not in keys:
        pairs = zip(results, laid[place].cells, strict=True)
        cells = [result.status if result.value is None else cell for result, cell in pairs]
        laid[place] = laid[place]._replace(cells=cells)
    if objective_key not in keys:
        return latex.PaperTable(laid, [])
    least = min((result.value for result in results if result.value), default=0)
    best = [
        (row, place)
        for row, result in enumerate(results)
        if result.value and result.value <= least * (1 + CERTIFIED_GAP)
    ]
    return latex.PaperTable(laid, best)


def _columns(
    comparison: Comparison, labels: Mapping[str, str], chosen: Sequence[str], format: str
) -> list[TableColumn]:
    """The scheme's name, and then the `chosen` columns or else all."""
    results = comparison.results
    fixed_counts = results[0].scenario.rounds is not None
    excess = [None if x is None else excess_text(x) for x in map(comparison.excess, results)]
    solve_ms = [result.solve_time_s and 1e3 * result.solve_time_s for result in results]
    # In LaTeX the remarks are comments, which a reader of the table never sees.
    plain = format == "latex" and any(result.compiled is False for result in results)

    columns = [TableColumn("status", "status", [result.status for result in results])]
    columns += cost_columns(results)
    if not fixed_counts:
        columns.append(TableColumn("eta", "eta", [result.eta for result in results], 3, "η"))
    count_digits: int | str = "g" if fixed_counts else 3
    columns += [
        TableColumn("excess", "excess", excess),
        TableColumn("rounds", "rounds", evaluated(results, "rounds"), count_digits),
        TableColumn("steps", "steps", evaluated(results, "local_steps"), count_digits),
        TableColumn("solve", "uncompiled solve (ms)" if plain else "solve (ms)", solve_ms, ".2f"),
    ]
    if chosen:
        known = {column.key: column for column in columns}
        columns = [known[key] for key in tables.chosen_columns(chosen, list(known))]
    names = [label_of(result.scheme, labels) for result in results]
    return [TableColumn("scheme", "scheme", names), *columns]


def comparison_csv(comparison: Comparison) -> str:
    frame = comparison.to_frame()
    return tables.render(frame.assign(bottlenecks=frame["bottlenecks"].map(_few)), "csv")


def _few(ids: Sequence[str]) -> str:
    # A spreadsheet's cell holds 32,767 characters; JSON has the whole list.
    shown = "; ".join(ids[:DEVICES_IN_EXCERPT])
    return f"{shown}; ..." if len(ids) > DEVICES_IN_EXCERPT else shown


def comparison_json(comparison: Comparison) -> Iterable[str]:
    for k, pair in enumerate(zip(comparison.results, comparison.records(), strict=True)):
        yield ",\n" if k else "["
        yield from result_json(*pair)
    yield "]"
