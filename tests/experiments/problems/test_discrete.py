import os
import runpy
import signal
import threading
from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

import fl_alloc
from fl_alloc.baselines.general.solvers import global_search, scip_process
from fl_alloc.baselines.general.solvers.claimed import Claimed, Ending
from fl_alloc.baselines.modeling import Model
from fl_alloc.errors import InputError
from fl_alloc.experiments import Study, check_problem, compare, run_study, solve
from fl_alloc.experiments.benchmark import discrete

FOLDER = Path(__file__).with_name("discrete")
PROPOSITIONS = FOLDER.parents[1] / "verification" / "user" / "propositions"
QUEUE, LINKS, SELECTION = (
    FOLDER / f"{x}.py" for x in ("upload_queue", "interference", "upload_selection")
)


@pytest.mark.parametrize(
    ("name", "parameters", "solver"),
    [
        ("batches", {}, "branch and bound"),
        ("batches", {"power": 0.5}, "SCIP"),
        ("interference", {"links": 4}, "SCIP"),
        ("resource_blocks", {}, "HIGHS"),
        ("resource_blocks", {"users": 60, "blocks": 30}, "HIGHS"),
        ("upload_queue", {}, "HIGHS"),
        ("upload_selection", {}, "branch and bound"),
    ],
)
def test_the_optimum_is_proven_and_exact(name, parameters, solver):
    for seed in range(3):
        given = {"problem": FOLDER / f"{name}.py", "parameters": parameters, "seed": seed}
        best = compare(schemes="optimal", **given).iloc[0]
        assert (best.status, best.solver) == ("optimal", solver)
        assert best.value == pytest.approx(compare(schemes="exact", **given).value[0], rel=1e-6)


@pytest.mark.parametrize("name", ["best_half", "equal_band"])
def test_a_holding_scheme_is_completed_exactly(name):
    for seed in range(3):
        table = compare(problem=SELECTION, schemes=[name, f"{name}_exact"], seed=seed)
        assert table.status[0] == "optimal"
        assert table.value[0] == pytest.approx(table.value[1], rel=1e-6)


@pytest.mark.parametrize(
    ("file", "name", "verdict", "words"),
    [
        (QUEUE, "exact", "agree", "global: it is proven by HIGHS"),
        (QUEUE, "greedy", "disagree", "a feasible point has"),
        (SELECTION, "exact", "agree", "global: it is proven by branch and bound"),
        (SELECTION, "best_half", "disagree", "a feasible point has"),
        (LINKS, "exact", "agree", "global: it is proven by SCIP"),
        (PROPOSITIONS / "most_devices.py", "wrong_fraction", "disagree", "must be whole"),
    ],
)
def test_verdicts(file, name, verdict, words):
    report = check_problem(file, name, drops=4)
    assert report.verdict == verdict
    assert words in report.message


def test_a_small_error_beside_the_right_choice_is_caught():
    exact = runpy.run_path(str(SELECTION))["exact"]

    def wasteful(**data):
        return (point := exact(**data)) | {"p": 1.0001 * point["p"]}

    assert check_problem(SELECTION, wasteful, drops=2).verdict == "disagree"


def test_values_and_infeasibility_with_integers():
    def problem(total):
        n = cp.Variable(2, integer=True, name="n")
        return cp.Problem(cp.Minimize(cp.sum_squares(n)), [2 * cp.sum(n) == total, cp.abs(n) <= 9])

    def verdict(claim, total, **options):
        mine = SimpleNamespace(draw=lambda rng: {"total": total}, problem=problem)
        report = check_problem(mine, lambda total: claim, drops=1, **options)
        return report.scope or report.verdict

    assert [verdict(x, 6) for x in (5, 4.5, 9, None)] == ["global", *["disagree"] * 3]
    assert verdict(None, 5) == "global"
    assert verdict({"n": [3, 0]}, 6, within="90%") == "global"
    with pytest.raises(InputError, match="chosen by what can be proven"):
        verdict(5, 6, solvers="ipopt")


@pytest.mark.parametrize("power", [1, 2])
def test_a_big_m_widens_no_tolerance(power):
    cost = np.array([1.0, 1.0001, 1.0002, 1e9])

    def problem():
        x, y = cp.Variable(4, boolean=True, name="x"), cp.Variable(nonneg=True, name="y")
        limits = [cp.sum(x) == 1, y <= 1e9 * x[3], y <= 1]
        return cp.Problem(cp.Minimize(cost @ x + (1 - y) ** power), limits)

    def second():
        return {"x": [0, 1, 0, 0], "y": 0}

    def leaking():
        return {"x": [1, 0, 0, 0], "y": 0.5}

    mine = SimpleNamespace(draw=lambda rng: {}, problem=problem)
    table = compare(problem=mine, schemes=[second, leaking])
    assert table.status.tolist() == ["feasible", "failed"]
    assert table.excess[0] == pytest.approx(0.0001 / 2, rel=1e-3)
    assert check_problem(mine, second, drops=1).verdict == "disagree"


def test_whoever_is_off_gets_exactly_nothing():
    table = compare(problem=SELECTION, schemes="equal_band", parameters={"reward_j": 1e-9})
    assert (table.chosen[0], table.upload_energy_j[0], table.value[0]) == (0, 0, 0)


