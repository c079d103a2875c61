import numpy as np
import pytest

from fl_alloc import InfeasibleError, InputError, evaluate, load_scenario, paper
from fl_alloc.baselines import tdma
from fl_alloc.baselines.formulations import solvers
from fl_alloc.errors import UnsupportedError
from fl_alloc.experiments import solve, verify
from fl_alloc.experiments.verification import instance_of
from fl_alloc.experiments.verification.paper.checks import CHECKS
from fl_alloc.experiments.verification.paper.steps import STEPS
from fl_alloc.model import evaluator


def test_subproblems_of_each_reference_case(reference):
    result = verify(reference[0], checks=[*STEPS, "algorithm-3"])
    assert result.passed
    assert all(row.verdict == "agree" for row in result.rows if row.solver == "CLARABEL")


@pytest.mark.parametrize(
    ("users", "changes"),
    [
        (1, {"gain": 2e-19}),
        (5, {"gain": np.geomspace(2e-19, 1e-10, 5)}),
        # Only ECOS answers `least_total_bandwidth` here.
        pytest.param(5, {"samples": 1e6}, marks=pytest.mark.ecos),
    ],
)
def test_every_check_just_above_the_least_deadline(users, changes):
    s = load_scenario(users=users).replace(**changes)
    s = s.replace(deadline_s=1.0001 * solve(s, objective="time").value)
    assert solve(s).eta < 1e-5 or solve(s).eta > 0.98
    result = verify(s)
    assert [check for _, check in result.outcomes] == [c for c in CHECKS if "weighted" not in c]
    assert result.passed


@pytest.mark.parametrize("share", [0.5, 1.0])
def test_a_deadline_without_room_is_checked_by_the_least_deadline(share):
    s = load_scenario(users=3)
    least_s = solve(s, objective="time").value
    result = verify(s.replace(deadline_s=share * least_s), solvers="clarabel")
    row = next(row for row in result.rows if row.check == "optimal:energy")
    assert result.passed
    assert (row.unit, row.closed_form_value) == ("s", least_s)


def test_an_instance_is_interior_and_the_power_cap_binds_for_some():
    s, point = instance_of(load_scenario())
    assert evaluate(s, point).feasible
    assert evaluate(s, point).residuals["power"] < 0
    capped = paper.bandwidth_and_power(s, point.upload_time_s)[1] > s.p_max_w * (1 - 1e-9)
    assert 0 < capped.sum() < s.users


def test_each_printed_formula_fails():
    result = verify(load_scenario(users=20), as_printed=True, solvers="clarabel")
    assert [row.verdict for row in result.rows] == ["disagree"] * 5
    assert not any("raised" in row.message for row in result.rows)


def test_a_wrong_scheme_is_caught(monkeypatch):
    s, right = load_scenario(users=4), tdma.tdma

    def wasteful(scenario, objective):
        best = right(scenario, objective)
        return best.replace(cpu_hz=best.cpu_hz * 1.0001)

    def defeatist(scenario, objective):
        raise InfeasibleError(1e9)

    for wrong, message in ((wasteful, "above a feasible point"), (defeatist, "meets it")):
        monkeypatch.setattr(tdma, "tdma", wrong)
        result = verify(s, checks="tdma:energy")
        assert result.verdict == "disagree"
        assert message in result.rows[0].message


def test_a_wrong_step_fails_algorithm_3(monkeypatch):
    right, alternate = paper.cpu_frequency, paper.alternate

    def hasty(s, t, eta):
        return np.minimum(1.05 * right(s, t, eta), s.f_max_hz)

    def with_hasty(s, start, steps=None):
        return alternate(s, start, steps=steps or paper.Steps(cpu_frequency=hasty))

    monkeypatch.setattr(paper, "cpu_frequency", hasty)
    monkeypatch.setattr(paper, "alternate", with_hasty)
    (row,) = verify(load_scenario(users=4), checks="algorithm-3", solvers="clarabel").rows
    assert row.verdict == "disagree"
    assert "cpu_frequency" in row.message


def test_a_solver_that_stops_early_never_disagrees(monkeypatch):
    monkeypatch.setitem(solvers.OPTIONS, "CLARABEL", {"max_iter": 3})
    result = verify(load_scenario(users=4), solvers="clarabel")
    assert result.verdict == "no answer"


def test_a_wider_scenario_gets_the_checks_that_cover_it():
    s = load_scenario(users=3).replace(
        rounds=50, local_steps=5, p_min_w=1e-3, energy_budget_j=0.5, time_price_j_per_s=1
    )
    result = verify(s, solvers="clarabel")
    assert result.passed
    assert [row.check for row in result.rows] == list(CHECKS)
    for row in result.rows:
        covered = row.check.startswith(("optimal", "eb-fdma", "tdma", "sca"))
        assert row.verdict == ("agree" if covered else "unsupported")
        assert covered or "rounds" in row.message
    with pytest.raises(UnsupportedError, match="p_min"):
        verify(s, as_printed=True)
    with pytest.raises(InputError, match="set time_price"):
        verify(load_scenario(users=3), checks="tdma:weighted")


@pytest.mark.parametrize(("budget_j", "unit"), [(0.2, "s"), (1e-7, "")])
def test_budgets_that_fall_short_are_checked_by_what_would_do(budget_j, unit):
    s = load_scenario(users=4).replace(energy_budget_j=budget_j, f_min_hz=1e7)
    result = verify(s, checks=["optimal:energy", "tdma:time", "sca"], solvers="clarabel")
    assert result.passed
    assert {row.unit for row in result.rows} == {unit}


def test_a_scheme_that_ignores_a_parameter_is_caught(monkeypatch):
    s, right = load_scenario(users=4), tdma.tdma
    monkeypatch.setattr(tdma, "tdma", lambda _, goal: right(s.replace(time_price_j_per_s=1), goal))
    for changes in ({"energy_budget_j": 1e-7}, {"circuit_power_w": 10}, {"f_min_hz": 1.99e9}):
        wider = s.replace(time_price_j_per_s=1, **changes)
        assert verify(wider, checks="tdma:weighted", solvers="clarabel").verdict == "disagree"


def test_size_limits():
    result = verify(load_scenario(users=600), checks="cpu_frequency")
    assert result.passed
    assert result.rows[-1].status == "not run: it gets at most 500 devices"
    with pytest.raises(InputError, match="Take a sample with --users"):
        verify(load_scenario(users=50_000))


@pytest.mark.parametrize("check", ["optimal:energy", "tdma:energy", "sca", "bandwidth_and_power"])
def test_a_term_that_only_the_evaluator_has_is_no_agreement(check, monkeypatch):
    """Closed form and solver then reach one value, and neither has minimised it."""
    score = evaluator.score

    def with_a_lossy_amplifier(*arguments):
        _, compute_j, upload_j, *others = score(*arguments)
        return compute_j + upload_j / 0.3, compute_j, upload_j / 0.3, *others

    monkeypatch.setattr(evaluator, "score", with_a_lossy_amplifier)
    (row,) = verify(load_scenario(users=4), checks=check, solvers="clarabel").rows
    assert row.verdict != "agree"
    assert row.verdict == "disagree" or "does not confirm" in row.message
