import io
import json
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import pandas as pd
import pytest

from fl_alloc.experiments import Study, run_study
from fl_alloc.experiments.cli import main
from fl_alloc.inputs import load_settings


class Run(NamedTuple):
    exit_code: int
    stdout: str
    stderr: str

    def json(self):
        """Standard output as strict JSON."""
        return json.loads(self.stdout, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """`cli("solve", "--users", 3)` runs the program in this process, inside tmp_path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COLUMNS", raising=False)

    def run(*arguments):
        with redirect_stdout(io.StringIO()) as stdout, redirect_stderr(io.StringIO()) as stderr:
            code = main([str(argument) for argument in arguments])
        return Run(code, stdout.getvalue(), stderr.getvalue())

    return run


# Slow enough to be caught midway, and it leaves a line for each call.
SLOW_SCHEME = """
import os, time
import numpy as np
import fl_alloc

def slow(scenario):
    with open(os.environ["CALLS"], "a") as calls:
        calls.write(f"{os.getpid()}\\n")
    time.sleep(float(os.environ["PAUSE"]))
    best = fl_alloc.minimize_time(scenario).allocation
    return best.replace(cpu_hz=best.cpu_hz * np.random.uniform(0.95, 1))
"""


@pytest.fixture
def run(tmp_path):
    """`run(drops=3)` runs a small study in this process, without a report."""

    def run(out="out", *, overwrite=False, jobs=1, report=False, cluster=None, fixed=None, **parts):
        usual = {"vary": {"p_max": "10dBm,20dBm"}, "schemes": ["optimal", "tdma"], "drops": 6}
        study = Study(settings=load_settings(**{"users": 5} | (fixed or {})), **usual | parts)
        how = {"cluster": cluster} if cluster else {"jobs": jobs}
        return run_study(study, tmp_path / out, overwrite=overwrite, report=report, **how)

    return run


@pytest.fixture
def stored(tmp_path):
    return lambda out="out": pd.read_parquet(tmp_path / out / "results.parquet")


class Slow:
    def __init__(self, folder):
        (folder / "slow.py").write_text(SLOW_SCHEME)
        self.spec, self.log = f"{folder / 'slow.py'}:slow", folder / "calls"
        self.log.touch()

    def calls(self):
        """The process id of each call so far."""
        return list(map(int, self.log.read_text().split()))


@pytest.fixture
def slow(tmp_path, monkeypatch):
    scheme = Slow(tmp_path)
    monkeypatch.setenv("CALLS", str(scheme.log))
    monkeypatch.setenv("PAUSE", "0")
    return scheme


@pytest.fixture
def start(tmp_path):
    """`start("module", ...)` starts Python in the background, until the test ends."""
    started = []

    def start(*arguments, **options):
        command = [sys.executable, "-m", *map(str, arguments)]
        streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
        started.append(subprocess.Popen(command, text=True, **streams | options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def wait_for():
    def wait_for(condition):
        end = time.monotonic() + 240
        while not condition():
            assert time.monotonic() < end, "it never happened"
            time.sleep(0.01)

    return wait_for
