import numpy as np
import pytest

from fl_alloc import InputError, load_scenario
from fl_alloc.experiments import solve, solve_whole
from fl_alloc.training import Federation, Method, charge, train

SAMPLES = [12, 25, 90, 250]


@pytest.fixture(scope="module")
def cell():
    return load_scenario(users=4, a=3.5, v=2).replace(samples=SAMPLES)


@pytest.mark.parametrize("scheme", ["optimal", "tdma"])
@pytest.mark.parametrize("batch_size", [None, 20])
def test_each_step_and_upload_is_charged(diabetes, cell, scheme, batch_size):
    plan = solve(cell, scheme).allocation
    run = train(Federation(diabetes, 4, SAMPLES), Method(batch_size=batch_size), eta=0.01)
    assert np.ptp(run.local_steps[0]) > 0
    cycles = run.passes * cell.cycles_per_sample * cell.samples
    joules = cell.kappa * cycles * plan.cpu_hz**2 + plan.upload_time_s * plan.power_w
    waits = plan.upload_time_s.sum() if scheme == "tdma" else plan.upload_time_s
    seconds = (cycles / plan.cpu_hz + waits).max(axis=1)

    charges = charge(cell, plan, run)
    np.testing.assert_allclose(charges.energy_j, np.cumsum([0, *joules.sum(axis=1)]))
    np.testing.assert_allclose(charges.completion_time_s, np.cumsum([0, *seconds]))


@pytest.mark.parametrize("scheme", ["optimal", "eb-fdma", "fe-fdma", "tdma", "random"])
def test_running_a_whole_plan_to_its_end_costs_what_it_says(diabetes, cell, scheme):
    result = solve_whole(cell.replace(a=3.99), scheme).result
    plan = result.allocation
    method = Method(eps0=1e-13, max_rounds=plan.rounds)
    federation = Federation(diabetes, 4, SAMPLES)
    run = train(federation, method, local_steps=plan.local_steps, schedule=plan.schedule)
    assert plan.rounds % 2 == 0, "a schedule's two halves must have equal turns"
    charges = charge(cell, plan, run)
    assert charges.energy_j[-1] == pytest.approx(result.energy_j, rel=1e-9)
    assert charges.completion_time_s[-1] == pytest.approx(result.completion_time_s, rel=1e-9)


def test_a_run_is_charged_only_to_its_own_plan(diabetes, cell):
    run = train(Federation(diabetes, 4, SAMPLES), local_steps=1)
    with pytest.raises(InputError, match="do not hold the samples"):
        charge(cell.replace(samples=500), solve(cell).allocation, run)
    with pytest.raises(InputError, match="train on its schedule"):
        charge(cell, solve(cell, "random").allocation, run)
