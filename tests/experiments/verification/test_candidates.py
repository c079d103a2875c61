import math
from pathlib import Path

import numpy as np
import pytest
from scipy.special import lambertw

from fl_alloc import InfeasibleError, InputError, load_scenario, paper
from fl_alloc.experiments import assert_closed_form, assert_scheme, check_candidate, solve
from fl_alloc.experiments.user_code import load_function
from fl_alloc.experiments.verification.printed import inverted_factor
from fl_alloc.experiments.verification.steps import STEPS

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"


@pytest.fixture(scope="module")
def small():
    return load_scenario(users=8)


def wrong_branch(s, rate):
    z = rate * math.log(2) * s.noise_w_per_hz / (s.gain * s.p_max_w)
    return -rate * math.log(2) / (lambertw(-z * np.exp(-z), 0) + z)


def log_for_log2(s, t, eta):
    return s.a * s.workload_cycles * math.log(1 / eta) / (s.deadline_s * (1 - eta) - s.a * t)


def dropped_cap(s, t):
    return paper.bandwidth_and_power(s.replace(p_max_w=1e6), t)


def wrong_factor_in_dinkelbach(s, b, f, p):
    return paper.upload_time_and_accuracy(s.replace(kappa=s.kappa * math.log(2)), b, f, p)


def fixed_eta(s, deadline_s):
    eta = paper.least_total_bandwidth(s, deadline_s)[1] * 0.999
    t = deadline_s * (1 - eta) / s.a + s.workload_cycles * math.log2(eta) / s.f_max_hz
    return paper.least_bandwidth(s, s.model_size_bit / t).sum() * 1.001, eta


@pytest.mark.parametrize("step", STEPS)
def test_our_closed_forms_pass(step, small):
    assert_closed_form(step, getattr(paper, step), small)


@pytest.mark.parametrize(
    ("step", "function", "message"),
    [
        ("bandwidth_and_power", inverted_factor, "above a feasible point"),
        ("upload_time_and_accuracy", wrong_factor_in_dinkelbach, "above a feasible point"),
        ("least_bandwidth", wrong_branch, "not positive and finite"),
        ("cpu_frequency", log_for_log2, "breaks the deadline constraint"),
        ("bandwidth_and_power", dropped_cap, "breaks the power constraint"),
        ("least_total_bandwidth", fixed_eta, "above a feasible point"),
        ("least_bandwidth", lambda s, r: paper.least_bandwidth(s, r) * 0.99999, "less band"),
        ("least_total_bandwidth", lambda s, T: (1.0, 0.5), "less band than its eta needs"),
        ("cpu_frequency", lambda s, t, eta: 1 / 0, "raised ZeroDivisionError"),
        ("cpu_frequency", lambda s, t, eta: None, "returned NoneType; return cpu_hz"),
        ("cpu_frequency", lambda s, t, eta: t[:2], "not 8 numbers"),
        ("cpu_frequency", lambda s, t, eta: t * math.nan, "domain"),
        ("bandwidth_and_power", lambda s, t: t, "return bandwidth_hz, power_w"),
    ],
)
def test_planted_faults_are_caught_and_replayed(step, function, message, small, tmp_path):
    report = check_candidate(step, function, small, drops=10, solvers="clarabel")
    assert report.verdict == "disagree"
    assert message in report.message
    saved = load_scenario(report.save_counterexample(tmp_path / "worst.toml"))
    replay = check_candidate(step, function, saved, drops=1, solvers="clarabel")
    assert (
        replay.message == f"{step} is wrong on this instance:{report.message.split('at worst')[1]}"
    )


def test_a_hard_coded_constant_needs_the_variations(small):
    def candidate(s, t, eta):
        return paper.cpu_frequency(s.replace(a=small.a), t, eta)

    assert check_candidate("cpu_frequency", candidate, small, drops=1).passed
    assert not check_candidate("cpu_frequency", candidate, small, drops=3).passed


def test_bad_arguments():
    with pytest.raises(InputError, match="Did you mean cpu_frequency"):
        check_candidate("frequency", log_for_log2)
    with pytest.raises(InputError, match=r"function of \(scenario, upload_time_s, eta\)"):
        check_candidate("cpu-frequency", dropped_cap)
    with pytest.raises(InputError, match="drops is 0"):
        check_candidate("cpu_frequency", log_for_log2, drops=0)


def test_assert_closed_form_fails_and_saves(small, tmp_path):
    path = tmp_path / "worst.toml"
    with pytest.raises(AssertionError, match=r"wrong on 2 of 2 .*worst\.toml"):
        assert_closed_form("cpu_frequency", log_for_log2, small, drops=2, save_to=path)
    assert load_scenario(path).users == 8
    with pytest.raises(AssertionError, match="no solver gave a usable answer"):
        assert_closed_form("least_bandwidth", paper.least_bandwidth, small, drops=1, solvers="OSQP")


def test_assert_scheme(small):
    def greedy(s):
        best = solve(s).allocation
        return best.replace(bandwidth_hz=best.bandwidth_hz * 1.01)

    def never(s):
        raise InfeasibleError(1e9)

    assert_scheme(lambda s: solve(s), small, within=1e-9)
    assert_scheme("tdma", small)
    for scheme, options, message in (
        (greedy, {}, "breaks the bandwidth constraint by 1%"),
        (lambda s: [][0], {}, "raised IndexError"),
        (never, {}, "solved none of the 20"),
        (never, {"within": 1}, "calls a feasible deadline infeasible"),
        ("alternating", {"within": 0.01}, "above the optimum; 1% is allowed"),
    ):
        with pytest.raises(AssertionError, match=message):
            assert_scheme(scheme, small, **options)


@pytest.mark.parametrize(
    "test", ["my_closed_form.py:test_least_bandwidth", "my_scheme.py:test_slow_cpus"]
)
def test_the_shipped_examples_pass_their_own_assertions(test):
    load_function(str(EXAMPLES / test))()
