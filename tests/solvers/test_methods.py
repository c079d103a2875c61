"""What must hold under the wider model, on seeded cells with every extension drawn or left out."""

import math

import numpy as np
import pytest

from fl_alloc import (
    Allocation,
    InputError,
    Scenario,
    UnsupportedError,
    evaluate,
    load_scenario,
    minimize_batch,
    minimize_energy,
    paper,
)
from fl_alloc.baselines.catalogue import SCHEMES
from fl_alloc.experiments import solve, solve_whole
from fl_alloc.model.result import judge

OBJECTIVES = ("energy", "time", "weighted")
each_case = pytest.mark.parametrize("seed", range(12))
each_scheme = pytest.mark.parametrize("scheme", ["optimal", "eb-fdma", "tdma", "random"])


def cell(seed, scheme):
    """Feasible for this scheme, with budgets that are often tight."""
    rng, users = np.random.default_rng(seed), (1, 2, 5, 12)[seed % 4]
    s = load_scenario(users=users, seed=seed, bandwidth=users * 4e5)
    extensions = {
        "model_size_bit": rng.uniform(1e4, 6e4, users),
        "kappa": rng.uniform(0.5e-28, 2e-28, users),
        "f_min_hz": rng.uniform(1e8, 6e8, users),
        "p_min_w": rng.uniform(1e-3, 6e-3, users),
        "circuit_power_w": rng.uniform(1e-3, 0.05, users),
    }
    s = s.replace(**{key: x for key, x in extensions.items() if rng.random() < 0.7})
    if seed % 3 == 0:
        s = s.replace(rounds=900, local_steps=4)
    s = s.replace(deadline_s=rng.uniform(1.3, 3) * solve(s, scheme, "time").value)
    other = solve(s.replace(deadline_s=0.97 * s.deadline_s, kappa=s.kappa * 1.3), scheme)
    spent_j = judge(s, other.allocation, "energy", "").to_frame()["energy_j"].to_numpy()
    budgets = spent_j * rng.choice([1.01, 1.5, math.inf], users)
    price = spent_j.sum() / s.deadline_s * 10 ** rng.uniform(0, 1.5)
    return s.replace(energy_budget_j=budgets, time_price_j_per_s=price)


def certified(scenario, scheme, objective):
    result = solve(scenario, scheme, objective)
    assert result.status == "optimal", result
    return result


@each_case
@each_scheme
def test_a_looser_limit_or_budget_never_costs_more(seed, scheme):
    s = cell(seed, scheme)
    looser = {"f_min_hz": 0.7, "p_min_w": 0.7, "circuit_power_w": 0.7, "energy_budget_j": 1.1}
    looser |= {"f_max_hz": 1.2, "p_max_w": 1.2, "bandwidth_hz": 1.2}
    for objective in OBJECTIVES:
        value = certified(s, scheme, objective).value
        for key, factor in looser.items():
            richer = s.replace(**{key: getattr(s, key) * factor})
            assert certified(richer, scheme, objective).value <= value * (1 + 1e-9), key


@each_case
@each_scheme
def test_a_weighted_optimum_is_the_least_energy_for_its_time_at_the_price_w(seed, scheme):
    s = cell(seed, scheme)
    weighted, w = certified(s, scheme, "weighted"), s.time_price_j_per_s
    time_s = weighted.completion_time_s
    assert weighted.value == pytest.approx(weighted.energy_j + w * time_s, rel=1e-14)
    same = solve(s.replace(deadline_s=time_s), scheme)
    assert same.energy_j == pytest.approx(weighted.energy_j, rel=1e-6)
    # At a kink, or at the least time, w lies between the slopes on the two sides.
    sooner, later = (solve(s.replace(deadline_s=time_s * x), scheme) for x in (1 - 1e-5, 1 + 1e-5))
    assert later.deadline_price_j_per_s <= w * (1 + 1e-4)
    assert (sooner.deadline_price_j_per_s or math.inf) >= w * (1 - 1e-4)
    assert weighted.deadline_price_j_per_s == w


