"""`fl-alloc stress`: extreme scenarios through the closed-form schemes."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from fl_alloc.experiments.cli import FAILED
from fl_alloc.experiments.display.progress import progress_bar
from fl_alloc.experiments.display.tables import render_columns
from fl_alloc.experiments.display.terminal import paragraph

SHOWN = 20


def stress(
    drops: Annotated[int, typer.Option(min=1, help="The number of scenarios.")] = 100_000,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the scenarios.")] = 0,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Processes; by default one for each core.")
    ] = None,
    format: Annotated[
        Literal["table", "json", "markdown"], typer.Option(help="JSON lists every finding.")
    ] = "table",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save the first findings as scenarios that replay them."),
    ] = None,
) -> None:
    """Solve extreme scenarios with the closed-form schemes, and check every answer.

    Exits with 1 on any fault, or if fewer than 99.99% of a scheme's answers are certified on the
    paper's model, 99.9% on the wider one, or 99% where devices may sit out.
    """
    from fl_alloc.experiments.benchmark.stress import SELECTION, Tally, replay, stress_trials
    from fl_alloc.inputs.saving import save_scenario

    tally = Tally()
    with progress_bar(drops, "Scenarios") as advance:
        for count, trials in stress_trials(drops, seed, jobs or -1):
            tally.add(trials)
            advance(count)

    totals = list(tally.totals.values())
    if format == "json":
        findings = [trial._asdict() for trial in tally.findings]
        print(json.dumps({"schemes": list(map(vars, totals)), "findings": findings}, indent=2))
    else:
        columns = [(k.replace("_", " "), [vars(t)[k] for t in totals]) for k in vars(totals[0])]
        print(render_columns(columns, format, {"worst gap": ".1e", "worst residual": ".1e"}))
        for trial in tally.findings[:SHOWN]:
            what = trial.fault or f"says that it is not certified (gap {trial.gap or 0:.1e})"
            print(paragraph(f"case {trial.case}, {trial.scheme}, {trial.objective}: {what}"))
        if len(tally.findings) > SHOWN:
            print(f"and {len(tally.findings) - SHOWN} more; --format json lists them all")
    if out is not None:
        for trial in tally.findings[:SHOWN]:
            kind = "-selection" if trial.model == SELECTION else ""
            name = f"seed{seed}-case{trial.case}{kind}-{trial.scheme}-{trial.objective}.toml"
            save_scenario(replay(trial, seed), out / name, overwrite=True)
    if not tally.passed:
        raise typer.Exit(FAILED)
