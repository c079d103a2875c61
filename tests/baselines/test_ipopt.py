import pytest

from fl_alloc import minimize_energy

pytest.importorskip("casadi")


def test_ipopt_finds_the_certified_optimum(reference):
    from fl_alloc.baselines.ipopt import run_ipopt

    run = run_ipopt(reference[0])
    assert run.status == "Solve_Succeeded"
    assert run.value == pytest.approx(minimize_energy(reference[0]).energy_j, rel=1e-5)
