import numpy as np
import pytest

from fl_alloc import InfeasibleError, InputError, evaluate, load_scenario, paper
from fl_alloc.baselines.multistart import multistart, multistart_outcomes
from fl_alloc.baselines.starts import feasible_starts
from fl_alloc.experiments import solve


def test_starts_are_feasible_and_distinct(reference):
    s = reference[0]
    starts = list(feasible_starts(s, paper.minimize_completion_time(s), 40, 0))
    assert all(evaluate(s, start).feasible for start in starts)
    assert len({start.eta for start in starts}) == 40


def test_a_thousand_starts_lie_between_algorithm_3_and_the_optimum():
    s = load_scenario(users=10)
    outcomes = multistart_outcomes(s)
    frame = outcomes.to_frame()
    assert len(frame) == 1000
    assert frame.energy_j[0] == solve(s, "alternating").value
    assert (frame.energy_j <= frame.start_energy_j * (1 + 1e-9)).all()
    assert evaluate(s, outcomes.best).energy_j == frame.energy_j.min()
    assert solve(s).value < frame.energy_j.min() < frame.energy_j[0]
    assert np.ptp(frame.start_eta) > 0.7
    assert np.ptp(frame.start_upload_share) > 0.5


def test_the_seed_decides_the_starts():
    s = load_scenario(users=4)
    first, again, other = (multistart_outcomes(s.replace(seed=k), 20).energy_j for k in (1, 1, 2))
    assert (first == again).all()
    assert (first[1:] != other[1:]).all()


def test_the_least_deadline_and_one_below_it():
    s = load_scenario(users=4)
    least_s = evaluate(s, multistart(s, "time")).completion_time_s
    tight = s.replace(deadline_s=least_s)
    assert evaluate(tight, multistart_outcomes(tight, 20).best).feasible
    with pytest.raises(InfeasibleError):
        multistart(s.replace(deadline_s=0.99 * least_s))
    with pytest.raises(InputError, match="starts is 0"):
        multistart_outcomes(s, 0)
