import numpy as np
import pytest

from fl_alloc import InputError, evaluate, load_scenario, minimize_energy, paper
from fl_alloc.experiments import solve

S = load_scenario(None, users=20)


def test_it_descends_but_its_upload_times_never_move():
    result = solve(S, "alternating")
    history, iterates = result.history(), result.allocation.history
    assert (np.diff(history.energy_j) <= 1e-9).all()
    assert history.energy_j.iloc[-1] < history.energy_j.iloc[0]
    assert history.worst_residual.max() <= 1e-9
    assert iterates[-1].upload_time_s == pytest.approx(iterates[0].upload_time_s, rel=1e-9)
    assert result.energy_j > 1.1 * minimize_energy(S).energy_j
    assert (result.status, result.lower_bound_j) == ("feasible", None)


def test_it_stays_at_the_optimum_when_started_there():
    best = minimize_energy(S)
    assert evaluate(S, paper.alternate(S, best.allocation)).energy_j == pytest.approx(best.energy_j)


def test_a_step_can_be_replaced():
    flat_out = paper.Steps(cpu_frequency=lambda s, t, eta: s.f_max_hz)
    assert paper.alternate(S, steps=flat_out).cpu_hz == pytest.approx(S.f_max_hz)


def test_a_start_must_be_feasible_and_fdma():
    best = minimize_energy(S).allocation
    with pytest.raises(InputError, match="breaks the bandwidth constraint"):
        paper.alternate(S, best.replace(bandwidth_hz=2 * best.bandwidth_hz))
    with pytest.raises(InputError, match="FDMA start"):
        paper.alternate(S, best.replace(access="tdma"))
