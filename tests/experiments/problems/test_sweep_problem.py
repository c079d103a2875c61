import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fl_alloc.experiments import Study, compare, open_study, run_study
from fl_alloc.experiments.studies import files, statistics

SWEEP = ("sweep", "--problem", "downlink.py", "--out", "out", "--jobs", 1)
NEEDLE = """
import cvxpy as cp

def draw(rng, depth=2000.0, unused=1):
    return {"at": rng.uniform(25, 30), "depth": depth}

def problem(at, depth):
    x = cp.Variable(name="x")
    return cp.Problem(cp.Minimize(x**2 + 1 - depth * cp.exp(-(x**3 / at**2 - at) ** 2 * 10)))

def lucky(at, depth):
    return {"x": at + 0.01}
"""


def test_the_rows_have_the_parameters_and_the_quantities(cli, stored):
    assert cli(*SWEEP, "--vary", "users=2,3", "--set", "rent=10", "--drops", 2).exit_code == 0
    rows = stored()
    assert list(rows) == [
        *("users", "scheme", "drop", "status", "value", "gap", "tolerance", "bound", "solver"),
        *("proof", "served", "least_band", "message", "drop_seed"),
    ]
    assert rows.groupby("drop").drop_seed.nunique().tolist() == [1, 1]
    last = rows[(rows.users == 3) & (rows["drop"] == 1)].set_index("scheme")
    seed = int(last.drop_seed.iloc[0])
    again = compare(problem="downlink.py", parameters={"users": 3, "rent": 10}, seed=seed)
    for key in ("value", "served", "status"):
        assert again.set_index("scheme")[key].to_dict() == last[key].to_dict()
    assert files.read_header(Path("out", files.RESULTS))["format"] == 3


def test_with_negative_values_the_best_is_bold_and_gains(cli):
    flags = ("--set", "rent=10", "--drops", 3, "--schemes", "all_equal,optimal")
    assert cli(*SWEEP, *flags).exit_code == 0
    worse, best = open_study("out").summary().itertuples()
    assert worse.value < best.value < 0
    assert worse.saving_percent == pytest.approx(100 * (1 - best.value / worse.value))
    table = Path("out/summary.tex").read_text()
    assert [line.split()[0] for line in table.splitlines() if "textbf" in line] == ["optimal"]
    assert "Bold: the greatest" in table


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("best", "other", "percent"),
    [(1, 2, 50), (-3, -2, 50), (-1, 1, 200), (-1, 0, 100), (0, 1, 100), (1e-17, 3e-13, 0)],
)
def test_a_saving_is_positive_against_a_worse_scheme(sign, best, other, percent):
    ours, theirs = sign * np.full(3, float(best)), sign * np.full(3, float(other))
    saving = statistics.saving(ours, theirs, sign=sign, tolerance=1e-9)
    assert saving == pytest.approx((percent, percent, percent, 3))


def test_it_resumes_and_extends_but_not_under_a_changed_problem(cli, stored):
    def solved(*flags):
        run = cli(*SWEEP, "--vary", "users=2", "--schemes", "optimal,all_equal", *flags)
        return int(run.stderr.split("Solved ")[1].split()[0]) if not run.exit_code else run.stderr

    assert [solved("--drops", 2), solved("--drops", 2), solved("--drops", 3)] == [4, 0, 2]
    assert stored().served.notna().all()
    assert solved("--drops", 3, "--set", "rent=0") == 0
    assert "its own rent was not set, now 1.0" in " ".join(solved("--set", "rent=1").split())
    file = Path("downlink.py")
    file.write_text(
        file.read_text() + "\n\ndef more(gain, power_w, rent):\n    return {'p': gain}\n"
    )
    assert solved("--drops", 3) == 0
    file.write_text(file.read_text().replace("b >= 0.2", "b >= 0.1"))
    assert "problem was" in solved("--drops", 3)


def test_workers_and_a_time_limit_give_the_same_rows(cli, stored):
    flags = ("--vary", "share=0.5,1", "--drops", 2, "--schemes", "optimal,all_equal")
    cli(*SWEEP, *flags)
    assert cli(*SWEEP, *flags, "--out", "apart", "--jobs", 2, "--timeout", "60s").exit_code == 0
    pd.testing.assert_frame_equal(stored(), stored("apart"))
    halves, wholes = stored().query("scheme == 'all_equal'").groupby("share").value.mean()
    assert halves < wholes


def test_optimal_takes_up_the_points_of_a_scheme_that_is_added_later(cli, stored):
    Path("needle.py").write_text(NEEDLE)
    words = ("sweep", "--problem", "needle.py", "--jobs", 1, "--drops", 2)
    cli(*words, "--out", "out", "--schemes", "optimal")
    assert stored().value.tolist() == pytest.approx([1, 1])
    cli(*words, "--out", "out")
    cli(*words, "--out", "reversed", "--schemes", "lucky")
    run = cli(*words, "--out", "reversed", "--columns", "mean")
    pd.testing.assert_frame_equal(stored(), stored("reversed"))
    values = stored().pivot(index="drop", columns="scheme", values="value")
    assert (values.optimal < values.lucky).all()

    assert "optimal is not proven optimal on 2 rows" in run.stderr
    assert [("†" in line) for line in run.stdout.splitlines()[2:4]] == [True, False]
    assert r"\dagger" in Path("out/summary.tex").read_text()
    assert "Not proven optimal: optimal on 2 of 2 drops" in Path("out/report.html").read_text(
        "utf-8"
    )
    assert "Not proven optimal" in " ".join(
        open_study("out").figure().axes[0].get_title("left").split()
    )
    assert open_study("out").summary().unproven.tolist() == [2, 0]


