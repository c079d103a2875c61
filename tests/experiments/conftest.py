import io
import json
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import pytest

from fl_alloc.experiments.cli import main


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
