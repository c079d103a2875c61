"""`fl-alloc stress`: extreme scenarios for the closed-form schemes, or restated problems."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from fl_alloc.errors import InputError
from fl_alloc.experiments.cli import FAILED
from fl_alloc.experiments.display.progress import progress_bar
from fl_alloc.experiments.display.tables import render_columns
from fl_alloc.experiments.display.terminal import paragraph

SHOWN, PROBLEMS = 20, 10_000


def stress(
    context: typer.Context,
    drops: Annotated[
        int,
        typer.Option(min=1, help="The number of scenarios; with --problems, 10,000 by default."),
    ] = 100_000,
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
    problems: Annotated[
        bool,
        typer.Option(
            "--problems", help="Test the general solver and verify, on restated problems."
        ),
    ] = False,
) -> None:
    """Solve extreme scenarios with the closed-form schemes, and check every answer.

    Exits with 1 on any fault, or if fewer than 99.99% of a scheme's answers are certified on the
    paper's model, 99.9% on the wider one, or 99% where devices may sit out. With --problems, it
    exits with 1 on any false answer, or if fewer than 90% of the optima are proven.
    """
    if problems:
        if out is not None:
            raise InputError("--out saves scenarios, and --problems has none; leave it out")
        source = context.get_parameter_source("drops")
        is_given = source is not None and source.name != "DEFAULT"
        _stress_problems(drops if is_given else PROBLEMS, seed, jobs or -1, format)
        return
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


def _stress_problems(count: int, seed: int, jobs: int, format: str) -> None:
    from fl_alloc.experiments.benchmark.problems.checking import Finding, findings, totals_of

    found: list[Finding] = []
    with progress_bar(count, "Problems") as advance:
        for batch in findings(count, seed, jobs):
            found += batch
            advance(len(batch))

    totals = totals_of(found)
    if format == "json":
        kinds = [vars(x) | {"proven_share": x.proven_share} for x in totals]
        odd = [x._asdict() for x in found if x.faults or x.unanswered or not x.proof]
        print(json.dumps({"kinds": kinds, "findings": odd}, indent=2))
    else:
        columns: dict[str, list[Any]] = {
            "kind": [x.kind for x in totals],
            "problems": [x.problems for x in totals],
            "false": [x.false for x in totals],
            "proven (%)": [100 * x.proven_share for x in totals],
            "checked (%)": [100 * x.checked / x.problems for x in totals],
            "verdicts unanswered": [x.unanswered for x in totals],
        }
        print(render_columns(columns.items(), format, {"proven (%)": ".1f", "checked (%)": ".1f"}))
        false = [x for x in found if x.faults]
        for finding in false[:SHOWN]:
            print(paragraph(f"case {finding.case} ({finding.description}): {finding.faults[0]}"))
        if len(false) > SHOWN:
            print(f"and {len(false) - SHOWN} more; --format json lists them all")
    if not totals[-1].passed:
        raise typer.Exit(FAILED)
