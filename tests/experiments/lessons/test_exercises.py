import inspect
import runpy
import sys

import cvxpy as cp
import numpy as np
import pytest

import fl_alloc
from fl_alloc import InputError, paper
from fl_alloc.baselines import formulations
from fl_alloc.experiments import solve
from fl_alloc.experiments.lessons import check
from fl_alloc.experiments.lessons.catalogue import LESSONS
from fl_alloc.experiments.lessons.exercises import EXERCISES

SOLUTIONS = {k: x for lesson in LESSONS for k, x in runpy.run_path(str(lesson.solutions)).items()}


def checked(name, function):
    def answer(*arguments, **named):
        return function(*arguments, **named)

    answer.__name__, answer.__signature__ = name, inspect.signature(SOLUTIONS[name])
    return check(answer)


@pytest.mark.parametrize("name", EXERCISES)
def test_the_solution_passes(name):
    feedback = check(SOLUTIONS[name])
    assert feedback.passed, feedback.message


@pytest.mark.parametrize("name", EXERCISES)
def test_the_certified_solver_is_no_answer(name):
    def shortcut(scenario=None, *_, **__):
        given = isinstance(scenario, fl_alloc.Scenario)
        return fl_alloc.minimize_energy(scenario if given else fl_alloc.load_scenario()).allocation

    feedback = checked(name, shortcut)
    assert not feedback.passed
    assert f"{name} calls minimize_energy" in feedback.message


@pytest.mark.parametrize(
    ("name", "shortcut"),
    [
        ("slowest_cpu", paper.cpu_frequency),
        ("search_eta", lambda s: fl_alloc.minimize_energy(s, eta=solve(s).eta)),
        ("band_for_rate", paper.least_bandwidth),
        ("theorem_3", paper.bandwidth_and_power),
        ("dinkelbach_step", paper.upload_time_and_accuracy),
        ("bisect_deadline", fl_alloc.minimize_time),
        ("bisect_deadline", paper.minimize_completion_time),
        ("algorithm_3", paper.alternate),
        ("unstall", lambda s: solve(s, "sca").allocation.replace()),
        ("local_search", lambda s: fl_alloc.minimize_batch([s])[0]),
        ("scaled_band", lambda s, t: formulations.bandwidth_and_power(s, t).require()),
    ],
)
def test_no_other_ready_made_answer_passes(name, shortcut):
    tracing = sys.gettrace()
    assert "does the exercise for you" in checked(name, shortcut).message
    assert sys.gettrace() is tracing


def test_algorithm_3_must_stall_neither_sooner_nor_later():
    best = fl_alloc.minimize_energy(fl_alloc.load_scenario(users=8, bandwidth=3.2e6)).allocation
    for answer in (lambda s: best, paper.minimize_completion_time):
        assert "and Algorithm 3 at" in checked("algorithm_3", answer).message


def test_feedback_gives_the_result_and_then_the_threshold():
    cell = fl_alloc.load_scenario(users=8, bandwidth=3.2e6)
    best = fl_alloc.minimize_energy(cell)
    near = fl_alloc.minimize_energy(cell, eta=0.95 * best.eta)
    excess = 100 * (near.energy_j / best.energy_j - 1)
    feedback = checked("unstall", lambda s: near.allocation)
    assert feedback.passed
    assert f"{excess:.3g}% above the certified optimum; 2% is allowed" in feedback.message


def test_likely_slips_fail():
    def uncapped(floor, budget, peak):
        return SOLUTIONS["capped_water"](floor, budget, budget)

    def in_nats(floor, rate):
        p = cp.Variable(len(floor), nonneg=True, name="p")
        return cp.Problem(cp.Minimize(cp.sum(p)), [cp.sum(cp.log1p(p / floor)) >= rate])

    assert not checked("band_for_rate", lambda s, r: 1.01 * SOLUTIONS["band_for_rate"](s, r)).passed
    assert not checked("capped_water", uncapped).passed
    relaxed = SOLUTIONS["fill_the_band"]
    assert "must be whole" in checked("branch_and_bound", relaxed).message
    rounded = checked("branch_and_bound", lambda **data: {"x": np.floor(relaxed(**data)["x"])})
    assert "a feasible point has" in rounded.message
    assert "Water-filling should solve" in checked("least_power_problem", in_nats).message
    squared = checked("with_amplifier", lambda x: SOLUTIONS["with_amplifier"](np.square(x)))
    assert "and the right one is" in squared.message
    assert "no class" in checked("with_battery", lambda budget_j: None).message
    assert "ZeroDivisionError" in checked("with_battery", lambda budget_j: 1 / 0).message


def test_feedback_says_what_is_wrong_as_text():
    def slowest_cpu(scenario, upload_time_s, eta):
        return scenario.f_max_hz

    def unstall(scenario):
        raise ValueError("<b>")

    message = check(slowest_cpu).message
    assert message.startswith("slowest_cpu is wrong")
    assert "above a feasible point" in message
    assert "&lt;b&gt;" in check(unstall)._repr_html_()
    with pytest.raises(InputError, match="keep the name"):
        check(lambda scenario: None)