@each_case
@each_scheme
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_prices_are_the_slopes_of_the_optimum(seed, scheme, objective):
    s = cell(seed, scheme)
    result = certified(s, scheme, objective)
    proof = result.allocation.certificate
    prices = [("bandwidth_hz", s.bandwidth_hz, proof.bandwidth_price)]
    if objective == "energy":
        prices.append(("deadline_s", s.deadline_s, proof.deadline_price))
    for k in np.flatnonzero(np.isfinite(s.energy_budget_j))[:4]:
        only_k = np.where(np.arange(s.users) == k, s.energy_budget_j, 0)
        prices.append(("energy_budget_j", only_k, result.budget_prices[k]))
    for key, change, price in prices:
        less, more = (
            certified(s.replace(**{key: getattr(s, key) + x * change}), scheme, objective).value
            for x in (-1e-4, 1e-4)
        )
        slopes = np.array([result.value - more, less - result.value]) / (1e-4 * result.value)
        elasticity = price * np.sum(change) / result.value
        assert slopes.min() - 1e-4 <= elasticity <= slopes.max() + 1e-4, key


def test_many_of_those_budgets_bind():
    results = [solve(cell(seed, "optimal"), "optimal", "weighted") for seed in range(12)]
    assert sum(result.budget_prices.max() > 0.01 for result in results) >= 6


@each_scheme
def test_what_an_infeasible_answer_says_would_do_does(scheme):
    s = load_scenario(users=6, deadline="300 s")
    s = s.replace(energy_budget_j=0.8 * solve(s, scheme).to_frame()["energy_j"].max())
    for budgets in (s.energy_budget_j / 3, 1e-9):
        tight = s.replace(energy_budget_j=budgets)
        answer = solve(tight, scheme)
        assert (answer.status, answer.message[:25]) == ("infeasible", "the budgets are the cause")
        assert answer.bottlenecks
        for share, status in ((1.0, "optimal"), (0.9999, "infeasible")):
            enough = tight.replace(energy_budget_j=budgets * answer.budget_factor * share)
            assert solve(enough, scheme).solved == (status == "optimal")
            if budgets > 1e-9:
                later = tight.replace(deadline_s=answer.min_deadline_s * share)
                assert solve(later, scheme).solved == (status == "optimal")
    assert answer.min_deadline_s == math.inf
    assert solve(tight, scheme, "time").status == "infeasible"


def test_a_deadline_that_no_budget_would_mend_is_the_cause():
    s = load_scenario(users=6, deadline="10 s", energy_budget="5 J")
    answer = solve(s)
    assert answer.budget_factor is None
    assert answer.min_deadline_s == pytest.approx(solve(s, objective="time").value)
    assert solve(s.replace(energy_budget_j=1e-9)).message.startswith("both the deadline and")


def test_the_evaluator_charges_circuit_power_and_checks_the_new_limits():
    limits = {"f_min_hz": 2e9, "p_min_w": [0, 0.008], "energy_budget_j": [math.inf, 4.0]}
    s = Scenario([1e-9] * 2, rounds=10, local_steps=2, circuit_power_w=0.096, **limits)
    cost = evaluate(s, Allocation(upload_time_s=5, bandwidth_hz=1e7, cpu_hz=1e9, power_w=0.004))
    round_j = 1e-28 * 2 * 2e4 * 500 * 1e18 + 5 * 0.1
    assert cost.energy_j == pytest.approx(2 * 10 * round_j)
    found = [cost.residuals[key] for key in ("f_min", "p_min", "budget")]
    assert found == pytest.approx([0.5, 0.5, 10 * round_j / 4 - 1])


EXTENSIONS = {
    "model_size": {"model_size_bit": [2e4, 9e4, 3e4]},
    "kappa": {"kappa": [1e-28, 5e-28, 2e-28]},
    "f_min": {"f_min_hz": 1.5e9},
    "p_min": {"p_min_w": 0.01},
    "circuit_power": {"circuit_power_w": 0.1},
    "energy_budget": {"energy_budget_j": 1e-3},
    "rounds": {"rounds": 300, "local_steps": 2},
}


