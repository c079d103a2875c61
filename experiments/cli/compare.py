"""`fl-alloc compare`: several schemes on one scenario."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from fl_alloc.errors import InputError
from fl_alloc.experiments.cli import FAILED
from fl_alloc.experiments.cli.options import (
    AnyFormat,
    ModelOption,
    NodesOption,
    ObjectiveOption,
    ProblemOption,
    SetOption,
    note,
    noted_model,
    noted_scenario,
    prints_to_stderr,
    problem_file,
    split_list,
    split_pairs,
    with_scenario,
)
from fl_alloc.experiments.cli.table_options import (
    USUAL_SCHEMES,
    LabelOption,
    LongOption,
    SchemeOption,
    SchemesOption,
    TimeoutOption,
    split_labels,
    split_schemes,
)
from fl_alloc.experiments.display.style import check_figure_path, save_figure
from fl_alloc.inputs import Settings
from fl_alloc.model.scenario import has_selection

_COLUMNS = (
    "The table's columns: any of status, value, energy, compute, upload, time, eta, excess, "
    "rounds, steps, participants, solver, proof, solve, and your reported quantities."
)


@with_scenario
def compare(
    settings: Settings,
    schemes: SchemesOption = USUAL_SCHEMES,
    scheme: SchemeOption = None,
    objective: ObjectiveOption = "energy",
    model: ModelOption = None,
    problem: ProblemOption = None,
    values: SetOption = None,
    nodes: NodesOption = None,
    format: Annotated[AnyFormat, typer.Option(help="JSON and CSV keep every digit.")] = "table",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the comparison (PDF, PNG, SVG).")
    ] = None,
    caption: Annotated[
        bool, typer.Option("--caption", help="Leave the plot's title out, and print a caption.")
    ] = False,
    label: LabelOption = None,
    columns: Annotated[str, typer.Option(metavar="A,B", help=_COLUMNS, show_default=False)] = "",
    long: LongOption = False,
    timeout: TimeoutOption = None,
) -> None:
    """Compare schemes with the optimum, in one table.

    An infeasible scheme is a row like any other. Exits with 1 if a scheme fails.
    """
    from fl_alloc.experiments.comparison import compare_on_problem, run_comparison
    from fl_alloc.experiments.display import comparison as shown
    from fl_alloc.experiments.display import latex, plots
    from fl_alloc.experiments.display.labels import OBJECTIVE, checked_labels
    from fl_alloc.experiments.schemes import resolve_all

    if plot is not None:
        check_figure_path(plot)
    elif caption:
        raise InputError("--caption is for a figure; add --plot FILE")
    if (chosen := split_list(columns)) and format in ("json", "csv"):
        raise InputError(f"{format} always has every column; leave --columns out")
    specs, given = [*split_schemes(schemes), *(scheme or ())], split_labels(label)
    if problem is None:
        scenario = noted_scenario(settings)
        own, parameters = noted_model(model, values, settings)
        with prints_to_stderr():
            named = resolve_all(specs, selection=has_selection(scenario))
            if own is None:  # its names are known, so a slip costs no solve
                checked_labels(given, (each.name for each in named), None, [OBJECTIVE])
            comparison = run_comparison(scenario, named, objective, timeout, own, parameters, nodes)
    else:
        if model is not None or objective != "energy":
            raise InputError("a problem has its own objective; leave out --model and --objective")
        with prints_to_stderr():
            file, seed = problem_file(problem, settings), settings.value("seed")
            comparison = compare_on_problem(file, specs, timeout, split_pairs(values), seed, nodes)
    names = [result.scheme for result in comparison.results]
    labels = checked_labels(given, names, None, [OBJECTIVE, *comparison.reported])

    try:
        if format == "json":
            sys.stdout.writelines(shown.comparison_json(comparison))
            print()
        elif format == "csv":
            print(shown.comparison_csv(comparison))
        else:
            print(shown.comparison_text(comparison, format, labels, chosen, long))
        paper = format == "latex" and not long
        if paper and (advice := shown.paper_table(comparison, labels, chosen).advice):
            note(advice)
        if format in ("json", "csv"):
            for line in shown.remarks(comparison):
                note(line)
    finally:
        # Also when the reader of a pipe has left early.
        if plot is not None:
            save_figure(plots.comparison_figure(comparison, labels, not caption), plot)
    if caption:
        note(rf"\caption{{{latex.escape(shown.title_of(comparison))}.}}")
    if any(result.status == "failed" for result in comparison.results):
        raise typer.Exit(FAILED)
