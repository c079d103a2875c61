"""The energy problem on Ipopt or Uno, through CasADi: the quickest generic solvers that we know.

Each model has the form that was quickest for it. The last variable of both is ln ln(1/eta), and
every term holds one device, which keeps the Hessian sparse. Times are in units of T/a, so a round
lasts 1 - eta.
"""

import math
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations import feasible_points as points
from fl_alloc.baselines.formulations.restrictions import UNRESTRICTED, even_point, feasible_point
from fl_alloc.baselines.formulations.runs import repaired_run
from fl_alloc.baselines.formulations.spending import budgets
from fl_alloc.errors import SolverError
from fl_alloc.interrupts import interruptible
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.coverage import BENCHMARK_PEERS
from fl_alloc.model.objectives import ENERGY
from fl_alloc.model.scenario import Scenario

# The tolerances are enough for the 1e-6 that `optimal` certifies.
OPTIONS: dict[str, dict[str, Any]] = {
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "option_file_name": "",
        "max_iter": 500,
        "tol": 1e-6,
        # The program is well scaled; a fifth to a third of the time would go to these safeguards.
        "mumps_scaling": 0,
        "mumps_permuting_scaling": 0,
        "min_refinement_steps": 0,
        "fast_step_computation": "yes",
        "mumps_mem_percent": 50,
        # QAMD copes with the dense row and column that the band and eta give.
        "mumps_pivot_order": 6,
        "mu_init": 1e-2,
    },
    "uno": {
        "preset": "ipopt",
        "logger": "SILENT",
        "max_iterations": 500,
        "primal_tolerance": 1e-7,
        "dual_tolerance": 1e-6,
        "barrier_initial_parameter": 1e-2,
    },
}
# With limits as bounds, a start well inside them saves a fifth of the iterations.
WIDER_OPTIONS: dict[str, dict[str, Any]] = {
    "ipopt": {"bound_push": 0.25, "bound_frac": 0.25, "mu_init": 0.03},
    "uno": {
        "barrier_push_variable_to_interior_k1": 0.25,
        "barrier_push_variable_to_interior_k2": 0.25,
        "barrier_initial_parameter": 0.03,
        "primal_tolerance": 1e-8,
    },
}
# Both solvers relax each bound by 1e-8. Aiming inside the budgets saves solving twice.
MARGIN = 1e-7
# A form gives the objective, each device's constraints, and the share of the band used.
Form = Callable[[Any, Any, Any, Any], tuple[Any, Any, Any]]


class _Posed(NamedTuple):
    """A scenario in one form. Each of `start` and `constants` lists columns of devices."""

    form: Form
    start: list[Floats]
    eta: float
    constants: list[Any]
    bounds: dict[str, Any]
    unit_j: float
    allocation: Callable[[Floats, float], Allocation]


def run_ipopt(scenario: Scenario, solver: str = "ipopt") -> Answer[Allocation]:
    """The least energy, on "ipopt" or "uno". A program for a number of devices is built once."""
    BENCHMARK_PEERS.check(scenario, solver)
    anchor = feasible_point(scenario)
    if anchor is None:
        raise SolverError(f"the deadline cannot be met, so there is nothing for {solver} to find")
    solve = partial(_solve, solver=solver)
    return repaired_run(scenario, ENERGY, UNRESTRICTED, solve, anchor, MARGIN)


@interruptible()
def _solve(s: Scenario, solver: str) -> Answer[Allocation]:
    began = time.perf_counter()
    posed = _pose_wider(s) if set(s._extensions) - {"model_size", "kappa"} else _pose_tight(s)
    run = program(posed.form, s.users, len(posed.start), len(posed.constants), solver)
    start = np.append(posed.start, math.log(-math.log(posed.eta)))
    constants = np.concatenate([np.broadcast_to(x, s.users) for x in posed.constants])
    built = time.perf_counter()
    found = run(x0=start, p=constants, **posed.bounds)
    report, x = run.stats(), found["x"].full().ravel()
    with np.errstate(all="ignore"):
        point = posed.allocation(x[:-1].reshape(-1, s.users), float(np.exp(x[-1])))
    status, claimed = report["return_status"], float(found["f"]) * posed.unit_j * s.a
    times = (built - began, report["t_wall_total"])
    return Answer(point, solver.upper(), status, *times, claimed, 0.0)


