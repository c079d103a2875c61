"""The optimum, 2700, takes the logarithm of 1e-13."""

import cvxpy as cp
import numpy as np


def draw(rng, weight=1.0):
    return {"weight": weight}


def problem(weight):
    error = cp.Variable(3, pos=True, name="error")
    level = cp.Variable(3, integer=True, nonneg=True, name="level")
    limits = [error <= 1, level <= 30, level <= -cp.log(error)]
    return cp.Problem(cp.Maximize(cp.sum_squares(level) + weight * cp.sum(error)), limits)


def wrong_stops_at_20(weight):
    return {"level": np.full(3, 20), "error": np.full(3, np.exp(-20))}


def wrong_none(weight):
    return None


def exact(weight):
    return {"level": np.full(3, 30), "error": np.full(3, np.exp(-30))}


closed_form = exact
