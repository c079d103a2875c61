"""`fl-alloc verify`: each closed form beside what generic solvers find."""

from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fl_alloc.errors import InputError
from fl_alloc.experiments.cli import FAILED
from fl_alloc.experiments.cli.options import (
    NodesOption,
    SetOption,
    note,
    noted_scenario,
    prints_to_stderr,
    problem_file,
    split_list,
    split_pairs,
    with_scenario,
)
from fl_alloc.experiments.display.progress import progress_bar
from fl_alloc.experiments.display.terminal import command_line
from fl_alloc.inputs import Settings
from fl_alloc.model.scenario import Scenario, has_selection

if TYPE_CHECKING:
    from fl_alloc.experiments.problems.files import ProblemFile
    from fl_alloc.experiments.verification.verdicts import Row, Verification

_CANDIDATE_HELP = (
    "Test your closed form instead. STEP is upload_time_and_accuracy, cpu_frequency, "
    "bandwidth_and_power, least_bandwidth or least_total_bandwidth. Repeatable."
)
_PROBLEM_HELP = (
    "Test a closed form for your own problem: a file with draw, problem and closed_form."
)
_DROPS_HELP = "Check N random drops. By default a problem gets 100 instances, and a candidate 20."
_SOLVERS_HELP = (
    "CVXPY solvers. Default: ECOS and CLARABEL, with SCS for the subproblems, "
    "and IPOPT for your own problem."
)


@with_scenario
def verify(
    settings: Settings,
    problem: Annotated[Path | None, typer.Option(metavar="FILE.py", help=_PROBLEM_HELP)] = None,
    values: SetOption = None,
    nodes: NodesOption = None,
    closed_form: Annotated[
        str | None, typer.Option(metavar="NAME", help="Another function of the problem's file.")
    ] = None,
    instance: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Replay a problem's saved counterexample.")
    ] = None,
    within: Annotated[
        str | None,
        typer.Option(
            metavar="1%", help="Accept a problem's answer if it is this near the optimum."
        ),
    ] = None,
    drops: Annotated[int | None, typer.Option(metavar="N", min=1, help=_DROPS_HELP)] = None,
    solvers: Annotated[str | None, typer.Option(metavar="A,B", help=_SOLVERS_HELP)] = None,
    checks: Annotated[
        str | None, typer.Option(metavar="A,B", help="Only these checks, named as in the table.")
    ] = None,
    as_printed: Annotated[
        bool, typer.Option("--as-printed", help="Check the paper's uncorrected formulas instead.")
    ] = False,
    candidate: Annotated[
        list[str] | None, typer.Option(metavar="STEP=file.py:function", help=_CANDIDATE_HELP)
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where a counterexample is saved.")
    ] = Path(),
    format: Annotated[
        Literal["table", "json", "csv"], typer.Option(help="JSON and CSV hold every row.")
    ] = "table",
) -> None:
    """Check closed forms, ours or yours, and the exact schemes against generic solvers.

    Exits with 1 if a check disagrees, or if no solver could answer it.
    """
    from fl_alloc.experiments.verification import Verification
    from fl_alloc.experiments.verification.paper.checks import plan

    names = None if solvers is None else split_list(solvers)
    if problem is not None:
        others = {"candidate": candidate, "as-printed": as_printed, "checks": checks}
        if idle := [flag for flag, value in others.items() if value]:
            raise InputError(f"--problem draws its own instances; leave out {', '.join(idle)}")
        if instance is not None and (drops or settings.given):
            raise InputError("--instance replays one instance; leave out --drops and --seed")
        with prints_to_stderr():
            file, name = problem_file(problem, settings), closed_form or "closed_form"
        options = {"seed": settings.value("seed"), "solvers": names, "instance": instance}
        options |= {"within": within, "parameters": split_pairs(values), "nodes": nodes}
        return _test_problem(file, name, options | ({"drops": drops} if drops else {}), out, format)
    if closed_form is not None or instance is not None or within is not None or values:
        raise InputError("--closed-form, --instance, --within and --set need --problem FILE.py")
    if candidate and (as_printed or checks is not None):
        raise InputError("--candidate names its own check; leave out --as-printed and --checks")
    scenario = noted_scenario(settings)
    if nodes is not None and not has_selection(scenario):
        raise InputError("--nodes needs --problem FILE.py, or devices that may sit out")
    remarks: list[str] = []
    with prints_to_stderr():
        if candidate:
            rows, remarks = _test_candidates(scenario, candidate, drops, names, out)
        else:
            only = None if checks is None else split_list(checks)
            pairs = plan(names, only, as_printed, priced=scenario.time_price_j_per_s is not None)
            rows = _run(settings, pairs, drops, nodes)

    _show(Verification(tuple(rows)), remarks, format)


