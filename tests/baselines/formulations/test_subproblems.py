import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain

from fl_alloc import InputError, SolverError, evaluate, load_scenario, paper
from fl_alloc.baselines import formulations
from fl_alloc.baselines.formulations import accuracy, approximation, bandwidth, frequency
from fl_alloc.baselines.formulations.spending import shape_of
from fl_alloc.errors import UnsupportedError
from fl_alloc.experiments.verification import instance_of
from fl_alloc.model.objectives import WEIGHTED

WIDER = {
    "model_size_bit": np.geomspace(1e4, 1e5, 10),
    "kappa": np.geomspace(3e-28, 3e-29, 10),
    "f_min_hz": np.geomspace(1e8, 1.9e9, 10),
    "circuit_power_w": 0.02,
}


@pytest.fixture(scope="module", params=[{}, WIDER], ids=["paper", "wider"])
def instance(request):
    return instance_of(load_scenario(users=10).replace(**request.param))


@pytest.mark.parametrize(
    ("key", "changes"),
    [
        ("p_min", {"p_min_w": 1e-3}),
        ("energy_budget", {"energy_budget_j": 50}),
        ("rounds", {"rounds": 100, "local_steps": 5}),
    ],
)
def test_what_a_subproblem_leaves_out_is_refused(key, changes):
    s, x = instance_of(load_scenario(users=3))
    given = {
        "upload_time_and_accuracy": (x.bandwidth_hz, x.cpu_hz, x.power_w),
        "cpu_frequency": (x.upload_time_s, x.eta),
        "bandwidth_and_power": (x.upload_time_s,),
        "bandwidth_and_power_in_si_units": (x.upload_time_s,),
        "least_bandwidth": (s.model_size_bit / x.upload_time_s,),
        "least_total_bandwidth": (s.deadline_s,),
        "alternate": (),
    }
    assert given.keys() == {name for name in formulations.__all__ if name.islower()}
    for name, arguments in given.items():
        with pytest.raises(UnsupportedError, match=key):
            getattr(formulations, name)(s.replace(**changes), *arguments)


@pytest.mark.parametrize("solver", formulations.SOLVERS)
def test_points_match_the_closed_forms(instance, solver):
    s, x = instance
    for name, given in {
        "upload_time_and_accuracy": (x.bandwidth_hz, x.cpu_hz, x.power_w),
        "cpu_frequency": (x.upload_time_s, x.eta),
        "bandwidth_and_power": (x.upload_time_s,),
        "least_bandwidth": (s.model_size_bit / x.upload_time_s,),
        "least_total_bandwidth": (s.deadline_s,),
    }.items():
        answer = getattr(formulations, name)(s, *given, solver=solver.lower())
        expected = np.hstack(getattr(paper, name)(s, *given))
        # An entry that hardly moves the objective is found only roughly.
        assert np.median(np.abs(np.hstack(answer.require()) / expected - 1)) < 1e-3, name
        assert answer.solver == solver
        assert answer.build_s > 0
        assert answer.solve_s > 0


def test_claims_are_in_joules(instance):
    s, x = instance
    answer = formulations.bandwidth_and_power(s, x.upload_time_s)
    spent_j = x.upload_time_s @ (answer.point[1] + s.circuit_power_w)
    assert answer.claimed == pytest.approx(spent_j, rel=1e-6)
    answer = formulations.cpu_frequency(s, x.upload_time_s, x.eta)
    cost = evaluate(s, x.replace(cpu_hz=answer.point))
    assert answer.claimed == pytest.approx(cost.computation_energy_j, rel=1e-6)
    answer = formulations.upload_time_and_accuracy(s, x.bandwidth_hz, x.cpu_hz, x.power_w)
    cost = evaluate(s, x.replace(upload_time_s=answer.point[0], eta=answer.point[1]))
    assert answer.claimed == pytest.approx(cost.energy_j, rel=1e-6)


def test_repeated_programs_are_parametrised():
    programs = (
        accuracy.accuracy_program(3),
        frequency.frequency_program(3, True),
        bandwidth.bandwidth_program(3),
    )
    wider = load_scenario(users=3).replace(p_min_w=1e-3, circuit_power_w=1e-3, energy_budget_j=5)
    for problem in (*programs, approximation.approximate_program(3, shape_of(wider, WEIGHTED))):
        assert problem.parameters()
        assert problem.is_dcp(dpp=True)


def test_si_units_mislead_a_solver():
    s, x = instance_of(load_scenario())
    t = x.upload_time_s
    best = t @ paper.bandwidth_and_power(s, t)[1]
    answers = [
        formulations.bandwidth_and_power_in_si_units(s, t, solver=solver)
        for solver in ("ECOS", "CLARABEL")
    ]
    assert any(a.point is None or abs(t @ a.point[1] / best - 1) > 1e-3 for a in answers)


def test_si_units_are_right_where_the_numbers_are_near_one():
    s = (
        load_scenario(users=3)
        .replace(
            gain=[1e-2, 2e-2, 5e-2],
            noise_w_per_hz=1e-3,
            bandwidth_hz=6,
            model_size_bit=3,
            p_max_w=1,
        )
        .replace(circuit_power_w=0.1)
    )
    t = np.ones(3)
    answer = formulations.bandwidth_and_power_in_si_units(s, t)
    assert answer.claimed == pytest.approx(t @ paper.bandwidth_and_power(s, t)[1] + 0.3, rel=1e-6)


@pytest.mark.parametrize("solver", ["ECOS", "CLARABEL"])
def test_algorithm_3_from_algorithm_4s_point(instance, solver):
    s = instance.scenario
    cost = evaluate(s, formulations.alternate(s, solver=solver).require())
    assert cost.feasible
    assert cost.energy_j == pytest.approx(evaluate(s, paper.alternate(s)).energy_j, rel=1e-5)


def test_an_impossible_subproblem_has_no_point(instance):
    s, x = instance
    assert formulations.least_total_bandwidth(s, 1.0).point is None
    assert formulations.least_bandwidth(s, np.full(s.users, 1e15)).point is None
    assert formulations.bandwidth_and_power(s, x.upload_time_s * 1e-9).point is None
    assert formulations.cpu_frequency(s, x.upload_time_s * 1e9, x.eta).point is None


def test_a_missing_or_crashing_solver_gives_its_reason(instance, monkeypatch):
    s, x = instance
    missing = next(name for name in ("MOSEK", "XPRESS") if name not in cp.installed_solvers())
    with pytest.raises(SolverError, match=f"{missing} gave no answer: not installed"):
        formulations.cpu_frequency(s, x.upload_time_s, x.eta, solver=missing).require()
    with pytest.raises(InputError, match="did you mean 'CLARABEL'"):
        formulations.cpu_frequency(s, x.upload_time_s, x.eta, solver="clarabell")

    class Panic(BaseException):
        pass

    def panic(*_, **__):
        raise Panic("index out of bounds")

    monkeypatch.setattr(SolvingChain, "solve_via_data", panic)
    answer = formulations.cpu_frequency(s, x.upload_time_s, x.eta)
    assert (answer.point, answer.status) == (None, "crashed: Panic: index out of bounds")
