"""`conic` and `sca` on the wider model, without the certified solver."""

import json
import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from fl_alloc import InfeasibleError, evaluate, load_scenario
from fl_alloc.baselines.conic import run_conic
from fl_alloc.baselines.formulations.restrictions import RESTRICTIONS
from fl_alloc.baselines.sca import run_sca
from fl_alloc.errors import UnsupportedError
from fl_alloc.solvers import variants

FAMILY = Path(__file__).parents[1] / "family"
RUNS = {name: partial(run_conic, scheme=name) for name in RESTRICTIONS} | {"sca": run_sca}
both = pytest.mark.parametrize("run", [run_conic, run_sca])


@pytest.fixture(autouse=True)
def without_optimal(monkeypatch):
    monkeypatch.setattr(
        variants, "adopt", lambda *_, **__: pytest.fail("the exact solver was used")
    )


@pytest.mark.parametrize("method", RUNS)
@pytest.mark.parametrize("case", sorted(FAMILY.iterdir()), ids=lambda case: case.name)
def test_family_answers(case, method):
    s, run = load_scenario(case / "scenario.toml"), RUNS[method]
    answers = json.loads((case / "expected.json").read_text())
    if (expected := answers.get("optimal" if method == "sca" else method)) is None:
        with pytest.raises(UnsupportedError, match="fe-fdma does not cover rounds"):
            run(s)
        return
    for objective, value in expected.items():
        if value is None:
            with pytest.raises(InfeasibleError) as answer:
                run(s, objective)
            assert answer.value.min_deadline_s == pytest.approx(expected["time"], rel=1e-6)
            continue
        found = run(s, objective)
        assert found.converged
        assert evaluate(s, found.allocation, check_deadline=objective == "energy").feasible
        assert found.value == pytest.approx(value, rel=1e-6)


@both
@pytest.mark.parametrize("objective", ["energy", "time", "weighted"])
def test_budgets_that_suffice_at_no_deadline(run, objective):
    s = load_scenario(users=3).replace(time_price_j_per_s=1)
    # However slowly it goes, a device makes `a` uploads, each at no less than this.
    least_j = s.a * s.model_size_bit * math.log(2) * s.noise_w_per_hz / s.gain
    with pytest.raises(InfeasibleError) as answer:
        run(s.replace(energy_budget_j=least_j * [math.inf, 0.5, 3]), objective)
    assert (answer.value.min_deadline_s, answer.value.bottlenecks) == (math.inf, ("d2",))
    if objective != "energy":
        assert answer.value.budget_factor == pytest.approx(2, rel=1e-5)
        assert run(s.replace(energy_budget_j=least_j * 1.1), objective).converged


@both
def test_the_deadline_or_the_factor_that_is_named_would_do(run):
    s = load_scenario(users=4).replace(energy_budget_j=0.2, circuit_power_w=1e-3)
    with pytest.raises(InfeasibleError, match="the budgets are the cause") as answer:
        run(s)
    least_s, factor = answer.value.min_deadline_s, answer.value.budget_factor
    for key, enough in (("deadline_s", least_s), ("energy_budget_j", 0.2 * factor)):
        assert run(s.replace(**{key: 1.001 * enough})).converged
        with pytest.raises(InfeasibleError):
            run(s.replace(**{key: 0.999 * enough}))
    with pytest.raises(InfeasibleError) as answer:
        run(s.replace(deadline_s=1))
    assert answer.value.budget_factor is None
    assert answer.value.min_deadline_s == pytest.approx(least_s)


def test_hopeless_budgets_where_local_steps_come_free():
    """With all the time in the world, eta falls until it underflows."""
    s = load_scenario(users=4).replace(circuit_power_w=0.1, p_min_w=5e-3, energy_budget_j=1e-5)
    for scheme in ("optimal", "eb-fdma", "tdma"):
        with pytest.raises(InfeasibleError, match="no deadline is long enough"):
            run_conic(s.replace(samples=1), "time", scheme=scheme)


@both
def test_limits_that_leave_no_choice(run):
    s = load_scenario(users=1)
    s = s.replace(rounds=10, local_steps=2, f_min_hz=s.f_max_hz, p_min_w=s.p_max_w)
    snr = s.gain * s.p_max_w / (s.noise_w_per_hz * s.bandwidth_hz)
    upload_j = s.p_max_w * s.model_size_bit / (s.bandwidth_hz * np.log2(1 + snr))
    compute_j = s.kappa * 2 * s.cycles_per_sample * s.samples * s.f_max_hz**2
    assert run(s).value == pytest.approx(10 * (upload_j + compute_j).sum(), rel=1e-8)
