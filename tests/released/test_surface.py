"""What earlier releases promised: names, arguments, flags, JSON fields, and each seed's drops.

Each file in `surfaces/` was written by `python test_surface.py FILE` with that release installed.
A later release may add to a surface, and may take nothing away.
"""

import contextlib
import importlib
import inspect
import io
import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

from fl_alloc.experiments import cli, solve
from fl_alloc.inputs import load_settings

MODULES = (
    "",
    ".paper",
    ".inputs",
    ".training",
    ".experiments",
    ".experiments.verification",
    ".experiments.lessons",
    ".baselines.modeling",
    ".baselines.formulations",
    ".baselines.conic",
    ".baselines.sca",
    ".baselines.multistart",
)
COMMAND_LINES = (
    "solve --users 3",
    "solve --users 3 --whole",
    "solve --users 3 --deadline 1s",
    "compare --users 3",
    "verify --users 3 --checks cpu_frequency --solvers clarabel",
    "sweep --users 3 --vary p_max=10dBm --drops 2 --schemes optimal,tdma --jobs 1 --out study",
    "report study",
    "train --users 3 --eps0 0.1",
    "calibrate --users 3 --eps0 0.1 --pilots 1 --checks 1",
    "stress --drops 1 --jobs 1",
    "bench --users 3,4 --drops 1 --schemes optimal",
    "frontier --users 3 --schemes optimal --points 2",
    "solve --users 3 --energy-budget 50J --objective weighted --time-price 1J/s",
    "compare --users 3 --model my_model.py:Mine --schemes optimal",
    "verify --problem my_problem.py --drops 2 --solvers ipopt",
    "verify --problem my_problem.py --drops 2 --closed-form equal_bands",
    "compare --problem my_problem.py --set devices=3 --nodes 100",
    "sweep --problem my_problem.py --vary devices=2,3 --drops 2 --jobs 1 --out problem",
    "solve --users 4 --participants 2",
    "compare --users 4 --participants 2",
)
SURFACES = sorted(Path(__file__).with_name("surfaces").glob("*.json"))


def arguments(function):
    """Each argument's default, and its position if it can be given by one."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return {}

    def default(value):
        plain = value is None or isinstance(value, str | int | float)
        return value if plain else "required" if value is inspect.Parameter.empty else "an object"

    return {
        p.name: {"default": default(p.default)}
        | ({"position": k} if p.kind is p.POSITIONAL_OR_KEYWORD else {})
        for k, p in enumerate(parameters)
        if not p.name.startswith("_")
    }


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("fl_alloc")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    found = {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}
    return {name: arguments(x) if inspect.isfunction(x) else {} for name, x in found.items()}


def python_names():
    found = {}
    for module in (importlib.import_module(f"fl_alloc{name}") for name in MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            entry = {"arguments": arguments(thing)} if callable(thing) else {"value": repr(thing)}
            if inspect.isclass(thing):
                entry["members"] = members(thing)
            found[f"{module.__name__}.{name}"] = entry
    return found


def output_of(*words):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        cli.main(words)
    return output.getvalue()


def flags():
    def entry(command, flag):
        # Typer shows the choices in the same way, wherever it keeps them.
        shown = re.search(rf"{flag.opts[0]} [<[](\w+(\|\w+)+)", helps[command])
        default = None if flag.default is None else str(flag.default)
        return {
            "default": default,
            "choices": {x: {} for x in shown[1].split("|")} if shown else {},
        }

    commands = typer.main.get_command(cli.app).commands
    helps = {name: output_of(name, "--help") for name in commands}
    return {
        name: {
            word: entry(name, flag)
            for flag in commands[name].params
            for word in (*flag.opts, *flag.secondary_opts)
        }
        for name in commands
    }


def fields(value):
    if isinstance(value, list):
        return {key: x for item in value for key, x in fields(item).items()}
    return {key: fields(x) for key, x in value.items()} if isinstance(value, dict) else {}


def json_fields():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example in ("model", "problem"):
            output_of("init", "--example", example)
        texts = {line: output_of(*line.split(), "--format", "json") for line in COMMAND_LINES}
    return {line: fields(json.loads(text)) for line, text in texts.items()}


def drops():
    distances = pd.DataFrame({"distance_m": np.linspace(20, 400, 30)})
    sources = {
        "cell": load_settings(users=4, seed=7),
        "table": load_settings(devices=distances, users=4, seed=7, shadowing="6 dB"),
    }
    found = {}
    for name, settings in sources.items():
        for key, s in {"scenario": settings.scenario(), "drop": settings.drop(3, 11)}.items():
            found[f"{name} {key}"] = {
                "seed": s.seed,
                "ids": list(s.ids),
                "gain": s.gain.tolist(),
                "cycles_per_sample": s.cycles_per_sample.tolist(),
                "schedule": solve(s, "random", "time").allocation.schedule.members.tolist(),
            }
    return found


PARTS = {part.__name__: part for part in (python_names, flags, json_fields, drops)}


# Defaults that were changed on purpose. Twenty instances gave wrong closed forms the verdict agree.
CORRECTED = {
    f"{module}.{name}/arguments/drops/default was 20, and is 100"
    for module in ("fl_alloc.experiments", "fl_alloc.experiments.verification")
    for name in ("check_problem", "assert_problem")
}


def losses(then, now, place=()):
    """Whatever `then` has that `now` lacks or has changed, and arguments that became required."""
    if then == "required":
        return  # it may have gained a default
    if not isinstance(then, dict):
        inexact = np.asarray(then).dtype.kind == "f"
        if now != (pytest.approx(then, rel=1e-13, abs=0, nan_ok=True) if inexact else then):
            yield f"{'/'.join(place)} was {then!r}, and is {now!r}"
        return
    for key, value in then.items():
        if key in now:
            yield from losses(value, now[key], (*place, key))
        else:
            yield f"{'/'.join((*place, key))} is gone"
    for key in now.keys() - then.keys():
        if isinstance(now[key], dict) and now[key].get("default") == "required":
            yield f"{'/'.join((*place, key))} is new and required"


@pytest.mark.parametrize("part", PARTS)
def test_every_release_is_still_served(part):
    now = PARTS[part]()
    assert SURFACES
    for file in SURFACES:
        assert set(losses(json.loads(file.read_text())[part], now)) - CORRECTED == set(), file.name


def test_a_loss_is_noticed():
    then = {"f": {"x": {"default": 1.0}, "y": {}}}
    now = {"f": {"x": {"default": 1.5}, "z": {"default": "required"}}, "g": {}}
    assert list(losses(then, now)) == [
        "f/x/default was 1.0, and is 1.5",
        "f/y is gone",
        "f/z is new and required",
    ]


if __name__ == "__main__":
    # One entry a line keeps the file short, and its changes readable.
    sections = (
        f'"{name}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(x)}" for key, x in part().items())
        + "\n}"
        for name, part in PARTS.items()
    )
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(sections) + "\n}\n")
