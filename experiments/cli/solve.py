"""`fl-alloc solve`: one scheme on one scenario."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from fl_alloc.baselines.catalogue import SCHEMES
from fl_alloc.errors import InputError
from fl_alloc.experiments.cli import EXIT_CODES
from fl_alloc.experiments.cli.options import (
    ModelOption,
    NodesOption,
    ObjectiveOption,
    SetOption,
    note,
    noted_model,
    noted_scenario,
    prints_to_stderr,
    with_scenario,
)
from fl_alloc.experiments.display.style import check_figure_path, save_figure
from fl_alloc.inputs import Settings


@with_scenario
def solve(
    settings: Settings,
    scheme: Annotated[
        str, typer.Option(metavar="NAME", help=f"{', '.join(SCHEMES)}, or your file.py:function.")
    ] = "optimal",
    objective: ObjectiveOption = "energy",
    model: ModelOption = None,
    values: SetOption = None,
    nodes: NodesOption = None,
    format: Annotated[
        Literal["table", "json", "csv"], typer.Option(help="JSON and CSV hold every device.")
    ] = "table",
    whole: Annotated[
        bool, typer.Option("--whole", help="Use whole numbers of rounds and local steps.")
    ] = False,
    explain: Annotated[
        bool,
        typer.Option("--explain", help="Add the iterations, binding constraints and prices."),
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw a round's timeline and the bands (PDF, PNG, SVG)."),
    ] = None,
) -> None:
    """Allocate time, band, CPU speed and power with one scheme.

    Exits with 3 if the deadline or the budgets cannot be met, with 2 if the scheme does not cover
    a parameter, and with 1 if it fails.
    """
    from fl_alloc.experiments import schemes
    from fl_alloc.experiments.comparison import summarise
    from fl_alloc.experiments.display import explanation, plots, results
    from fl_alloc.experiments.plans.whole_plans import solve_whole

    if model is not None and (whole or explain):
        raise InputError(
            "--whole and --explain are for the built-in model; leave out --model or them"
        )
    if plot is not None:
        check_figure_path(plot)
    scenario = noted_scenario(settings)
    own, parameters = noted_model(model, values, settings)
    with prints_to_stderr():
        plan = solve_whole(scenario, scheme, objective) if whole else None
        if plan:
            result = plan.result
        else:
            result = schemes.solve(
                scenario, scheme, objective, model=own, parameters=parameters, nodes=nodes
            )

    try:
        if format == "table":
            print(results.result_text(result, plan))
            if explain:
                print(f"\n{explanation.explain(result)}")
        else:
            if format == "json":
                record = summarise(result) | (results.whole_record(plan) if plan else {})
                sys.stdout.writelines(results.result_json(result, record))
                print()
            else:
                print(results.result_csv(result))
            if format == "csv" or not result.solved:
                note(results.verdict(result))
                if plan and (remark := results.whole_remark(plan)):
                    note(remark)
            if explain:
                note(explanation.explain(result))
    finally:
        # Also when the reader of a pipe has left early.
        if plot is not None and result.solved:
            save_figure(plots.round_figure(result), plot)
        elif plot is not None:
            note(f"{plot} was not written: there is no feasible allocation to draw.")
    if not result.solved:
        raise typer.Exit(EXIT_CODES[result.status])
