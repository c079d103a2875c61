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
    ObjectiveOption,
    note,
    noted_scenario,
    prints_to_stderr,
    split_list,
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

_COLUMNS = (
    "The table's columns: any of status, value, energy, compute, upload, time, eta, excess, "
    "rounds, steps, solve."
)


@with_scenario
def compare(
    settings: Settings,
    schemes: SchemesOption = USUAL_SCHEMES,
    scheme: SchemeOption = None,
    objective: ObjectiveOption = "energy",
    model: ModelOption = None,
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
    from fl_alloc.experiments.comparison import run_comparison
    from fl_alloc.experiments.display import comparison as shown
    from fl_alloc.experiments.display import latex, plots, results
    from fl_alloc.experiments.display.labels import checked_labels
    from fl_alloc.experiments.schemes import resolve_all

    if plot is not None:
        check_figure_path(plot)
    elif caption:
        raise InputError("--caption is for a figure; add --plot FILE")
    if (chosen := split_list(columns)) and format in ("json", "csv"):
        raise InputError(f"{format} always has every column; leave --columns out")
    scenario = noted_scenario(settings)
    with prints_to_stderr():
        named = resolve_all([*split_schemes(schemes), *(scheme or ())])
        labels = checked_labels(split_labels(label), (each.name for each in named))
        comparison = run_comparison(scenario, named, objective, timeout, model)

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
        note(rf"\caption{{{latex.escape(results.problem_title(comparison.optimum))}.}}")
    if any(result.status == "failed" for result in comparison.results):
        raise typer.Exit(FAILED)
