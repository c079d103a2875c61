import json
from pathlib import Path

import casadi
import pytest

from fl_alloc import load_scenario, minimize_energy
from fl_alloc.errors import UnsupportedError
from fl_alloc.experiments.benchmark.ipopt import run_ipopt

FAMILY = Path(__file__).parents[2] / "family"


@pytest.fixture(params=["ipopt", "uno"])
def solver(request):
    if not casadi.has_nlpsol(request.param):
        pytest.skip("needs CasADi 3.8")
    return request.param


def test_it_finds_the_certified_optimum(reference, solver):
    run = run_ipopt(reference[0], solver)
    assert run.status in ("Solve_Succeeded", "Converged with feasible KKT point")
    assert run.value == pytest.approx(minimize_energy(reference[0]).energy_j, rel=1e-5)


@pytest.mark.parametrize("case", sorted(FAMILY.iterdir()), ids=lambda case: case.name)
def test_the_wider_model(case, solver):
    s = load_scenario(case / "scenario.toml")
    if s.rounds:
        with pytest.raises(UnsupportedError, match=f"{solver} does not cover rounds"):
            run_ipopt(s, solver)
        return
    expected = json.loads((case / "expected.json").read_text())["optimal"]["energy"]
    assert run_ipopt(s, solver).value == pytest.approx(expected, rel=1e-5)
