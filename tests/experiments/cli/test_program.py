import os
import pkgutil
import subprocess
import sys
from importlib.metadata import version

import pytest

from fl_alloc import InfeasibleError, SolverError, experiments
from fl_alloc.experiments import comparison
from fl_alloc.experiments.cli import COMMANDS
from fl_alloc.inputs.parameters import PARAMETERS


def python(folder, *arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([sys.executable, *arguments], cwd=folder, text=True, **options)


def test_help_lists_every_command(cli):
    run = cli("--help")
    assert run.exit_code == 0
    assert all(f"\n  {name} " in run.stdout for name in COMMANDS)


def test_version(cli):
    assert cli("--version")[:2] == (0, f"fl-alloc {version('fl-alloc')}\n")


@pytest.mark.parametrize("command", ["solve", "compare"])
def test_every_parameter_has_a_flag(cli, command):
    text = " ".join(cli(command, "--help").stdout.split())
    assert all(f"--{key.replace('_', '-')} VALUE" in text for key in PARAMETERS)
    assert "[default: 10 dBm]" in text


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("slove", "slove"),
        ("solve --dedline 1s", "--deadline"),
        ("solve --p-max 10dB", "ambiguous"),
        ("solve --users 1e9", "2,000,000"),
        ("solve missing.toml", "missing.toml does not exist"),
        ("solve --devices missing.csv", "missing.csv does not exist"),
        ("solve --scheme tmda", "did you mean 'tdma'"),
        ("solve --scheme missing.py:f", "no such file"),
        ("solve --scheme alternating --whole", "leave out --whole"),
        ("solve --format latex", "latex"),
        ("solve --plot round.doc", ".pdf"),
        ("compare --plot missing/bars.png", "no folder missing"),
        ("compare --schemes ,", "no scheme is named"),
        ("compare --objective power", "power"),
        ("compare --xi 0.9", "Theorem 1"),
    ],
)
def test_bad_input_exits_with_2_and_prints_no_result(cli, line, cause):
    run = cli(*line.split())
    assert (run.exit_code, run.stdout) == (2, "")
    assert cause in run.stderr


@pytest.mark.parametrize(
    ("error", "code"),
    [
        (SolverError("x"), 1),
        (MemoryError(), 1),
        (InfeasibleError(9), 3),
        (KeyboardInterrupt(), 130),
    ],
)
def test_an_error_becomes_its_exit_code(cli, monkeypatch, error, code):
    def stop(*arguments):
        raise error

    monkeypatch.setattr(comparison, "run_comparison", stop)
    assert cli("compare")[:2] == (code, "")


def test_the_default_comparison_loads_no_heavy_library(tmp_path):
    heavy = {"pandas", "matplotlib", "pyarrow", "openpyxl", "cvxpy", "sklearn", "scipy.optimize"}
    script = (
        "import sys; from fl_alloc.experiments.cli import main\n"
        f"print(main(['compare']), {heavy} & set(sys.modules))"
    )
    assert python(tmp_path, "-c", script).stdout.splitlines()[-1] == "0 set()"


@pytest.mark.skipif(os.name == "nt", reason="Windows reports a closed pipe differently")
def test_a_closed_pipe_is_no_failure_of_the_solver(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        run = python(tmp_path, "-m", "fl_alloc.experiments.cli", "solve", stdout=pipe)
    assert run.returncode == 141
    assert "Error" not in run.stderr


def test_the_harness_exports_documented_names_that_no_submodule_hides():
    submodules = {module.name for module in pkgutil.iter_modules(experiments.__path__)}
    assert {"compare", "solve"} <= set(experiments.__all__) <= set(dir(experiments)) - submodules
    assert all(getattr(experiments, name).__doc__ for name in experiments.__all__)
    assert not hasattr(experiments, "nothing")
