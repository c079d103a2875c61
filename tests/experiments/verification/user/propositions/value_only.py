import cvxpy as cp
import numpy as np


# The capacity of a binary symmetric channel. Only the value is stated.
def draw(rng):
    return {"e": rng.uniform(0.01, 0.4)}


def problem(e):
    P = np.array([[1 - e, e], [e, 1 - e]])
    x = cp.Variable(2, nonneg=True, name="x")
    return cp.Problem(
        cp.Maximize(((P * np.log(P)).sum(axis=0) @ x + cp.sum(cp.entr(P @ x))) / np.log(2)),
        [cp.sum(x) == 1],
    )


def closed_form(e):
    return 1 + e * np.log2(e) + (1 - e) * np.log2(1 - e)


def right_with_the_point(e):
    return {"x": [0.5, 0.5]}


def wrong_too_low(e):
    return 0.999 * closed_form(e)


def wrong_too_high(e):
    return 1.001 * closed_form(e)