@pytest.mark.parametrize("key", EXTENSIONS)
@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name != "exh-fdma"])
def test_no_scheme_ignores_a_parameter(scheme, key):
    plain = load_scenario(users=3, deadline="400 s")
    result = solve(plain.replace(**EXTENSIONS[key]), scheme)
    if result.status == "unsupported":
        assert key in result.message
    else:
        assert result.status != "failed", result.message
        assert result.value != pytest.approx(solve(plain, scheme).value, rel=1e-4)


@pytest.mark.parametrize("key", ["p_min", "energy_budget", "rounds"])
def test_the_papers_steps_refuse_what_they_do_not_cover(key):
    s, ones = load_scenario(users=3).replace(**EXTENSIONS[key]), np.ones(3)
    calls = {
        paper.least_upload_time: (ones, ones),
        paper.least_power: (ones, ones),
        paper.least_bandwidth: (ones,),
        paper.upload_time_and_accuracy: (ones, ones, ones),
        paper.accuracy_interval: (ones, ones),
        paper.cpu_frequency: (ones, 0.5),
        paper.bandwidth_and_power: (ones,),
        paper.bandwidth_at_price: (ones, 1.0),
        paper.least_total_bandwidth: (100.0,),
        paper.minimize_completion_time: (),
        paper.alternate: (),
        paper.alternating: ("time",),
    }
    for function, arguments in calls.items():
        with pytest.raises(UnsupportedError, match=key):
            function(s, *arguments)
    assert solve(s, "exh-fdma").status == "unsupported"


@pytest.mark.parametrize(("users", "selected"), [(5, 2), (12, 7)])
def test_a_budget_is_shared_among_a_devices_subsets(users, selected):
    s = load_scenario(users=users, selected=selected, p_min="1 mW", time_price="20 J/s")
    most_j = solve(s, "random", "weighted").to_frame()["energy_j"].max()
    s = s.replace(energy_budget_j=0.5 * most_j)
    least_s = certified(s, "random", "time").value
    s = s.replace(deadline_s=1.005 * least_s)
    for objective in OBJECTIVES:
        result = certified(s, "random", objective)
        looser = certified(s.replace(energy_budget_j=0.5001 * most_j), "random", objective)
        saved = result.budget_prices.sum() * 0.0001 * most_j
        assert result.value - looser.value == pytest.approx(saved, rel=0.05)
        assert saved > 0
    late = solve(s.replace(deadline_s=0.99 * least_s), "random")
    assert (late.status, late.min_deadline_s) == ("infeasible", pytest.approx(least_s, rel=1e-6))
    assert solve(s.replace(energy_budget_j=1e-9), "random", "time").min_deadline_s == math.inf


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_batch_gives_what_single_calls_give(objective):
    cells = [cell(seed, "optimal") for seed in range(6)]
    cells += [s.replace(energy_budget_j=None) for s in cells]
    singles = [solve(s, "optimal", objective).value for s in cells]
    assert [result.value for result in minimize_batch(cells, objective)] == singles


@pytest.mark.parametrize("seed", [1, 2, 3, 7])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_whole_counts_keep_every_constraint(seed, objective):
    s = cell(seed, "optimal")
    plan = solve_whole(s.replace(energy_budget_j=2 * s.energy_budget_j), "optimal", objective)
    assert plan.result.status == "optimal"
    assert plan.result.evaluation.local_steps.is_integer()
    assert plan.excess > -1e-9


def test_fixed_counts_have_no_eta():
    s = load_scenario(users=3, rounds=100, local_steps=2.5)
    assert minimize_energy(s).eta is None
    assert solve_whole(s).result.status == "unsupported"
    with pytest.raises(InputError, match="has no eta"):
        minimize_energy(s, eta=0.5)
