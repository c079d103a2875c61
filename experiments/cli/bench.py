"""`fl-alloc bench`: the closed forms against generic solvers, from ten devices to a million."""

import json
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Literal

import typer

from fl_alloc.errors import InputError, UnsupportedError, how_to_install
from fl_alloc.experiments.benchmark.contenders import CONTENDERS, PAPER_ONLY
from fl_alloc.experiments.cli.options import (
    ModelOption,
    ProblemOption,
    SetOption,
    note,
    prints_to_stderr,
    split_list,
    split_pairs,
)
from fl_alloc.experiments.display.progress import progress_bar
from fl_alloc.experiments.display.style import check_figure_path, save_figure
from fl_alloc.inputs.parameters import PARAMETERS

_USERS = "10,50,100,1000,10000,100000,1000000"
# The module and the extra that a contender needs.
_NEEDS = {"conic-ecos": ("ecos", "ecos")}


def bench(
    users: Annotated[str, typer.Option(metavar="K,K", help="The numbers of devices.")] = _USERS,
    schemes: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help=f"Any of {', '.join(CONTENDERS)}. By default all.",
        ),
    ] = None,
    drops: Annotated[
        int, typer.Option(min=1, help="Drops up to 100 devices; larger cells get fewer.")
    ] = 20,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the drops.")] = 0,
    time_limit: Annotated[
        float, typer.Option(min=1, metavar="SECONDS", help="What one drop may take a contender.")
    ] = 30,
    format: Annotated[
        Literal["table", "json", "markdown"], typer.Option(help="JSON keeps every digit.")
    ] = "table",
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw time against devices (PDF, PNG, SVG)."),
    ] = None,
    wider: Annotated[
        bool,
        typer.Option(
            "--wider",
            help="Race on the model with everything on: each device's own model size and kappa, "
            "lower limits, circuit power, and budgets of which a third bind.",
        ),
    ] = False,
    selection: Annotated[
        bool,
        typer.Option(
            "--selection",
            help="Race on cells in which devices may sit out; by default of 50, 200 and 10000.",
        ),
    ] = False,
    problem: ProblemOption = None,
    model: ModelOption = None,
    values: SetOption = None,
) -> None:
    """Time the closed forms and generic solvers in turns, on the same drops.

    The whole run takes ten minutes or more, and needs an idle machine. Try --users 50 first.
    With --problem or --model, it times one drop of that beside the solver's own time.
    """
    if selection:
        if schemes or plot or wider or problem or model or values:
            raise InputError("--selection goes with --users, --drops, --seed and --time-limit")
        return _time_selection(None if users == _USERS else users, drops, seed, time_limit, format)
    if problem or model or values:
        if schemes or plot or wider or (problem and (model or users != _USERS)):
            raise InputError("--problem and --model go with --set, --drops, --seed and --format")
        sizes = _sizes("10,50" if users == _USERS else users)
        return _time_own(problem, model, split_pairs(values), sorted(sizes), drops, seed, format)
    from fl_alloc.experiments.benchmark import operations, race, scaling
    from fl_alloc.experiments.benchmark.drops import draw
    from fl_alloc.experiments.display.benchmark import benchmark_text, scaling_figure

    if plot is not None:
        check_figure_path(plot)
    sizes, contenders = _sizes(users), _contenders(schemes, wider)
    with progress_bar(len(sizes) * (1 + race.TURNS), "Turns") as advance:
        rows = list(
            race.race(contenders, sorted(sizes), drops, seed, time_limit, advance, wider=wider)
        )
    counts = []
    if 50 in sizes:
        # The budgets are drawn to suit `optimal`; the restricted schemes may not meet them.
        counted = ("optimal",) if wider else operations.COUNTED
        counts = operations.operations(draw(50, min(drops, 20), seed, wider=wider), counted)

    if format == "json":
        parts = {
            "model": "wider" if wider else "paper",
            "rows": [row._asdict() for row in rows],
            "speed_ups": [entry._asdict() for entry in scaling.speed_ups(rows)],
            "growth": [entry._asdict() for entry in scaling.growths(rows)],
            "operations": [entry._asdict() for entry in counts],
        }
        print(json.dumps(parts, indent=2, allow_nan=False))
    else:
        print(benchmark_text(rows, counts, format))
    if plot is not None:
        save_figure(scaling_figure(rows), plot)


def _sizes(users: str) -> set[int]:
    if sizes := {int(PARAMETERS["users"].parse(entry)) for entry in split_list(users)}:
        return sizes
    raise InputError("--users is empty; give numbers of devices, such as 10,100")


def _time_selection(users: str | None, drops: int, seed: int, limit_s: float, format: str) -> None:
    from fl_alloc.experiments.benchmark.selection import USERS, race_selection
    from fl_alloc.experiments.display.benchmark import selection_text

    sizes = USERS if users is None else sorted(_sizes(users))
    rows = list(race_selection(sizes, drops, seed, limit_s))
    if format == "json":
        print(json.dumps([row._asdict() for row in rows], indent=2, allow_nan=False))
    else:
        print(selection_text(rows, format))


def _time_own(
    problem: Path | None,
    model: str | None,
    given: dict[str, str],
    sizes: list[int],
    drops: int,
    seed: int,
    format: str,
) -> None:
    from fl_alloc.experiments.benchmark import overhead
    from fl_alloc.experiments.display.tables import render_columns
    from fl_alloc.experiments.problems.files import load_problem
    from fl_alloc.experiments.schemes import resolve_model
    from fl_alloc.experiments.schemes.own_parameters import of_model

    with prints_to_stderr():
        if problem is not None:
            stated = load_problem(problem).problem
            rows = [overhead.of_problem(stated, stated.parameters.changed(given), drops, seed)]
        else:
            own = resolve_model(model)
            parameters = of_model(own).changed(given)
            assert own is not None
            rows = [overhead.of_model(own, parameters, size, drops, seed) for size in sizes]
    if format == "json":
        print(json.dumps([row._asdict() for row in rows], indent=2))
    else:
        columns = zip(overhead.Overhead._fields, zip(*rows, strict=True), strict=True)
        specs = dict.fromkeys(("whole_ms", "solver_ms", "cvxpy_ms", "ratio"), ".2f")
        print(render_columns(columns, format, specs))


def _contenders(schemes: str | None, wider: bool) -> list[str]:
    usable = [name for name in CONTENDERS if not (wider and name in PAPER_ONLY)]
    if schemes is None:
        missing = {name: why for name in usable if (why := _lack(name))}
        for name, why in missing.items():
            note(f"{name} is left out: it {why}")
        return [name for name in usable if name not in missing]
    names = list(dict.fromkeys(split_list(schemes.lower())))
    for name in names or [""]:
        if name not in CONTENDERS:
            raise InputError(f"--schemes has {name!r}; use {', '.join(usable)}")
        if name not in usable:
            raise UnsupportedError(f"{name} does not cover p_min, energy_budget; leave it out")
        if why := _lack(name):
            raise InputError(f"{name} {why}")
    return names


def _lack(name: str) -> str:
    """What keeps a contender from running here."""
    module, extra = _NEEDS.get(name, ("", ""))
    if module and not find_spec(module):
        return f"needs {module}, which is not installed. {how_to_install(extra)}"
    if name == "uno" and not import_module("casadi").has_nlpsol(name):
        return 'needs a CasADi that has Uno. Run: pip install "casadi>=3.8"'
    return ""
