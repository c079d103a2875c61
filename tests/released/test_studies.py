"""What earlier releases stored. Never write it again: it stands for the files that users hold."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from fl_alloc.experiments import check_problem, open_study
from fl_alloc.experiments.cli import main

STORED = Path(__file__).with_name("studies")
OWN_SCHEME = "--vary deadline=100s,3min --schemes optimal,tdma,mine.py:fixed"
# The flags that wrote each, beside `--drops 3` and a cell's `--users 3`; and the rows that one more
# drop needs.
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
    "1169998/problem": ("--problem my_problem.py --vary links=2,3", 6),
    "1169998/selection": ("--participants 2 --schemes optimal,best-channel", 2),
    "1169998/model": ("--model my_model.py:Fair --schemes optimal,tdma", 2),
}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "studies"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in ("my_constants", "my_kit", "my_kit.delays"):
        sys.modules.pop(name, None)


def one_more_drop(study, more=""):
    flags = STUDIES[study][0]
    cell = "" if "--problem" in flags else "--users 3"
    return main(f"sweep {cell} --drops 4 --jobs 1 {flags} {more} --out {study}".split())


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


def test_a_counterexample_replays_on_its_own_data():
    saved = Path("1169998/counterexample-even.json")
    report = check_problem("my_problem.py", "even", instance=saved)
    assert report.verdict == "disagree"
    stored = json.loads(saved.read_text())["data"]
    assert {k: {"array": x.tolist()} for k, x in report.counterexample.data.items()} == stored
    assert report.counterexample.parameters == {"links": 4}


@pytest.mark.parametrize("study", ["d08453e/model", "1169998/model", "1169998/problem"])
def test_earlier_proofs_are_named_and_can_be_made_again(study, capsys):
    warning = "come from a release before 0.3.0"
    assert open_study(study).rows["proof"].isna().all()
    assert main(["report", study]) == 0
    assert warning in " ".join(capsys.readouterr().err.split())
    assert warning in Path(study, "report.html").read_text(encoding="utf-8")

    assert one_more_drop(study) == 0
    before = open_study(study).rows
    proven = before["status"] == "optimal"
    assert (before["proof"].notna() == (proven & (before["drop"] == 3))).all()
    capsys.readouterr()

    assert one_more_drop(study, "--overwrite") == 0
    assert f"Solved {(proven & (before['drop'] < 3)).sum()} rows" in capsys.readouterr().err
    after = open_study(study).rows
    assert (after["proof"][proven] == "checked").all()
    assert after["value"].tolist() == pytest.approx(before["value"].tolist(), rel=1e-6)
    assert warning not in Path(study, "report.html").read_text(encoding="utf-8")


def test_a_study_of_the_built_in_model_has_no_such_warning():
    assert main(["report", "1169998/selection"]) == 0
    assert "0.3.0" not in Path("1169998/selection/report.html").read_text(encoding="utf-8")
