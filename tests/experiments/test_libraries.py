"""What the libraries do unasked: swallow Ctrl-C, read option files, and compile while timed."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import fl_alloc
from fl_alloc.baselines.general.solvers import symbolic
from fl_alloc.experiments import Study, compare, run_study, solve
from fl_alloc.experiments.benchmark import contenders, drops, selection
from fl_alloc.experiments.benchmark.ipopt import program, run_ipopt
from fl_alloc.experiments.cli import main
from fl_alloc.experiments.display.terminal import command_line
from fl_alloc.interrupts import interruptible
from fl_alloc.jit import compilation

S = fl_alloc.load_scenario(users=3)
PROBLEM = Path(__file__).parents[2] / "experiments" / "starters" / "my_problem.py"
HILLS = """
import cvxpy as cp
def draw(rng): return {"a": 1.0}
def problem(a):
    x = cp.Variable(name="x", bounds=[-2, 2])
    return cp.Problem(cp.Minimize(x**4 - 3 * x**2 + a * x))
"""


def lost():
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def disguised():
    lost()
    raise SystemError("returned a result with an exception set")


@pytest.mark.parametrize("press", [lost, disguised])
def test_ctrl_c_inside_a_users_code_is_never_lost(press, tmp_path):
    def scheme(scenario):
        press()
        return fl_alloc.minimize_energy(scenario)

    def transform(scenario):
        press()
        return scenario

    for run in (
        lambda: solve(S, scheme),
        lambda: compare(problem=PROBLEM, schemes=[lambda **data: press()]),
        lambda: run_study(Study(transform=transform, drops=1), tmp_path, jobs=1),
    ):
        with pytest.raises(KeyboardInterrupt):
            run()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert solve(S).solved


@pytest.mark.parametrize("press", [lost, disguised])
def test_nor_inside_casadi(press, monkeypatch, capsys):
    build = symbolic.ca.nlpsol
    monkeypatch.setattr(symbolic.ca, "nlpsol", lambda *given: press() or build(*given))
    size = 11 if press is lost else 13  # for which no solver has been built
    assert main(["verify", "--problem", str(PROBLEM), "--set", f"devices={size}"]) == 130
    assert "agree" not in capsys.readouterr().out
    program.cache_clear()
    with pytest.raises(KeyboardInterrupt):
        run_ipopt(S)


def test_a_programs_own_handler_stays():
    pressed = []
    before = signal.signal(signal.SIGINT, lambda *_: pressed.append(1))
    try:
        with interruptible():
            signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, before)
    assert pressed == [1]


def in_folder(folder, *words):
    command = [sys.executable, "-m", "fl_alloc.experiments.cli", *map(str, words)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_option_files_in_the_working_folder_are_not_read(tmp_path, monkeypatch):
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_iter 1\n")
    (tmp_path / "bonmin.opt").write_text("bonmin.node_limit 0\nmax_iter 1\n")
    (tmp_path / "scip.set").write_text("limits/solutions = 0\ndisplay/verblevel = 5\n")
    (tmp_path / "hills.py").write_text(HILLS)
    monkeypatch.chdir(tmp_path)
    for problem, solver in ((PROBLEM, "IPOPT"), ("hills.py", "SCIP")):
        words = ("compare", "--problem", problem, "--schemes", "optimal", "--format", "json")
        (row,) = json.loads(in_folder(tmp_path, *words).stdout)
        assert (row["status"], row["solver"]) == ("optimal", solver)
    program.cache_clear()
    assert run_ipopt(S).value == pytest.approx(solve(S).value, rel=1e-5)
    assert selection._peer_run(selection.BONMIN, 12, 0, 0)[0]


def test_a_turn_of_the_benchmark_holds_no_compiling(monkeypatch):
    """The second drop is the first to need a kernel."""
    calls, both = [], drops.draw(3, 2, 0)

    def scheme(scenario):
        calls.append(scenario)
        if len(calls) == 2:
            with compilation._loading():
                clock[0] += 100
        clock[0] += 0.25
        return solve(scenario)

    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(contenders, "minimize_energy", scheme)
    samples, _ = contenders.take_turn("optimal", both)
    assert [sample.solve_s for sample in samples] == [0.25, 0.25]


def test_compiling_for_a_second_kind_of_array_is_noticed_too(monkeypatch, tmp_path):
    def first(values):
        return values[0]

    monkeypatch.setenv("FL_ALLOC_COMPILE", "always")
    monkeypatch.setattr(compilation.machine_code, "_writable_folder", lambda: None)
    kernel = compilation.kernel(plain_s=1.0)(first)
    kernel(np.ones(2))
    for values, is_new in ((np.ones(3), False), (np.ones(3, np.int32), True)):
        watch = compilation.Stopwatch()
        kernel(values)
        assert watch.has_loaded is is_new


@pytest.mark.parametrize("header", ["price\n(EUR)", "a\x1b[2J\tb", 'it\'s "$5", `net`!', "-y \\n"])
def test_a_printed_command_runs_whatever_a_header_holds(header, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = (Path(__file__).parents[1] / "inputs/faults/wrapped_header.csv").read_text().split("\n")
    quoted = header.replace('"', '""')
    Path("data.csv").write_text("\n".join([f'x1,x2,"{quoted}","no {quoted}"', *rows[2:]]))
    flags = ["--data", "data.csv", "--users", "2", f"--target={header}", "--ignore", f"no {header}"]
    main(["calibrate", *flags, "--pilots", "1", "--checks", "1", "--out", "fit.toml"])
    (printed,) = (x for x in capsys.readouterr().out.split("\n") if "fl-alloc train" in x)
    assert printed.strip() in Path("fit.toml").read_text()
    assert main(shlex.split(printed)[1:]) == 0


@pytest.mark.skipif(os.name == "nt", reason="needs bash")
def test_even_a_path_with_a_line_break_survives_the_shell():
    words = ["a\nb's é\x1b", "$HOME", "x y"]
    run = subprocess.run(
        ["bash", "-c", command_line(["printf", "%s|", *words])], capture_output=True
    )
    assert run.stdout.decode() == "|".join(words) + "|"
