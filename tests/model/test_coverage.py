"""No way into the toolkit ignores a parameter. The cases follow from the declarations."""

import inspect
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fl_alloc
from fl_alloc import UnsupportedError, load_scenario
from fl_alloc.baselines.catalogue import SCHEMES
from fl_alloc.baselines.modeling import Model, solve_model
from fl_alloc.experiments import solve
from fl_alloc.model import coverage
from fl_alloc.model.declaration import Neutral
from fl_alloc.model.parameters import FIELDS

ROOT, WAYS_IN = Path(__file__).parents[2], Path(__file__).with_name("ways_in.py")
EXTENSIONS = {x.name: x for x in FIELDS.values() if x.extension}
S = load_scenario(users=3, deadline="300 s")
SOLVERS = {
    **{name: lambda s, name=name: solve(s, name) for name in SCHEMES},
    "minimize_energy": fl_alloc.minimize_energy,
    "minimize_batch": lambda s: fl_alloc.minimize_batch([s])[0],
    "solve_model": lambda s: solve_model(Model, s),
}


def away_from_neutral(parameter):
    """Values at which it must change the least energy."""
    if parameter.section == "learning":
        return {x.field: 7.0 for x in EXTENSIONS.values() if x.section == "learning"}
    if parameter.neutral is Neutral.WHEN_UNIFORM:
        return {parameter.field: [parameter.default * factor for factor in (1, 2, 3)]}
    if parameter.at_most:
        return {parameter.field: getattr(S, parameter.at_most)}
    return {parameter.field: 2 if parameter.whole else 0.01}


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("key", EXTENSIONS)
def test_each_extension_is_used_or_refused(key, name):
    result = SOLVERS[name](S.replace(**away_from_neutral(EXTENSIONS[key])))
    if result.status == "unsupported":
        assert key in result.message
    elif (key, name) == ("participants", "everyone"):  # which lets nobody sit out
        assert result.participates.all()
    else:
        assert result.status != "failed"
        assert result.value != pytest.approx(SOLVERS[name](S).value, rel=1e-4)


@pytest.mark.parametrize("key", EXTENSIONS)
def test_at_its_neutral_value_an_extension_needs_no_coverage(key):
    parameter, nothing = EXTENSIONS[key], coverage.Coverage("nobody", set())
    value = parameter.default if isinstance(parameter.neutral, Neutral) else parameter.neutral
    has_array = parameter.per_device and value is not None
    for same in (value, [value] * S.users) if has_array else (value,):
        nothing.check(S.replace(**{parameter.field: same}))
    with pytest.raises(UnsupportedError, match=key):
        nothing.check(S.replace(**away_from_neutral(parameter)))


def test_the_lists_name_only_declared_extensions():
    lists = [x for x in vars(coverage).values() if isinstance(x, coverage.Coverage)]
    assert set().union(*(x.keys for x in lists)) <= EXTENSIONS.keys()


def test_every_public_function_of_a_scenario_is_tried():
    public = runpy.run_path(str(ROOT / "tests" / "test_docstrings.py"))["PUBLIC"]
    functions = {
        thing
        for thing in public
        if inspect.isfunction(thing) and "scenario" in inspect.signature(thing).parameters
    }
    tried = {function for function, _ in runpy.run_path(str(WAYS_IN))["calls"](S)}
    assert functions - tried == {fl_alloc.save_scenario}


def test_a_parameter_that_is_only_declared_is_refused_everywhere(tmp_path):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for folder in ("fl_alloc", "baselines", "experiments"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=lambda *_: ["__pycache__"])
    file = tmp_path / "fl_alloc" / "model" / "parameters.py"
    declaration = (
        '    efficiency: float | Floats = declare("Efficiency", "Of the amplifier.", default=1.0,'
        " limits=(1e-3, 1.0), per_device=True, stress=(0.1, 1.0), spread=(0.3, 0.0))\n"
    )
    text = file.read_text(encoding="utf-8").replace("\n\nFIELDS =", f"{declaration}\n\nFIELDS =")
    file.write_text(text, encoding="utf-8")
    script = shutil.copy(WAYS_IN, tmp_path)
    environment = os.environ | {"FL_ALLOC_COMPILE": "never"}
    run = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (run.returncode, run.stdout) == (0, "all refuse\n"), run.stderr
