"""Studies that earlier releases stored. Never write them again: they stand for those users hold."""

import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from fl_alloc.experiments import open_study
from fl_alloc.experiments.cli import main

STORED = Path(__file__).with_name("studies")
OWN_SCHEME = "--vary deadline=100s,3min --schemes optimal,tdma,mine.py:fixed"
# The flags that wrote each, beside `--users 3 --drops 3`; and the rows that one more drop needs.
STUDIES = {
    "ff1f699/own-scheme": (OWN_SCHEME, 6),
    "d08453e/own-scheme": (OWN_SCHEME, 6),
    "d08453e/argument": (
        "--vary rho=0.4,0.8 --energy-budget 50J --objective weighted --time-price 0.1J/s "
        "--schemes optimal,mine.py:tuned --label optimal=Best",
        3,
    ),
    "d08453e/model": ("--model my_model.py:Fair --schemes optimal,tdma", 2),
    "d08453e/package": ("--model packaged_model.py:Downlink --schemes optimal", 1),
}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "studies"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in ("my_constants", "my_kit", "my_kit.delays"):
        sys.modules.pop(name, None)


def one_more_drop(study):
    return main(f"sweep --users 3 --drops 4 --jobs 1 {STUDIES[study][0]} --out {study}".split())


@pytest.mark.parametrize("study", STUDIES)
def test_it_opens_whole_and_extends(study, capsys):
    stored = pd.read_parquet(Path(study, "results.parquet"))
    assert len(open_study(study).rows) == len(stored)
    assert one_more_drop(study) == 0
    assert f"Solved {STUDIES[study][1]} rows" in capsys.readouterr().err
    now = pd.read_parquet(Path(study, "results.parquet"))
    kept = now.loc[now["drop"] < 3, stored.columns].reset_index(drop=True)
    assert_frame_equal(kept, stored, check_exact=True)


@pytest.mark.parametrize(
    ("study", "file", "old", "new", "reason"),
    [
        ("ff1f699/own-scheme", "my_constants.py", "0.6", "0.7", "rows of fixed, whose code"),
        ("d08453e/own-scheme", "my_constants.py", "0.6", "0.7", "rows of fixed, whose code"),
        ("d08453e/model", "my_model.py", "cp.max", "2 * cp.max", "model was Fair"),
        ("d08453e/package", "my_kit/delays.py", "0.004", "0.005", "rows of optimal, whose code"),
    ],
)
def test_it_notices_an_edit(study, file, old, new, reason, capsys):
    Path(file).write_text(Path(file).read_text().replace(old, new))
    assert one_more_drop(study) == 2
    assert reason in capsys.readouterr().err
