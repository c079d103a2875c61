"""A small integer program with a feasible point at -37.55, which some HiGHS releases miss."""

import cvxpy as cp
import numpy as np

A = np.array(
    [
        [2.5, 0.0, -4.0, 0.0, 0.0, -4.0, 0.0, 3.5],
        [-3.5, -4.5, -3.5, 2.5, -2.0, -2.5, 0.0, 2.0],
        [0.0, 0.0, 0.0, -0.5, 0.0, 0.0, 4.5, 3.0],
        [2.0, -2.0, 2.5, 2.0, 2.5, 2.0, 3.0, 3.0],
    ]
)
b, equal = np.array([-3.3, -54.55, 41.0, 75.75]), np.array([True, False, True, False])
c, low, high = (
    np.array([5.0, 0.0, 6.0, -1.0, 4.0, -4.0, 0.0, -8.0]),
    np.array([-10.0, -3.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]),
    np.array([np.inf, 100.0, 1.0, 3.0, np.inf, 100.0, np.inf, 3.0]),
)


def draw(rng):
    return {}


def problem():
    x = cp.Variable(8, name="x", integer=([0, 1, 3, 4, 5, 6, 7],))
    rows = [A[k] @ x == b[k] if equal[k] else A[k] @ x <= b[k] for k in range(len(b))]
    return cp.Problem(cp.Minimize(c @ x), [x >= low, x <= high, *rows])


def exact():
    return {"x": np.array([-4.0, 100.0, 0.075, 2.0, -0.0, -0.0, 8.0, 2.0])}


closed_form = exact
