"""`fl-alloc calibrate`: fit a and v to pilot runs, and write them as a scenario."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from fl_alloc.errors import InputError
from fl_alloc.experiments.cli import FAILED
from fl_alloc.experiments.cli.options import (
    ObjectiveOption,
    note,
    prints_to_stderr,
)
from fl_alloc.experiments.cli.training_options import (
    METHOD_KEYS,
    FormatOption,
    SchemeOption,
    Task,
    with_task,
)
from fl_alloc.experiments.display import calibration as display
from fl_alloc.experiments.display.progress import progress_bar
from fl_alloc.experiments.display.terminal import command_line
from fl_alloc.experiments.plans import calibration as fitting
from fl_alloc.inputs.saving import save_scenario
from fl_alloc.inputs.spelling import printable
from fl_alloc.model.objectives import ENERGY
from fl_alloc.model.parameters import DEVICE_FIELDS, TABLE_FIELDS

# The share of the checks that must reach eps0 within the deadline.
PASSING_SHARE = 0.9


@with_task
def calibrate(
    task: Task,
    scheme: SchemeOption = "optimal",
    objective: ObjectiveOption = "energy",
    margin: Annotated[
        float, typer.Option(metavar="X", help="Share of rounds, and of steps, added for safety.")
    ] = fitting.MARGIN,
    pilots: Annotated[
        int, typer.Option(metavar="N", help="Partitions to pilot on; the worst counts.")
    ] = fitting.PILOTS,
    pilot_rounds: Annotated[
        int, typer.Option(metavar="N", help="Rounds in a pilot run.")
    ] = fitting.PILOT_ROUNDS,
    checks: Annotated[
        int, typer.Option(metavar="N", min=0, help="Unseen partitions to try the plan on.")
    ] = fitting.CHECKS,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The scenario; its devices go in a CSV beside it.")
    ] = Path("calibrated.toml"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier fit.")] = False,
    format: FormatOption = "table",
) -> None:
    """Fit a and v to short pilot runs, and write them as a scenario.

    The plan is then tried on unseen partitions. Exits with 1 if it is on time on fewer than
    90% of them, and with 3 if the fitted a and v cannot meet the deadline.
    """
    out = out.expanduser()
    _check_out(out, overwrite)
    for line in task.scenario.notes:
        note(line)
    if replaced := sorted(task.given & {"a", "v"}):
        note(f"not used, as the fit starts from the data's bounds: {', '.join(replaced)}")
    with prints_to_stderr():
        calibration = fitting.calibrate(
            task.scenario,
            task.federation,
            task.method,
            scheme=scheme,
            objective=objective,
            margin=margin,
            pilots=pilots,
            pilot_rounds=pilot_rounds,
        )
    rows = []
    with progress_bar(checks, "unseen partitions") as advance:
        for check in calibration.check(checks):
            rows.append(display.check_record(check))
            advance(1)

    words = ["fl-alloc", "train", str(out), *task.flags]
    if scheme != "optimal":
        words += ["--scheme", scheme]
    if objective != ENERGY.name:
        words += ["--objective", objective]
    command = command_line(words)
    _save(calibration, task, command, out, overwrite)
    record = display.calibration_record(calibration, rows) | {"out": str(out), "command": command}
    if format == "json":
        print(json.dumps(record, allow_nan=False))
    else:
        print(display.calibration_text(calibration, record))
    if record["on_time"] < PASSING_SHARE * checks:
        note("failed: the plan is late too often; raise --margin or --pilot-rounds")
        raise typer.Exit(FAILED)


def _check_out(out: Path, overwrite: bool) -> None:
    """Refuse before the pilots run, not after."""
    if out.suffix.lower() != ".toml":
        raise InputError(f"--out is {out}; give a name that ends in .toml")
    table = out.with_suffix(".csv")
    if table.is_file() and not _is_saved_table(table):
        # The user named only the scenario, so --overwrite is no consent to lose their own table.
        raise InputError(f"--out {out} would replace your data, {table}; choose another name")
    for path in (out, table):
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists; use --overwrite, or another --out")


def _is_saved_table(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        header = file.readline(1000).decode(errors="replace").replace("normalised_gain", "gain")
        first, *others = header.strip().split(",")
        return first == "id" and set(TABLE_FIELDS) <= set(others) <= set(DEVICE_FIELDS)
    return False


def _save(
    calibration: fitting.Calibration, task: Task, command: str, out: Path, overwrite: bool
) -> None:
    save_scenario(calibration.scenario, out, overwrite=overwrite)
    # The file ends in [learning]. The fit holds for these step sizes and this data alone.
    lines = [f"{key} = {getattr(task.method, key)!r}" for key in METHOD_KEYS if key in task.given]
    lines += [
        f"# a and v are fitted to {task.federation.dataset.name}, "
        f"with a margin of {100 * calibration.margin:g}%, for",
        f"# {command}",
    ]
    with out.open("a", encoding="utf-8", newline="") as file:
        file.writelines(f"{printable(line)}\n" for line in lines)
