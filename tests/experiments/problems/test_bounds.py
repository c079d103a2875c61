"""Small random problems in random units, against plain enumeration in NumPy."""

import itertools
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from fl_alloc.experiments import compare

N = 4


def linear(rng, u, v):
    cost, weight, limit = rng.normal(size=N), rng.uniform(0.2, 1, (2, N)), rng.uniform(-0.3, 4, 2)
    x = cp.Variable(N, integer=True, name="x")
    rows = [x >= 0, x <= 2, u * weight[0] @ x <= u * limit[0], v * weight[1] @ x >= v * limit[1]]

    def value(x):
        return cost @ x if weight[0] @ x <= limit[0] and weight[1] @ x >= limit[1] else np.inf

    return cost @ x, rows, value, range(3)


def big_m(rng, u, v):
    """Open some channels, each with a fee, to carry a load."""
    fee, price, room, load = *rng.uniform(0.2, 1, (3, N)), rng.uniform(0.3, 3)
    x, y = cp.Variable(N, boolean=True, name="x"), cp.Variable(N, nonneg=True, name="y")
    rows = [y <= u * cp.multiply(room, x), v * cp.sum(y) >= v * u * load]

    def value(x):
        order = np.argsort(price)
        carried = np.diff(np.minimum(np.cumsum((room * x)[order]), load), prepend=0)
        return fee @ x + price[order] @ carried if room @ x >= load else np.inf

    return fee @ x + price @ y / u, rows, value, range(2)


def ball(rng, u, v):
    target, centre, radius = rng.uniform(-1, 3, N), rng.uniform(0, 2, N), rng.uniform(0.3, 1.2)
    x = cp.Variable(N, integer=True, name="x")
    rows = [x >= 0, x <= 2, cp.sum_squares(u * (x - centre)) <= (u * radius) ** 2]

    def value(x):
        return np.sum((x - target) ** 2) if np.linalg.norm(x - centre) <= radius else np.inf

    return cp.sum_squares(x - target), rows, value, range(3)


def switched_band(rng, u, v):
    """A band of exactly 0 for whoever is off. The best shares follow the gains."""
    gain, fee = rng.uniform(0.5, 5, N), rng.uniform(0.05, 0.6, N)
    x, b = cp.Variable(N, boolean=True, name="x"), cp.Variable(N, nonneg=True, name="b")
    rate = cp.multiply(b, cp.log(1 + u * gain / b)) / u
    rows = [b <= u * x, v * cp.sum(b) <= v * u]
    return fee @ x - cp.sum(rate), rows, lambda x: fee @ x - np.log1p(gain @ x), range(2)


def product(rng, u, v):
    """x t ln(1 + a/t) is concave only once x is fixed."""
    gain, fee = rng.uniform(0.5, 5, N), rng.uniform(0.05, 0.6, N)
    x, t = cp.Variable(N, boolean=True, name="x"), cp.Variable(N, nonneg=True, name="t")
    rate = cp.multiply(cp.multiply(x, t), cp.log(1 + u * gain / t)) / u
    rows = [v * cp.sum(t) <= v * u]
    return fee @ x - cp.sum(rate), rows, lambda x: fee @ x - np.log1p(gain @ x), range(2)


def waves(rng, u, v):
    """Not convex in its continuous variable either."""
    weight, need = rng.uniform(0.2, 1, N), rng.uniform(0, 3)
    x, y = cp.Variable(N, boolean=True, name="x"), cp.Variable(bounds=[-2 * u, 2 * u], name="y")
    z, tilt = y / u, rng.normal(size=N)

    def value(x):
        def f(z):
            return z**4 - 2 * z**2 + (tilt @ x) * z

        sides = (minimize_scalar(f, bounds=b, options={"xatol": 1e-10}) for b in ((-2, 0), (0, 2)))
        return min(side.fun for side in sides) if weight @ x >= need else np.inf

    return z**4 - 2 * z**2 + (tilt @ x) * z, [v * weight @ x >= v * need], value, range(2)


def posed(family, seed):
    rng = np.random.default_rng(seed)
    u, v, unit = 10 ** rng.uniform(-12, 10, 3)
    objective, rows, value, levels = family(rng, u, v)
    best = min(value(np.array(x)) for x in itertools.product(levels, repeat=N))
    problem = cp.Problem(cp.Minimize(unit * objective), rows)
    return SimpleNamespace(draw=lambda rng: {}, problem=lambda: problem), unit * best, unit


FAMILIES = {
    linear: "HIGHS",
    big_m: "HIGHS",
    ball: "branch and bound",
    switched_band: "branch and bound",
    product: "enumeration",
    waves: "SCIP",
}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_optimum_is_that_of_enumeration(family):
    for seed in range(8):
        mine, best, unit = posed(family, seed)
        row = compare(problem=mine, schemes="optimal").iloc[0]
        assert row.status == ("infeasible" if best == np.inf else "optimal"), (seed, row.message)
        if best < np.inf:
            assert row.value == pytest.approx(best, rel=1e-6, abs=1e-6 * unit)
            assert row.bound <= best + 1e-7 * unit
            assert row.solver == FAMILIES[family]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_search_that_is_cut_short_claims_nothing_false(family):
    for seed, nodes in itertools.product(range(4), (1, 12)):
        mine, best, unit = posed(family, seed)
        row = compare(problem=mine, schemes="optimal", nodes=nodes).iloc[0]
        assert row.status != "infeasible" or best == np.inf
        assert not row.bound > best + 1e-7 * unit
        assert not row.value < best - 1e-6 * unit
        assert row.status != "optimal" or row.value <= best + 1e-5 * unit
        assert row.status != "feasible" or "not proven optimal" in row.message
