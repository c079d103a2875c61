"""An equality that is a product of five factors: st_e36 of MINLPLib, whose optimum is -246."""

import cvxpy as cp

WELLS = [(3.25, 0.62, 6.35), (3.55, 0.66, 6.85), (3.6, 0.7, 7.1), (3.8, 0.82, 7.9)]


def draw(rng):
    return {}


def problem():
    x, n = cp.Variable(name="x"), cp.Variable(integer=True, name="n")
    product = x**2 - 6 * x + 0.8 * n - 11
    for a, b, c in WELLS:
        product = product * ((a * x - b * n) ** 2 + (0.2 * n + x - c) ** 2)
    rows = [product == 0, 0.6 * n - 0.2 * x * n + cp.exp(x - 3) <= 1]
    cost = 2 * x**2 + 0.008 * n**3 - 3.2 * x * n - 2 * n
    return cp.Problem(cp.Minimize(cost), [*rows, n >= 15, n <= 25, x >= 3, x <= 5.5])


def exact():
    return {"x": 5.0, "n": 20.0}


closed_form = exact
