"""Who takes part, as a convex program with Boolean variables: the check on the search over subsets.

It is for one round, whose counts and length are given. A device's own problem is convex in the
logarithms of its variables, and enters as its perspective, which keeps the relaxation tight.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.baselines.formulations import feasible_points as points
from fl_alloc.baselines.formulations import quadrature
from fl_alloc.baselines.general.judge.ledger import Judge
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.baselines.general.solvers.search import Search
from fl_alloc.baselines.general.solvers.solution import Solution, solution_of
from fl_alloc.model.parameters import DEVICE
from fl_alloc.model.scenario import Scenario

# The perspective is taken in SMOOTHING + (1 - SMOOTHING) x, which has no pole, and is corrected so
# that it is exact at x = 0 and at x = 1. The relaxation loses that share of each cost at the caps.
SMOOTHING = 1e-11
# The logarithms of the upload time, computing time, band and power; and the spectral efficiency.
VARIABLES = ("t", "tau", "b", "p", "y")


class Round(NamedTuple):
    """The devices that could finish a round, who are the `members`, each at its fastest.

    That is at both caps, on the least band; the variables are measured from there, and lie between
    `lower` and `upper`. Times are shares of the round, bands are shares of the whole, and energies
    are in `unit_j` for all of training.
    """

    members: Integers
    unit_j: float
    upload: Floats
    computing: Floats
    band: Floats
    efficiency: Floats
    sent_j: Floats
    circuit_j: Floats
    computed_j: Floats
    budget_j: Floats
    reward_j: Floats
    lower: Floats
    upper: Floats


def round_of(cell: Scenario, eta: float, widest_hz: float) -> Round | None:
    """For the cell's deadline, if no device gets more than `widest_hz`. None if none fits."""
    quickest_s = points.upload_time(cell, np.full(cell.users, widest_hz), cell.p_max_w)
    members = np.flatnonzero(quickest_s < points.time_left(cell, eta))
    if len(members) == 0:
        return None
    s = cell.subset(members)
    round_s, cycles, left_s = (
        points.round_time(s, eta),
        points.cycles(s, eta),
        points.time_left(s, eta),
    )
    rounds, band_hz = s.deadline_s / round_s, points.bands_needed(s, eta)
    efficiency = s.model_size_bit * points.LN2 / (left_s * band_hz)
    least_w = points.wideband_power(s, s.model_size_bit / left_s)
    slowest_hz = np.maximum(s.f_min_hz, cycles / round_s)
    unit_j = float(np.median(rounds * (left_s * least_w + s.kappa * cycles * slowest_hz**2)))
    zero = np.zeros(s.users)
    return Round(
        members,
        unit_j,
        upload=left_s / round_s,
        computing=cycles / s.f_max_hz / round_s,
        band=band_hz / s.bandwidth_hz,
        efficiency=efficiency,
        sent_j=rounds * left_s * s.p_max_w / unit_j,
        circuit_j=rounds * left_s * s.circuit_power_w / unit_j,
        computed_j=rounds * s.kappa * cycles * s.f_max_hz**2 / unit_j,
        budget_j=s._devices[DEVICE.energy_budget_j] / unit_j,
        reward_j=cell._devices[DEVICE.reward_j][members] / unit_j,
        lower=np.array(
            [
                np.log(quickest_s[members] / left_s),
                zero,
                zero,
                np.log(np.maximum(s.p_min_w, least_w) / s.p_max_w),
                -efficiency,
            ]
        ),
        upper=np.array(
            [zero, np.log(s.f_max_hz / slowest_hz), np.log(widest_hz / band_hz), zero, zero]
        ),
    )


def solve_selection(
    r: Round, fewest: int, most: int, nodes: int
) -> tuple[Solution, Integers | None]:
    """The general solver's answer, and the devices that take part in it."""
    statement = Statement(_program(r, fewest, most))
    solution = solution_of(Search(Judge(statement), np.random.default_rng(0)), nodes=nodes)
    if solution.found is None or solution.status not in ("optimal", "feasible"):
        return solution, None
    return solution, r.members[statement.values_at(solution.found.entries)["x"] > 0.5]


def _program(r: Round, fewest: int, most: int) -> cp.Problem:
    """The least energy less rewards, in `r.unit_j`."""
    x = cp.Variable(len(r.members), boolean=True, name="x")
    t, tau, b, p, y = own = [cp.Variable(x.size, name=name) for name in VARIABLES]
    weight = SMOOTHING + (1 - SMOOTHING) * x

    def term(factor: Floats, exponent: cp.Expression) -> cp.Expression:
        """factor exp(exponent) for a participant, and 0 for any other device."""
        perspective = cp.multiply(weight, cp.exp(exponent / weight))
        return cp.multiply(factor, perspective - SMOOTHING * (1 - x))

    spent = term(r.sent_j, t + p) + term(r.circuit_j, t) + term(r.computed_j, -2 * tau)
    nodes = int(quadrature.upload_nodes(r.efficiency).max())
    rule, phi = zip(*quadrature.gauss_legendre(nodes), strict=True), 1 + points.excess(r.efficiency)
    constraints = [
        term(r.upload, t) + term(r.computing, tau) <= x,
        term(r.efficiency, -t - b) <= cp.multiply(r.efficiency, x) + y,
        sum(term(w * np.exp(u * r.efficiency) / phi, u * y - t - p) for u, w in rule) <= x,
        cp.sum(term(r.band, b)) <= 1,
        cp.sum(x) >= fewest,
        cp.sum(x) <= most,
    ]
    for variable, low, high in zip(own, r.lower, r.upper, strict=True):
        constraints += [variable >= cp.multiply(low, x), variable <= cp.multiply(high, x)]
    if (limited := np.isfinite(r.budget_j)).any():
        constraints += [spent[limited] <= cp.multiply(r.budget_j[limited], x[limited])]
    return cp.Problem(cp.Minimize(cp.sum(spent) - r.reward_j @ x), constraints)
