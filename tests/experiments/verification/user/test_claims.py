"""Closed forms for some variables, for the value, for no solution, and to within a share."""

import json
import shlex
from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

from fl_alloc.errors import InputError
from fl_alloc.experiments.cli import main
from fl_alloc.experiments.verification import assert_problem, check_problem

FOLDER = Path(__file__).parent / "propositions"


def checked(build, claim, **options):
    def problem():
        objective, *constraints = build(*(cp.Variable(name=name) for name in "xy"))
        return cp.Problem(cp.Minimize(objective), constraints)

    mine = SimpleNamespace(draw=lambda rng: {}, problem=problem)
    return check_problem(mine, lambda: claim, drops=1, **options)


def bowl(x, y):
    return (x - 1) ** 2 + (y - x) ** 2 + 10, y <= 5, x + y >= -4


def valleys(x, y):
    """The optimum is -1/4, at (0, ±√½). Without bounds there is no proof."""
    return [x**2 + y**4 - y**2]


def boxed_valleys(x, y):
    return *valleys(x, y), cp.abs(x) <= 3, cp.abs(y) <= 3


def empty(x, y):
    return x, x**2 + y**2 <= 1, x + y >= 2


def empty_but_not_convex(x, y):
    return x, x * y >= 2, x**2 + y**2 <= 1


@pytest.mark.parametrize(
    ("build", "claim", "verdict", "scope", "words"),
    [
        (bowl, {"x": 1}, "agree", "global", ""),
        (bowl, {"x": 1.01}, "disagree", None, "x is 1.01 against 1"),
        (bowl, {"y": 6}, "disagree", None, "breaks constraint 1"),
        (bowl, {"x": -10}, "disagree", None, "breaks constraint"),
        (valleys, {"x": 0}, "agree", "local", "not proven global"),
        (valleys, {"x": 0.1}, "no answer", None, "other variables may have better values"),
        (bowl, 10, "agree", "global", ""),
        (bowl, 10.001, "disagree", None, "a feasible point has 10"),
        (bowl, 9.999, "disagree", None, "no point is better than 10"),
        (valleys, -0.25, "agree", "local", ""),
        (valleys, -0.2, "disagree", None, "a feasible point has -0.25"),
        (valleys, -0.3, "no answer", None, "the best point found has -0.25"),
        (boxed_valleys, -0.3, "disagree", None, "no point is better than -0.25"),
        (boxed_valleys, -0.25, "agree", "global", "proven by SCIP"),
        (boxed_valleys, {"x": 0.1}, "disagree", None, ""),
        (bowl, np.nan, "disagree", None, "gives the value nan"),
        (bowl, None, "disagree", None, "a point is feasible"),
        (empty, None, "agree", "global", ""),
        (empty, np.inf, "agree", "global", ""),
        (empty_but_not_convex, None, "agree", "global", "the constraints imply"),
    ],
)
def test_each_kind_of_claim(build, claim, verdict, scope, words):
    report = checked(build, claim)
    assert (report.verdict, report.scope) == (verdict, scope)
    assert words in report.message


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ({"x": 1.3, "y": 1.3}, "agree"),  # 0.9% worse
        ({"x": 1.33, "y": 1.33}, "disagree"),
        ({"x": 1.3}, "agree"),
        (10.09, "agree"),
        (10.11, "disagree"),
        (9.89, "disagree"),
    ],
)
@pytest.mark.parametrize("within", ["1%", 0.01])
def test_within_a_share_of_the_optimum(claim, verdict, within):
    assert checked(bowl, claim, within=within).verdict == verdict


def test_within_does_not_loosen_the_constraints():
    report = checked(lambda x, y: (x + y, x >= 1, y >= 1), {"x": 0.9999, "y": 1}, within="1%")
    assert "breaks constraint 1" in report.message


@pytest.mark.parametrize("within", ["1", 0, -0.1, "nan%", "one percent"])
def test_a_share_that_is_unclear_is_refused(within):
    with pytest.raises(InputError, match=r"such as 1% or 0\.01"):
        checked(bowl, 10, within=within)


def test_the_command_replays_within_the_same_share(tmp_path, capsys):
    file = FOLDER / "within_a_tolerance.py"
    words = ["verify", "--problem", str(file), "--drops", "3", "--format", "json", "--closed-form"]
    assert main([*words, "near_rough_bisection", "--within", "1%"]) == 0
    assert "agrees to within 1" in json.loads(capsys.readouterr().out)["message"]
    assert main([*words, "wrong_even", "--within", "0.1%", "--out", str(tmp_path)]) == 1
    replay = shlex.split(json.loads(capsys.readouterr().out)["replay"])
    assert replay[replay.index("--within") + 1] == "0.1%"
    assert main(["verify", "--within", "1%"]) == 2


def test_complex_data_is_saved_and_replayed(tmp_path):
    file, saved = FOLDER / "maximum_ratio.py", tmp_path / "instance.json"
    first = check_problem(file, "wrong_conjugate", drops=1)
    first.save_counterexample(saved)
    assert json.loads(saved.read_text())["data"] is not None
    again = check_problem(file, "wrong_conjugate", instance=saved)
    assert again.message == first.message
    assert (again.counterexample.data["h"] == first.counterexample.data["h"]).all()


def test_a_rare_fault_is_met_and_the_share_that_could_be_missed_is_stated():
    def problem(a):
        return cp.Problem(cp.Minimize(cp.square(cp.Variable(name="x") - a)))

    mine = SimpleNamespace(draw=lambda rng: {"a": rng.random()}, problem=problem)
    with pytest.raises(AssertionError, match="of 100 instances"):
        assert_problem(mine, lambda a: {"x": min(a, 0.95)}, solvers="ipopt")
    report = check_problem(mine, lambda a: {"x": a}, drops=10, solvers="ipopt")
    assert (1 - report.missed_share) ** 10 == pytest.approx(0.05)
    assert "A fault on under 26% of inputs could have been missed" in report.remarks[1]
