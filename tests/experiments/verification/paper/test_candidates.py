import math
from pathlib import Path

import numpy as np
import pytest
from scipy.special import lambertw

from fl_alloc import InfeasibleError, InputError, SolverError, load_scenario, paper
from fl_alloc.errors import UnsupportedError
from fl_alloc.experiments import assert_closed_form, assert_scheme, check_candidate, solve
from fl_alloc.experiments.verification.paper.instances import variations
from fl_alloc.experiments.verification.paper.printed import inverted_factor
from fl_alloc.experiments.verification.paper.steps import STEPS
from fl_alloc.user_code import load_function

EXAMPLES = Path(__file__).parents[4] / "docs" / "examples"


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


def changed(step, change):
    """Our closed form, with `change(scenario, answer, *arguments)` applied to its answer."""
    return step, lambda s, *given: change(s, getattr(paper, step)(s, *given), *given)


def snr(s, band):
    return s.gain * s.p_max_w / (s.noise_w_per_hz * band)


def clipped_cpu(s, t, eta):
    allowed_s = s.deadline_s * (1 - eta) / s.a - t
    return np.minimum(-s.workload_cycles * math.log2(eta) / allowed_s, s.f_max_hz)


def never_late(s, b, f, p):
    try:
        return paper.upload_time_and_accuracy(s, b, f, p)
    except SolverError:
        return paper.least_upload_time(s, b, p), 0.5


def equal_bands_if_stuck(s, t):
    try:
        return paper.bandwidth_and_power(s, t)
    except SolverError:
        return s.bandwidth_hz / s.users, s.p_max_w


def assumes_a_full_band(s, b, f, p):
    return paper.upload_time_and_accuracy(s, b * s.bandwidth_hz / b.sum(), f, p)


def low_snr_powers(s, answer, t):
    return answer[0], answer[1] * np.where(snr(s, answer[0]) < 0.01, 0.999, 1)


TOTAL, EACH = "least_total_bandwidth", "least_bandwidth"
SUBTLE = [
    (TOTAL, lambda s, T: paper.least_total_bandwidth(s, s.deadline_s), "a deadline other than"),
    (*changed(TOTAL, lambda s, x, T: x if x[0] < math.inf else (0, 0.5)), "returns 0 Hz"),
    (*changed(TOTAL, lambda s, x, T: (min(x[0], s.bandwidth_hz), x[1])), "a vast band"),
    (
        *changed(TOTAL, lambda s, x, T: (x[0] * (1 + 1e-3 * (snr(s, x[0]).min() < 0.01)), x[1])),
        "low SNR",
    ),
    (*changed(EACH, lambda s, b, r: np.minimum(b, s.bandwidth_hz)), "more than the whole band"),
    (*changed(EACH, lambda s, b, r: np.where(np.isinf(b), 1e30, b)), "no band carries"),
    (*changed(EACH, lambda s, b, r: b * np.where(snr(s, b) < 3e-3, 1.0001, 1)), "very low SNR"),
    (*changed(EACH, lambda s, b, r: np.maximum(b, 100)), "very high SNR"),
    ("bandwidth_and_power", equal_bands_if_stuck, "the band cannot carry"),
    ("cpu_frequency", clipped_cpu, "too little time at f_max"),
    ("cpu_frequency", lambda s, t, eta: paper.cpu_frequency(s, t, max(eta, 1e-3)), "small eta"),
    ("upload_time_and_accuracy", never_late, "at no eta"),
    ("upload_time_and_accuracy", assumes_a_full_band, "part of the band"),
]


@pytest.mark.parametrize(("step", "function", "message"), SUBTLE)
def test_one_instance_shows_a_fault_that_ordinary_arguments_hide(step, function, message, small):
    report = check_candidate(step, function, small, drops=1, solvers="clarabel")
    assert report.verdict == "disagree"
    assert message in report.message


def test_every_third_instance_has_a_very_low_snr(small):
    report = check_candidate(*changed("bandwidth_and_power", low_snr_powers), small, drops=6)
    assert {2, 5} <= {row.drop for row in report.rows if row.verdict == "disagree"}


def test_an_impossible_input_may_be_answered_by_a_speed_above_the_cap(small):
    def unclipped(s, t, eta):
        return clipped_cpu(s.replace(f_max_hz=1e15), t, eta)

    assert_closed_form("cpu_frequency", unclipped, small, drops=3)


@pytest.mark.parametrize("step", STEPS)
def test_candidates_on_the_wider_model(step, small):
    s = small.replace(f_min_hz=1e9, circuit_power_w=0.01, kappa=np.geomspace(3e-29, 3e-28, 8))
    assert_closed_form(step, getattr(paper, step), s, drops=3)
    with pytest.raises(UnsupportedError, match="p_min"):
        check_candidate(step, getattr(paper, step), s.replace(p_min_w=1e-3))


def test_variations_keep_limits_and_budgets_feasible(small):
    s = small.replace(f_min_hz=1.5e9, p_min_w=9e-3, energy_budget_j=30, rounds=50, local_steps=5)
    assert all(solve(varied).solved for varied in variations(s, 10))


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
    with pytest.raises(InputError, match="did you mean 'cpu_frequency'"):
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