def test_integers_beside_a_matrix_atom_and_in_part_of_a_variable():
    def design():
        n = cp.Variable(3, integer=True, name="n")
        return cp.Problem(cp.Maximize(cp.log_det(cp.diag(n))), [cp.sum(n) <= 7, n >= 1])

    def mixed():
        x = cp.Variable(2, boolean=[(0,)], name="x")
        return cp.Problem(cp.Minimize(cp.sum_squares(x - 0.3)))

    for problem, value in ((design, np.log(12)), (mixed, 0.09)):
        row = compare(problem=SimpleNamespace(draw=lambda rng: {}, problem=problem)).iloc[0]
        assert (row.status, row.value) == ("optimal", pytest.approx(value))


def test_the_weaker_link_is_caught_wherever_it_is_worse():
    names = runpy.run_path(str(PROPOSITIONS / "binary_power.py"))
    report = check_problem(SimpleNamespace(**names), "wrong_weaker_link", drops=20)
    assert {row.drop for row in report.rows if row.verdict == "disagree"} == set(range(20))


def test_past_the_budget_there_is_a_bound_and_a_gap(tmp_path):
    given = {"problem": LINKS, "parameters": {"links": 7}}
    row = compare(schemes="optimal", nodes=1, **given).iloc[0]
    assert (row.status, row.solver) == ("feasible", "SCIP")
    assert row.gap == pytest.approx(row.bound / row.value - 1)
    assert f"stopped after 1 node; no point is better than {row.bound:.7g}" in row.message

    report = check_problem(LINKS, "exact", drops=2, nodes=1, parameters={"links": 4})
    assert report.scope == "local"
    assert "of a bound" in report.message

    def statuses(nodes):
        study = Study(
            problem=LINKS, parameters={"links": 4}, schemes=["optimal"], drops=2, nodes=nodes
        )
        return set(run_study(study, tmp_path / "out", jobs=1, report=False).rows.status)

    assert "feasible" in statuses(1)
    assert statuses(None) == {"optimal"}


@pytest.mark.parametrize(
    ("claimed", "status"),
    [
        # Only the other scheme's point contradicts this one, once the search is over.
        (Claimed(Ending.FINISHED, np.zeros(10), 0.0, 0.0, 1.0, 0.0), "feasible"),
        (Claimed(Ending.NO_POINT, bound=np.inf), "optimal"),
    ],
)
def test_a_solver_that_is_contradicted_proves_nothing(claimed, status, monkeypatch):
    monkeypatch.setattr(global_search, "solve_integer", lambda *_: claimed)
    best, exact = compare(problem=QUEUE, schemes=["optimal", "exact"]).itertuples()
    assert (best.status, best.proof) == (status, "checked")
    assert best.value == exact.value


def test_a_crash_in_scip_costs_one_proof(monkeypatch):
    ask = scip_process.ask

    def killed(program):
        ask(program)
        threading.Timer(0.2, scip_process._own.process.kill).start()
        return ask(program | {"settings": {"limits/time": 30}})

    def row(links):
        return compare(problem=LINKS, schemes="optimal", parameters={"links": links}, nodes=1).iloc[
            0
        ]

    with monkeypatch.context() as patch:
        patch.setattr(scip_process, "ask", killed)
        lost = row(12)
    assert lost.status == "feasible"
    assert "SCIP gave no proof, as it crashed" in lost.message
    assert row(3).proof == "solver"


def test_ctrl_c_ends_a_proof():
    timer = threading.Timer(2.0, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            compare(problem=LINKS, schemes="optimal", parameters={"links": 14}, nodes=10**5)
    finally:
        timer.cancel()


def test_the_benchmarks_peers_reach_our_values(capfd):
    assert discrete.main(drops=1) == 0
    assert capfd.readouterr().out.count("1 of 1") == 2


class Quantised(Model):
    def bits(self):
        return self.variable("bits", integer=True)

    def upload_bits(self):
        return super().upload_bits() * self.bits() / 8

    def rounds(self):
        return super().rounds() * (1 + 20 / self.bits() ** 2)

    def constraints(self):
        return [self.bits() <= 32]


@pytest.mark.parametrize("objective", ["energy", "time"])
@pytest.mark.parametrize("scheme", ["optimal", "tdma"])
def test_a_models_whole_number(objective, scheme):
    s = fl_alloc.load_scenario(users=4)

    def value(bits):
        same = s.replace(model_size_bit=s.model_size_bit * bits / 8, a=s.a * (1 + 20 / bits**2))
        return solve(same, scheme, objective).value or np.inf

    best, result = min(range(1, 33), key=value), solve(s, scheme, objective, model=Quantised)
    assert (result.status, result.solver) == ("optimal", "branch and bound")
    assert (result.variables["bits"], result.value) == (best, pytest.approx(value(best), rel=1e-6))


def test_a_models_whole_number_in_a_scheme():
    s = fl_alloc.load_scenario(users=4)
    assert solve(s, lambda s: {"bits": 8}, model=Quantised).status == "optimal"
    assert "whole number" in solve(s, lambda s: {"bits": 8.5}, model=Quantised).message

    class Between(Quantised):
        def constraints(self):
            return [self.bits() >= 8.2, self.bits() <= 8.8]

    assert solve(s, model=Between).status == "infeasible"
