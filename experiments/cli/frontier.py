"""`fl-alloc frontier`: energy against time."""

from pathlib import Path
from typing import Annotated

import typer

from fl_alloc.experiments.cli import EXIT_CODES, FAILED
from fl_alloc.experiments.cli.options import (
    AnyFormat,
    ModelOption,
    SetOption,
    note,
    noted_model,
    noted_scenario,
    prints_to_stderr,
    with_scenario,
)
from fl_alloc.experiments.cli.table_options import (
    USUAL_SCHEMES,
    LabelOption,
    SchemeOption,
    SchemesOption,
    split_labels,
    split_schemes,
)
from fl_alloc.experiments.display.style import check_figure_path, save_figure
from fl_alloc.experiments.frontiers import POINTS, run_frontier
from fl_alloc.experiments.schemes import resolve_all
from fl_alloc.inputs import Settings
from fl_alloc.inputs.parameters import PARAMETERS
from fl_alloc.model.scenario import has_selection


@with_scenario
def frontier(
    settings: Settings,
    schemes: SchemesOption = USUAL_SCHEMES,
    scheme: SchemeOption = None,
    model: ModelOption = None,
    values: SetOption = None,
    points: Annotated[int, typer.Option(metavar="N", help="Deadlines to solve at.")] = POINTS,
    deadline: Annotated[
        str | None,
        typer.Option(metavar="VALUE", help="The longest one.  [default: about 4 times the least]"),
    ] = None,
    format: Annotated[AnyFormat, typer.Option(help="JSON and CSV keep every digit.")] = "table",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the frontier (PDF, PNG, SVG).")
    ] = None,
    label: LabelOption = None,
) -> None:
    """Trace the least energy against the deadline, from the least time outward.

    Exits with 1 if a scheme fails, and with 3 if the budgets suffice at no deadline.
    """
    from fl_alloc.experiments.display import frontier as display
    from fl_alloc.experiments.display.labels import OBJECTIVE, checked_labels
    from fl_alloc.experiments.display.tables import render

    if plot is not None:
        check_figure_path(plot)
    until_s = None if deadline is None else PARAMETERS["deadline"].parse(deadline)
    scenario = noted_scenario(settings)
    own, parameters = noted_model(model, values, settings)
    with prints_to_stderr():
        specs = [*split_schemes(schemes), *(scheme or ())]
        named = resolve_all(specs, selection=has_selection(scenario))
        labels = checked_labels(split_labels(label), (x.name for x in named), None, [OBJECTIVE])
        found = run_frontier(scenario, named, points, until_s, own, parameters)

    results = [result for curve in found.curves.values() for result in curve]
    solved = any(result.solved for result in results)
    try:
        if format in ("json", "csv"):
            print(render(found.to_frame(), format))
        elif solved:
            table, advice = display.frontier_table(found, format, labels)
            print(table)
            if advice:
                note(advice)
        for line in display.frontier_remarks(found):
            note(line)
    finally:
        # Also when the reader of a pipe has left early.
        if plot is not None and solved:
            save_figure(display.frontier_figure(found, labels), plot)
    if any(result.status == "failed" for result in results):
        raise typer.Exit(FAILED)
    if not solved:
        raise typer.Exit(max(EXIT_CODES[result.status] for result in results))