def _tight(ca: Any, own: Any, ln_l: Any, constants: Any) -> tuple[Any, Any, Any]:
    """The paper's model, where the rate and deadline constraints are tight and are substituted.

    A device has the log-odds of the share of the round that it uploads, and ln x with
    x = s ln 2/(t b). This beats `_wider`, because its linear systems are smaller.
    """
    odds, ln_x = ca.horzsplit(own)
    compute, upload, ln_least_t, ln_least_pace, band = ca.horzsplit(constants)
    ln_length = ca.log(-ca.expm1(-ca.exp(ln_l)))
    ln_t = ln_length - ca.log1p(ca.exp(-odds))
    ln_pace = ln_t - odds - ln_l  # computing time over l
    ln_phi = ca.log(ca.expm1(ca.exp(ln_x))) - ln_x
    energy = compute * ca.exp(ln_l - 2 * ln_pace - ln_length) + upload * ca.exp(ln_phi - ln_length)
    caps = ca.vertcat(ln_least_pace - ln_pace, ln_least_t + ln_phi - ln_t)
    return ca.sum1(energy), caps, ca.sum1(band * ca.exp(-ln_t - ln_x))


def _pose_tight(s: Scenario) -> _Posed:
    horizon, nats = s.deadline_s / s.a, s.model_size_bit * points.LN2
    cycles, upload_j = s.workload_cycles / points.LN2, nats * s.noise_w_per_hz / s.gain
    compute_j = s.kappa * cycles**3 / horizon**2
    even = even_point(s)
    l, length = -math.log(even.eta), 1 - even.eta
    t = np.clip(even.upload_time_s / horizon, 0.1 * length, 0.7 * length)
    x = nats / (t * horizon * even.bandwidth_hz)
    unit_j = (compute_j * l**3 / (length - t) ** 2 + upload_j * np.expm1(x) / x).mean() / length
    constants = [
        compute_j / unit_j,
        upload_j / unit_j,
        np.log(upload_j / (s.p_max_w * horizon)),
        np.log(cycles / (s.f_max_hz * horizon)),
        nats / (horizon * s.bandwidth_hz),
    ]

    def allocation(own: Floats, l: float) -> Allocation:
        odds, x = own[0], np.exp(own[1])
        t = -horizon * math.expm1(-l) / (1 + np.exp(-odds))
        b, f = nats / (t * x), cycles * l / (t * np.exp(-odds))
        return Allocation(t, b, f, s.noise_w_per_hz * b * np.expm1(x) / s.gain, math.exp(-l))

    start = [np.log(t / (length - t)), np.log(x)]
    return _Posed(_tight, start, even.eta, constants, {"ubg": 0}, unit_j, allocation)


def _wider(ca: Any, own: Any, ln_l: Any, constants: Any) -> tuple[Any, Any, Any]:
    """A device may finish early, so only the rate is substituted. Limits are simple bounds.

    A device has ln b, ln f and ln p, over an equal share of the band and over its caps.
    """
    b, f, p = ca.horzsplit(own)
    snr, upload, compute, compute_j, upload_j, circuit_j, per_budget = ca.horzsplit(constants)
    n = -1 / ca.expm1(-ca.exp(ln_l))
    t = upload * ca.exp(-b) / ca.log1p(snr * ca.exp(p - b))
    energy = n * (compute_j * ca.exp(ln_l + 2 * f) + t * (upload_j * ca.exp(p) + circuit_j))
    rows = ca.vertcat(ca.log(n * (compute * ca.exp(ln_l - f) + t)), per_budget * energy - 1)
    return ca.sum1(energy), rows, ca.sum1(ca.exp(b)) / b.numel()


