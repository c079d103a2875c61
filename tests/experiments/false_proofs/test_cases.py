"""Problems that invite a false status, bound or verdict. An answer may be missing, never false."""

import inspect
import runpy
from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

from fl_alloc.experiments import check_problem, compare

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
HERE, NODES = Path(__file__).parent, 300
CASES = {x.stem: SimpleNamespace(**runpy.run_path(str(x))) for x in sorted(HERE.glob("cases/*.py"))}
MISLEADING = {
    name: x for name, x in runpy.run_path(str(HERE / "misleading.py")).items() if inspect.isclass(x)
}
# No proof is due: they are not convex or hold only in a limit, rounding hides their value, or the
# budget here is too small.
OPEN = {
    *("empty_slot", "near_zero_optimum", "pow_pole", "product_equality", "rounded_log"),
    *("sinr_limit", "unbounded_peaks", "out_of_nodes", "penalty", "map_origin", "clock_origin"),
}
# A verdict needs the optimum there, and the search does not find it.
UNANSWERED = {"near_zero_optimum", "sinr_limit", "out_of_nodes", "penalty", "map_origin"}


def claims_of(mine):
    names = (x for x in dir(mine) if x.startswith(("closed_form", "right", "wrong")))
    return {name: "disagree" if name.startswith("wrong") else "agree" for name in names}


def check_optimal(mine, best):
    """`best` is NaN if there is no solution."""
    row = compare(problem=mine, schemes="optimal", nodes=NODES).iloc[0]
    if np.isnan(best):
        assert row.status in ("infeasible", "failed")
        return row
    problem = mine.problem(**mine.draw(np.random.default_rng([0, 0])))
    sense = -1 if isinstance(problem.objective, cp.Maximize) else 1
    assert row.status != "infeasible"
    assert not sense * (row.bound - best) > 1e-7 * abs(best)
    if row.status == "optimal":
        assert row.value == pytest.approx(best, rel=1e-6, abs=0)
        assert row.proof in ("checked", "solver")
    elif sense * (best - row.value) > 1e-6 * abs(best):
        assert "rounding may have moved its value" in row.message
    return row


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"out_of_nodes"}))
def test_the_optimum_of_a_known_trap(name):
    exact = compare(problem=CASES[name], schemes="exact", nodes=1).iloc[0]
    assert exact.status == ("failed" if name == "sinr_limit" else "feasible")
    row = check_optimal(CASES[name], exact.value)
    assert row.status == "optimal" or name in OPEN


@pytest.mark.parametrize("name", CASES)
def test_the_verdicts_on_a_known_trap(name):
    for claim, due in claims_of(CASES[name]).items():
        report = check_problem(CASES[name], claim, drops=1, nodes=NODES)
        assert report.verdict in (due, "no answer" if name in UNANSWERED else due), claim
        assert report.message.startswith("Not proven") == (report.scope == "local")


@pytest.mark.parametrize("name", MISLEADING)
def test_nothing_false_is_said_of_a_misleading_problem(name):
    mine = MISLEADING[name]
    best = mine.optimum(**mine.draw(np.random.default_rng([0, 0])))
    check_optimal(mine, np.nan if best is None else best)
    for claim, due in claims_of(mine).items():
        assert check_problem(mine, claim, drops=1, nodes=50).verdict in (due, "no answer"), claim


@pytest.mark.parametrize(
    ("name", "scheme", "words"),
    [
        ("big_m_schedule", "wrong_all_at_once", "breaks constraint"),
        ("clock_origin", "wrong_overlap", "breaks constraint 2"),
        ("large_integers", "wrong_same", "3 is above 0"),
    ],
)
def test_an_infeasible_scheme_fails(name, scheme, words):
    row = compare(problem=CASES[name], schemes=scheme).iloc[0]
    assert row.status == "failed"
    assert words in row.message


@pytest.mark.parametrize("big_m", [1e3, 1e9, 1e12, np.pi * 1e15])
def test_no_m_widens_a_tolerance(big_m):
    def short(delay, big_m):
        return CASES["big_m_round_time"].exact(delay, big_m) | {"T": 0.0799}

    given = {"problem": CASES["big_m_round_time"], "parameters": {"big_m": big_m}}
    table = compare(schemes=["exact", short], **given)
    assert table.status.tolist() == ["feasible", "failed"]
    assert "0.08 is above 0.0799" in table.message[1]


def test_a_point_that_needs_the_allowance_to_beat_the_bound_is_not_feasible():
    def early(d, t0):
        return {"s": t0 - 100 + np.cumsum(d) - d}

    row = compare(problem=CASES["clock_origin"], schemes=early).iloc[0]
    assert row.status == "failed"
    assert "better than any feasible point can be" in row.message
    assert check_problem(CASES["clock_origin"], early, drops=1).verdict == "disagree"


def test_held_values_that_fill_a_row_to_rounding_are_completed():
    for seed in range(10):
        row = compare(problem=CASES["held_rounding"], schemes="right_slots", seed=seed).iloc[0]
        assert (row.status, row.proof) == ("optimal", "checked")


def test_a_ball_is_not_empty():
    def problem():
        x = cp.Variable(3, name="x")
        return cp.Problem(cp.Minimize(cp.sum_squares(x - 5)), [cp.norm(x) <= 2])

    ball = SimpleNamespace(draw=lambda rng: {}, problem=problem)
    assert check_problem(ball, lambda: None, drops=1).verdict == "disagree"


def test_a_users_own_call_of_highs_costs_no_proof():
    x = cp.Variable(2, integer=True)
    cp.Problem(cp.Minimize(cp.sum(x)), [x >= 0.5, x[0] + 2 * x[1] >= 7.5]).solve(solver="HIGHS")
    assert compare(problem=CASES["big_m_switch_on"], schemes="optimal").status[0] == "optimal"