def _show(
    verification: "Verification", remarks: list[str], format: str, text: str | None = None
) -> None:
    from fl_alloc.experiments.display.tables import render
    from fl_alloc.experiments.verification.report import conclusion, report_text

    if format == "table":
        print(report_text(verification, remarks=remarks))
    else:
        print(text or render(verification.to_frame(), format))
        for line in (*remarks, conclusion(verification)):
            note(line)
    if not verification.passed:
        raise typer.Exit(FAILED)


def _test_problem(
    file: "ProblemFile", name: str, options: dict[str, Any], out: Path, format: str
) -> None:
    """`options` are those of `check_problem`."""
    from fl_alloc.experiments.verification.user.problems import check_problem

    with prints_to_stderr():
        report = check_problem(file, name, progress=True, **options)
    remarks, saved, replay = report.remarks, None, None
    if report.counterexample is not None and options["instance"] is None:
        try:
            saved = str(report.save_counterexample(_unused(out, f"counterexample-{name}", ".json")))
            words = ["--problem", file.where, "--closed-form", name, "--instance", saved]
            words += ["--within", options["within"]] if options["within"] else []
            words += ["--nodes", str(options["nodes"])] if options["nodes"] else []
            replay = _replay(words, options["solvers"])
            remarks.append(f"Replay it: {replay}")
        except InputError as error:
            remarks.append(f"The counterexample is not saved: {error}")
    whole = report.to_json(counterexample=saved, replay=replay) if format == "json" else None
    _show(report, remarks, format, whole)


def _replay(words: list[str], solvers: list[str] | None) -> str:
    chosen = ["--solvers", ",".join(solvers)] if solvers else []
    return command_line(["fl-alloc", "verify", *words, *chosen])


def _run(
    settings: Settings, pairs: list[tuple[str, str]], drops: int | None, nodes: int | None
) -> list["Row"]:
    from fl_alloc.experiments.verification.paper.checks import run_checks

    rows, seed = [], settings.value("seed")
    with progress_bar(len(pairs) * (drops or 1), "verifying") as advance:
        for drop in range(drops or 1):
            scenario = settings.scenario() if drops is None else settings.drop(drop, seed)
            for row in run_checks(scenario, pairs, nodes):
                rows.append(replace(row, drop=drop))
                advance(1)
    return rows


def _test_candidates(
    scenario: Scenario, specs: list[str], drops: int | None, solvers: list[str] | None, out: Path
) -> tuple[list["Row"], list[str]]:
    from fl_alloc.experiments.verification.paper.candidates import (
        DROPS,
        check_candidate,
        find_candidate,
    )

    found = {}
    for spec in specs:
        step, equals, location = spec.partition("=")
        if not equals:
            raise InputError(f"--candidate {spec} names no step; write STEP=file.py:function")
        name, function = find_candidate(step, location)
        if name in found:
            raise InputError(f"there are two candidates for {name}; test them one at a time")
        found[name] = (spec, function)

    rows: list[Row] = []
    remarks = []
    for name, (spec, function) in found.items():
        report = check_candidate(name, function, scenario, drops=drops or DROPS, solvers=solvers)
        rows += report.rows
        remarks.append(f"{report.message}.")
        if report.counterexample is not None and drops != 1:
            path = _unused(out, f"counterexample-{name}", ".toml")
            replay = _replay([str(path), "--candidate", spec, "--drops", "1"], solvers)
            try:
                report.save_counterexample(path)
                remarks.append(f"Replay the worst: {replay}")
            except InputError as error:  # no reason to lose the verdict
                remarks.append(f"The counterexample is not saved: {error}")
    return rows, remarks


def _unused(folder: Path, stem: str, suffix: str) -> Path:
    """An earlier counterexample may be the very scenario under test, so none is overwritten."""
    paths = (folder / f"{stem}{f'-{k}' if k > 1 else ''}{suffix}" for k in count(1))
    return next(path for path in paths if not (path.exists() or path.with_suffix(".csv").exists()))