def _pose_wider(s: Scenario) -> _Posed:
    horizon, share_hz = s.deadline_s / s.a, s.bandwidth_hz / s.users
    cycles, even = s.workload_cycles / points.LN2, even_point(s)
    l, length = -math.log(even.eta), 1 - even.eta
    t = np.minimum(even.upload_time_s, 0.7 * length * horizon)
    cpu_hz = np.clip(cycles * l / (length * horizon - t), s.f_min_hz, s.f_max_hz)
    spent_j = s.kappa * cycles * l * cpu_hz**2 + t * (s.p_max_w + s.circuit_power_w)
    unit_j = spent_j.mean() / length
    constants = [
        s.gain * s.p_max_w / (s.noise_w_per_hz * share_hz),
        s.model_size_bit * points.LN2 / (share_hz * horizon),
        cycles / (s.f_max_hz * horizon),
        s.kappa * cycles * s.f_max_hz**2 / unit_j,
        horizon * s.p_max_w / unit_j,
        horizon * s.circuit_power_w / unit_j,
        s.a * unit_j / budgets(s),
    ]
    free, zero = np.full(s.users, math.inf), np.zeros(s.users)
    with np.errstate(divide="ignore"):
        floors = np.log([s.f_min_hz / s.f_max_hz, s.p_min_w / s.p_max_w])
    bounds = {
        "lbx": np.append([-free, *floors], -math.inf),
        "ubx": np.append([free, zero, zero], math.inf),
        "ubg": 0,
    }

    def allocation(own: Floats, l: float) -> Allocation:
        b, f, p = np.exp(own) * [share_hz + zero, s.f_max_hz, s.p_max_w]
        return Allocation(points.upload_time(s, b, p), b, f, p, math.exp(-l))

    start = [zero, np.log(cpu_hz / s.f_max_hz), np.maximum(floors[1], -0.5)]
    return _Posed(_wider, start, even.eta, constants, bounds, unit_j, allocation)


@cache
def program(form: Form, users: int, variables: int, quantities: int, solver: str) -> Any:
    """CasADi's solver for a form, with so many variables and constants for each device."""
    import casadi

    ca: Any = casadi  # its stubs refuse mixed options
    columns, ln_l = ca.SX.sym("own", users, variables), ca.SX.sym("ln_l")
    constants = ca.SX.sym("constants", users, quantities)
    total, rows, used = form(ca, columns, ln_l, constants)
    own, p = ca.vec(columns), ca.vec(constants)
    x, g = ca.vertcat(own, ln_l), ca.vertcat(rows, used - 1)

    # Left to itself CasADi takes O(K^2) over the one dense row and column, so they go apart.
    def by_blocks(rows: Any) -> Any:
        return ca.horzcat(ca.jacobian(rows, own), ca.jacobian(rows, ln_l))

    weight, prices = ca.SX.sym("weight"), ca.SX.sym("prices", g.numel())
    slope = ca.gradient(weight * total + ca.dot(prices, g), x)
    corner = ca.horzcat(ca.SX(1, own.numel()), ca.jacobian(slope[-1], ln_l))
    hessian = ca.triu(ca.vertcat(by_blocks(slope[:-1]), corner))
    jacobian = ca.vertcat(by_blocks(rows), ca.gradient(used, x).T)
    shared = {"cse": users <= 200}  # finding common terms takes more than O(K)
    slopes = [g, jacobian] if solver == "ipopt" else [jacobian]
    derivatives = {
        "nlp_jac_g": ca.Function("nlp_jac_g", [x, p], slopes, shared),
        "nlp_hess_l": ca.Function("nlp_hess_l", [x, p, weight, prices], [hessian], shared),
    }
    options = {
        "cache": derivatives,
        "calc_lam_p": False,
        "print_time": False,
        "show_eval_warnings": False,
        "record_time": True,
        solver: OPTIONS[solver] | (WIDER_OPTIONS[solver] if form is _wider else {}),
    }
    return ca.nlpsol("energy", solver, {"x": x, "p": p, "f": total, "g": g}, options)
