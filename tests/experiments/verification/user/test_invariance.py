"""A restated problem keeps its verdict, or loses it. It never gets the opposite one."""

from functools import partial
from operator import add, mul
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

from fl_alloc.experiments.verification import check_problem

G, Y = np.array([1.0, 2.0, 4.0]), np.array([0.3, -0.8, 1.1])
LEVEL = (1 + np.sum(1 / G[1:])) / 2
# An objective to minimise, which is between 0 and 10 near its optimum; constraints; the optimum.
PROBLEMS = {
    "least squares": (lambda x: cp.sum_squares(x - Y) + 1, lambda x: [], Y),
    "water-filling": (
        lambda x: 5 - cp.sum(cp.log(1 + cp.multiply(G, x))),
        lambda x: [x >= 0, cp.sum(x) <= 1],
        np.maximum(LEVEL - 1 / G, 0),
    ),
    "delays": (
        lambda x: G @ cp.inv_pos(x),
        lambda x: [cp.sum(x) <= 4],
        4 * np.sqrt(G) / np.sqrt(G).sum(),
    ),
    "a vertex": (lambda x: G @ x, lambda x: [x >= 0, cp.sum(x) == 1], np.eye(3)[0]),
    "a ball": (lambda x: 3 - Y @ x, lambda x: [x @ x <= 1], Y / np.linalg.norm(Y)),
    "a kink": (lambda x: cp.norm1(x - Y) + cp.sum_squares(x) / 4, lambda x: [], Y),
}
RISING = [
    cp.log,
    cp.sqrt,
    lambda f: f**3,
    lambda f: -1 / f,
    lambda f: f / (1 + f),
    lambda f: cp.exp(20 * f),
    lambda f: 1 - cp.exp(-50 * f),
    lambda f: cp.exp(-1e4 / f),
    lambda f: cp.nlp.tanh(30 * f),
    lambda f: f + cp.exp(f),
    lambda f: -cp.exp(-900 * f) - cp.exp(-1000 * f),
]


def large(rng, size, most):
    return rng.choice([-1, 1], size) * 10 ** rng.uniform(2, most, size)


def restatements(kind, rng, count=5):
    if kind == "monotone":
        return [{"outer": outer} for outer in RISING]
    if kind == "origin":
        return [{"origin": large(rng, 3, most=7)} for _ in range(count)]
    if kind == "constant":
        return [{"outer": partial(add, c)} for c in large(rng, count, most=14)]
    units, factors = 10 ** rng.uniform(-12, 12, (count, 3)), 10 ** rng.uniform(-15, 15, count)
    return [{"unit": x, "outer": partial(mul, c)} for x, c in zip(units, factors, strict=True)]


def verdict(name, point, unit=1.0, origin=0.0, outer=lambda f: f):
    objective, constraints, _ = PROBLEMS[name]

    def problem():
        x = (cp.Variable(3, name="z") - origin) / unit
        return cp.Problem(cp.Minimize(outer(objective(x))), constraints(x))

    mine = SimpleNamespace(draw=lambda rng: {}, problem=problem)
    return check_problem(mine, lambda: {"z": origin + unit * point}, drops=1).verdict


def near_misses(best):
    """One that keeps the sum, and one that only shrinks."""
    return best + 0.01 * np.array([-1, 0, 1]) * np.sign(best[0] - best[2]), 0.99 * best


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", ["units", "origin", "constant", "monotone"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_restatement_never_turns_a_verdict(name, kind):
    rng, best = np.random.default_rng([len(name), len(kind)]), PROBLEMS[name][2]
    right, wrong = [], []
    for changes in restatements(kind, rng):
        right.append(verdict(name, best, **changes))
        wrong += [verdict(name, point, **changes) for point in near_misses(best)]
    assert set(right) - {"no answer"} == {"agree"}
    assert set(wrong) - {"no answer"} == {"disagree"}
