"""The optimum, 2700, takes a negative power of 2e-15."""

import cvxpy as cp
import numpy as np


def draw(rng):
    return {}


def problem():
    e, level = (
        cp.Variable(3, pos=True, name="e"),
        cp.Variable(3, integer=True, nonneg=True, name="level"),
    )
    return cp.Problem(
        cp.Maximize(cp.sum_squares(level) + cp.sum(e)), [e <= 1, level <= 30, level <= e**-0.1]
    )


def exact():
    return {"level": np.full(3, 30), "e": np.full(3, 30.0**-10)}


closed_form = exact
