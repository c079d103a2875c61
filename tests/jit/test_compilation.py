"""Plain Python and machine code give the same digits, and the choice between them is sound."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fl_alloc
from fl_alloc import InputError, paper
from fl_alloc.baselines.catalogue import DEFAULT_SCHEMES
from fl_alloc.experiments import solve
from fl_alloc.experiments.benchmark.extremes import extreme_case
from fl_alloc.experiments.comparison import summarise
from fl_alloc.jit import compilation

# One small kernel, which compiles in a second or two.
SMALL_JOB = """
import sys, numpy as np, fl_alloc
from fl_alloc.jit import compilation
from fl_alloc import paper
compilation.on_first_compile(lambda: print("compiling"))
scenario = fl_alloc.Scenario(np.full(int(sys.argv[1]), 1e-10))
print(paper.least_bandwidth(scenario, 1e6)[0], "numba" in sys.modules)
"""


def python(folder, *arguments, **environment):
    usual = {"FL_ALLOC_COMPILE": "auto", "NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, *map(str, arguments)]
    run = subprocess.run(
        command, cwd=folder, env=os.environ | usual | environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


def figures(scenario, scheme, objective):
    result = solve(scenario, scheme, objective)
    record = summarise(result) | {"solve_time_s": None, "compiled": None}
    return result.compiled, repr(record), result.to_frame().to_numpy().tolist()


@pytest.mark.parametrize("scheme", DEFAULT_SCHEMES)
def test_both_ways_give_the_same_digits(scheme, monkeypatch):
    cases = [case for case in map(extreme_case, range(50)) if case[0].users < 8]
    problems = []
    for scenario, factor in cases:
        least_s = solve(scenario, scheme, "time").value or scenario.deadline_s
        problems += [(scenario, scheme, "time")]
        problems += [
            (scenario.replace(deadline_s=x * least_s), scheme, "energy") for x in (factor, 0.9)
        ]
    compiled = [figures(*problem) for problem in problems]
    monkeypatch.setattr(compilation.Kernel, "__call__", compilation.Kernel.run_plain)
    plain = [figures(*problem) for problem in problems]
    assert len(problems) > 15
    assert (plain[0][0], compiled[0][0]) == (False, True)
    assert [entry[1:] for entry in plain] == [entry[1:] for entry in compiled]


def test_a_studys_rows_do_not_depend_on_it(tmp_path):
    sweep = "from fl_alloc.experiments import *; run_study(Study(drops=2), 'OUT', report=False)"
    for choice in ("never", "always"):
        script = sweep.replace("OUT", choice)
        python(tmp_path, "-c", script, FL_ALLOC_COMPILE=choice, NUMBA_CACHE_DIR="")
    never, always = (pd.read_parquet(tmp_path / x / "results.parquet") for x in ("never", "always"))
    pd.testing.assert_frame_equal(never, always, check_exact=True)


def test_the_default_comparison_needs_no_numba_and_says_so(tmp_path):
    script = (
        "import sys; from fl_alloc.experiments.cli import main\n"
        "print(main(['compare']), 'numba' in sys.modules)"
    )
    output = python(tmp_path, "-c", script)
    assert output.splitlines()[-1] == "0 False"
    assert "The solve times are uncompiled" in output


def test_a_large_job_compiles_once_and_a_damaged_file_is_rebuilt(tmp_path):
    band = str(paper.least_bandwidth(fl_alloc.Scenario([1e-10]), 1e6)[0])
    assert python(tmp_path, "-c", SMALL_JOB, 10).split() == [band, "False"]
    assert python(tmp_path, "-c", SMALL_JOB, 10**6).split() == ["compiling", band, "True"]
    (file,) = (tmp_path / "cache").glob("*/*")
    assert len(str(file.relative_to(tmp_path / "cache"))) < 50
    sound = file.read_bytes()
    for damaged in (b"", sound[:2000] + bytes(500) + sound[2500:]):
        file.write_bytes(damaged)
        assert python(tmp_path, "-c", SMALL_JOB, 10**6).split() == ["compiling", band, "True"]
    assert python(tmp_path, "-c", SMALL_JOB, 10**6).split() == [band, "True"]


@pytest.fixture
def small_kernel(monkeypatch):
    monkeypatch.setenv("FL_ALLOC_COMPILE", "auto")
    monkeypatch.setattr(compilation.machine_code, "_writable_folder", lambda: None)

    @compilation.kernel(plain_s=0.3 * compilation.BEFORE_COMPILING_S)
    def inverse(values):
        return 1 / float(values[0])

    def run(value):
        watch = compilation.Stopwatch()
        return inverse(np.array([value])), watch.read()[1]

    return run


def test_many_small_calls_earn_the_compiler(small_kernel):
    assert [small_kernel(2.0) for _ in range(4)] == [(0.5, False)] * 3 + [(0.5, True)]


def test_a_job_that_will_repeat_compiles_at_once(small_kernel):
    with compilation.repeated(4):
        assert small_kernel(2.0) == (0.5, True)


def test_where_python_would_raise_the_compiled_kernel_answers(small_kernel):
    assert small_kernel(0.0)[0] == np.inf


def test_a_misspelt_setting_is_refused(small_kernel, monkeypatch):
    monkeypatch.setenv("FL_ALLOC_COMPILE", "yes")
    with pytest.raises(InputError, match="use auto, always or never"):
        small_kernel(2.0)


def test_a_clone_imports_its_own_three_folders(tmp_path):
    root = Path(__file__).parents[2]
    shutil.copy(root / "pyproject.toml", tmp_path)
    for folder in ("fl_alloc", "baselines", "experiments"):
        shutil.copytree(root / folder, tmp_path / folder, ignore=lambda *_: ["__pycache__"])
    script = (
        "import fl_alloc.experiments.comparison as a, fl_alloc.baselines.tdma as b\n"
        "print(a.__file__, b.__file__, sep='\\n')"
    )
    assert [Path(line).parent for line in python(tmp_path, "-c", script).splitlines()] == [
        tmp_path / "experiments",
        tmp_path / "baselines",
    ]


def test_a_direct_kernel_is_not_fixed_to_the_kinds_of_number_in_its_first_call(tmp_path):
    (tmp_path / "job.py").write_text(
        "import numpy as np\n"
        "from fl_alloc.jit.compilation import kernel\n"
        "@kernel(plain_s=1, direct=True)\n"
        "def scaled(x: np.ndarray, factor: float) -> float:\n"
        "    return x[0] * factor\n"
        "print(scaled(np.ones(1), 2), scaled(np.ones(1), 2.5))\n"
    )
    assert python(tmp_path, "job.py", FL_ALLOC_COMPILE="always") == "2.0 2.5\n"


def test_the_evaluator_gets_arrays_in_c_order_whatever_the_caller_gave():
    table = np.asfortranarray(np.random.default_rng(0).uniform(1, 2, (5, 12)))[:, ::-2]
    scenario = fl_alloc.Scenario(table[0] * 1e-10, samples=table[1])
    for cell in scenario, scenario.subset([4, 0, 2]), scenario.replace(p_max_w=table[2]):
        assert cell._devices.flags.c_contiguous
    for power in table[4], 0.01:
        assert fl_alloc.Allocation(*table[1:4], power, 0.5)._variables.flags.c_contiguous
