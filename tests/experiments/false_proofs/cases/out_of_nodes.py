"""Two equalities that some choice meets, though a search may not find it."""

import cvxpy as cp


def draw(rng, items=16):
    weights = rng.integers(0, 100, (2, items)).astype(float)
    return {"weights": weights, "totals": weights @ rng.integers(0, 2, items)}


def problem(weights, totals):
    x = cp.Variable(weights.shape[1], boolean=True, name="x")
    return cp.Problem(cp.Minimize(cp.sum_squares(x - 0.4)), [weights @ x == totals])


def wrong_none(weights, totals):
    return None
