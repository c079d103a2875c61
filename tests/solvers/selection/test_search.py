import itertools
import math
import os
import subprocess
import sys

import numpy as np
import pytest

from fl_alloc import load_scenario, minimize_energy, minimize_time
from fl_alloc.experiments import solve
from fl_alloc.experiments.benchmark.extremes import selection_case
from fl_alloc.experiments.benchmark.selection import cell
from fl_alloc.experiments.benchmark.stress_selection import as_posed
from fl_alloc.solvers.selection import boxes

EXACT = ("optimal", "eb-fdma", "fe-fdma")


def enumerated(scenario, scheme, objective):
    """The least value of any subset, each solved as a cell in which all take part."""
    rewards = np.broadcast_to(
        0.0 if scenario.reward_j is None else scenario.reward_j, scenario.users
    )
    sizes = range(
        scenario.participants, (scenario.users if rewards.any() else scenario.participants) + 1
    )
    subsets = (list(x) for n in sizes for x in itertools.combinations(range(scenario.users), n))
    results = ((solve(scenario.subset(x), scheme, objective), rewards[x].sum()) for x in subsets)
    return min((x.value - earned for x, earned in results if x.solved), default=math.inf)


@pytest.mark.parametrize("first", range(0, 96, 12))
def test_no_subset_beats_the_bound_over_the_ranges_of_stress(first):
    for index, scheme in zip(range(first, first + 12), itertools.cycle(EXACT)):
        drawn = selection_case(index, seed=1, most_users=10 if index % 7 == 0 else 6)
        for objective in ("energy", "time", "weighted"):
            scenario = as_posed(drawn, objective)
            result = solve(scenario, scheme, objective)
            if result.status == "unsupported":
                continue
            least = enumerated(scenario, scheme, objective)
            assert result.status == ("infeasible" if least == math.inf else "optimal"), index
            if result.solved:
                assert result.allocation.certificate.lower_bound <= least + 1e-9 * result._scale
                assert result.value <= least + 1e-6 * result._scale
            if result.solved and scheme == "optimal":  # and wherever the search is stopped
                for nodes in (2, 5):
                    early = solve(scenario, scheme, objective, nodes=nodes)
                    assert not early.solved or early._lower_bound <= least + 1e-9 * result._scale


@pytest.mark.parametrize("fixed_counts", [True, False])
@pytest.mark.parametrize("objective", ["energy", "weighted"])
def test_identical_devices_are_searched_by_their_number(fixed_counts, objective):
    few = cell(200, 0, 0, fixed_counts)
    kinds = np.arange(200) % 2 + np.argsort(-few.gain)[100:102].min()
    twins = few._part(kinds).replace(
        participants=10, reward_j=few.reward_j[kinds], time_price_j_per_s=0.4
    )
    result = solve(twins, "optimal", objective, nodes=500)
    assert result.status == "optimal"
    counts = [int(result.participates[k::2].sum()) for k in (0, 1)]
    for change in itertools.product((-1, 0, 1), repeat=2):
        first, second = np.clip(np.add(counts, change), 0, 100)
        chosen = [*range(0, 2 * first, 2), *range(1, 2 * second, 2)]
        other = solve(twins.subset(chosen), "optimal", objective)
        if other.solved and len(chosen) >= 10:
            assert other.value - twins.reward_j[chosen].sum() >= result.lower_bound_j


def test_a_search_that_is_cut_short_says_so_and_keeps_a_true_bound():
    scenario = cell(60, 0, 0, fixed_counts=False)
    whole, short = solve(scenario), solve(scenario, nodes=4)
    assert (whole.status, short.status) == ("optimal", "feasible")
    assert "not certified" in short.message
    assert short.gap > 1e-6
    assert short.lower_bound_j <= whole.value <= short.value


def test_ten_thousand_devices_get_an_answer_and_a_bound():
    result = minimize_energy(cell(10_000, 0, 0, fixed_counts=True))
    assert result.status == "optimal"
    assert 2000 < result.participates.sum() < 10_000


def test_a_large_reward_does_not_hide_the_energy():
    scenario = load_scenario(
        users=9, rounds=100, local_steps=2, bandwidth="20 kHz", deadline="30 s"
    )
    small, large = (minimize_energy(scenario.replace(reward_j=x)) for x in (1e3, 1e8))
    assert 0 < small.participates.sum() < 9
    assert large.energy_j == pytest.approx(small.energy_j, rel=1e-6)


@pytest.mark.parametrize("scheme", EXACT)
def test_an_infeasible_cell_says_how_many_fit_and_what_deadline_would_do(scheme):
    scenario = load_scenario(users=12, participants=11, bandwidth="300 kHz", deadline="70 s")
    result = solve(scenario.replace(reward_j=1.0), scheme)
    most = result.most_participants
    assert result.status == "infeasible"
    assert f"{most} devices could take part" in result.message
    assert solve(scenario.replace(participants=most), scheme).solved
    assert enumerated(scenario.replace(participants=most + 1), scheme, "energy") == math.inf
    assert result.min_deadline_s == pytest.approx(enumerated(scenario, scheme, "time"), rel=1e-6)
    assert solve(scenario.replace(deadline_s=result.min_deadline_s), scheme).solved


def test_the_least_deadline_of_a_result_ignores_the_rewards():
    scenario = load_scenario(users=8, participants=3)
    rewarded = minimize_energy(scenario.replace(reward_j=50.0))
    assert rewarded.participates.sum() == 8
    assert rewarded.min_deadline_s == minimize_time(scenario).value


def test_a_fixed_eta_still_chooses():
    scenario = load_scenario(users=8, participants=3)
    assert minimize_energy(scenario, eta=0.5).value == solve(scenario, "fe-fdma").value


@pytest.mark.parametrize(("low", "high"), [(1e-15, 200), (1e-9, 2e-9), (0.3, 0.31), (30, 90)])
def test_a_box_encloses_its_curve(low, high):
    (first, last, apex), a = boxes.between(5.0, low, high).vertices, 5.0
    for l in np.geomspace(low, high, 9):
        rounds, work = boxes.at(a, l).vertices[0]
        # The curve is the envelope of its tangents, so each has a vertex on or below it.
        slope = math.expm1(l) - l if l > 1e-4 else l * l / 2
        lowest = min(z + slope * n for n, z in (first, last, apex))
        assert lowest <= (work + slope * rounds) * (1 + 1e-13)
    assert last[0] <= apex[0] * (1 + 1e-13) <= first[0] * (1 + 1e-12)
    assert first[1] <= apex[1] * (1 + 1e-13) <= last[1] * (1 + 1e-12)


def test_without_selection_none_of_it_is_loaded():
    script = (
        "import sys; from fl_alloc.experiments import compare; import fl_alloc\n"
        "compare(fl_alloc.load_scenario(users=3))\n"
        "print([x for x in sys.modules if 'selection.search' in x or 'kernels.choice' in x])"
    )
    environment = os.environ | {"FL_ALLOC_COMPILE": "never"}
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert run.stdout.strip() == b"[]"