def test_a_parameter_that_changes_no_row_is_warned_of(cli):
    Path("needle.py").write_text(NEEDLE)
    vary = {"depth": [2000, 3000], "unused": [1, 2]}
    study = Study(problem="needle.py", vary=vary, schemes=["lucky"], drops=2)
    with pytest.warns(UserWarning, match="changes no row") as warned:
        run_study(study, "out", jobs=1, report=False)
    assert ["varying unused" in str(x.message) for x in warned] == [True]
    assert "varying unused changes no row" in cli("report", "out").stderr


def test_a_study_file_with_labels_and_plots(cli):
    Path("study.toml").write_text(
        'problem = "downlink.py"\ndrops = 2\nplot = ["served"]\ncolumns = ["served"]\n'
        "[set]\nusers = 3\n[vary]\npower_w = [0.1, 1]\n"
        "[labels]\nvalue = 'Rate $R$ (nat/s)'\nserved = 'Users served'\npower_w = 'Power (W)'\n"
    )
    run = cli("sweep", "study.toml", "--out", "out", "--jobs", 1)
    assert run.stdout.split("\n")[0].split("  ")[-1].strip() == "Users served"
    results = open_study("out")
    assert results.rows.served.max() == 3
    axes = results.figure().axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Power (W)", "Rate $R$ (nat/s)")
    points = pd.read_csv("out/served.csv")
    assert points["mean"].sum() == pytest.approx(results.summary().served.sum())

    assert cli("report", "out", "--plot", "least_band").exit_code == 0
    assert Path("out/least_band.pdf").exists()
    assert "did you mean 'served'" in cli("report", "out", "--plot", "serve").stderr
    cli("sweep", "study.toml", "--out", "out", "--jobs", 1, "--drops", 3)
    assert not Path("out/least_band.pdf").exists()


def test_a_drop_that_cannot_be_stated_costs_its_rows(cli, stored):
    file = Path("downlink.py")
    unlucky = "    if gain[0] > 10:\n        raise ValueError('too near')\n    b, p = ("
    file.write_text(file.read_text().replace("    b, p = (", unlucky))
    assert cli(*SWEEP, "--drops", 6, "--schemes", "optimal").exit_code == 1
    failed = stored().status == "failed"
    assert 0 < failed.sum() < 6
    assert stored().message[failed].str.contains("too near").all()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--vary", "user=2,3"], "did you mean 'users'?"),
        (["--vary", "p_max=1,2"], "draw has no own parameter 'p_max'"),
        (["--vary", "users=1.5"], "whole number"),
        (["--vary", "gain=1,2"], "has no own parameter 'gain'"),
        (["--plot", "energy_j"], "cannot plot 'energy_j'"),
        (["--deadline", "10s"], "draws its own instances"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_written(cli, flags, words):
    run = cli(*SWEEP, *flags)
    assert (run.exit_code, Path("out").exists()) == (2, False)
    assert words in " ".join(run.stderr.split())


def test_a_problem_may_use_the_names_of_the_built_in_model(cli, stored):
    file = Path("downlink.py")
    file.write_text(file.read_text().replace("users", "rounds").replace("served", "energy_j"))
    for drops in (1, 2):
        assert cli(*SWEEP, "--vary", "rounds=1,2", "--drops", drops).exit_code == 0
    rows = stored().query("scheme == 'all_equal'")
    assert rows.energy_j.tolist() == rows.rounds.tolist() == [1, 1, 2, 2]


def test_a_stored_study_of_format_2_opens_and_extends(cli):
    shutil.copytree(Path(__file__).with_name("format-2"), "out")
    before = open_study("out").rows
    flags = ("--vary", "users=2,3", "--set", "rent=1", "--schemes", "optimal,all_equal")
    assert "Solved 4 rows and reused 8" in cli(*SWEEP, *flags, "--drops", 3).stderr
    after = open_study("out").rows.query("drop < 2").reset_index(drop=True)
    pd.testing.assert_frame_equal(after, before)


GIVES_UP = """
import cvxpy as cp
import fl_alloc
from fl_alloc.baselines.modeling import Model

class Plain(Model):
    pass

class Named(Model):
    def report(self):
        return {"proof": cp.sum(self.power_w)}

def gives_up(scenario):
    raise fl_alloc.InfeasibleError(1e4)
"""
MODEL_SWEEP = ("sweep", "--users", 2, "--vary", "deadline=1,200", "--drops", 1, "--jobs", 1)


def test_a_scheme_that_gives_up_is_no_proof_of_an_earlier_release(cli):
    Path("mine.py").write_text(GIVES_UP)
    flags = ("--model", "mine.py:Plain", "--schemes", "optimal,mine.py:gives_up", "--out", "out")
    assert "0.3.0" not in cli(*MODEL_SWEEP, *flags).stderr
    proofs = open_study("out").rows.groupby("scheme").proof.agg(set).to_dict()
    assert proofs == {"optimal": {"checked"}, "gives_up": {"scheme"}}


def test_a_quantity_that_is_named_proof_keeps_its_column(cli):
    Path("mine.py").write_text(GIVES_UP)
    flags = ("--model", "mine.py:Named", "--schemes", "optimal", "--out", "out")
    assert cli(*MODEL_SWEEP, *flags).exit_code == 0
    too_soon, solved = open_study("out").rows.sort_values("deadline").proof
    assert np.isnan(too_soon)
    assert 0 < solved <= 0.02 * (1 + 1e-9)
