"""A round waits for the slower of two chosen clients, by a big M. The least is 0.08."""

import cvxpy as cp
import numpy as np


def draw(rng, big_m=1e6):
    return {"delay": np.array([0.05, 0.08, 0.12, 0.2]), "big_m": big_m}


def problem(delay, big_m):
    x = cp.Variable(len(delay), boolean=True, name="x")
    T = cp.Variable(nonneg=True, name="T")
    return cp.Problem(cp.Minimize(T), [delay - big_m * (1 - x) <= T, cp.sum(x) >= 2])


def exact(delay, big_m):
    return {"x": 1.0 * (delay <= np.sort(delay)[1]), "T": np.sort(delay)[1]}


def wrong_no_time(delay, big_m):
    """Everyone takes part, in no time."""
    return {"x": np.ones(len(delay)), "T": 0.0}


closed_form = exact
