"""Milliseconds on a Unix clock. The packets follow one another without a pause."""

import cvxpy as cp
import numpy as np


def draw(rng):
    return {"d": rng.uniform(1e-3, 9e-3, 4), "t0": 1.7e9}


def problem(d, t0):
    s = cp.Variable(4, name="s")
    return cp.Problem(cp.Minimize(s[3] + d[3] - t0), [s[0] >= t0, s[1:] >= s[:-1] + d[:-1]])


def exact(d, t0):
    return {"s": t0 + np.cumsum(d) - d}


def wrong_overlap(d, t0):
    return {"s": np.full(4, t0)}


def wrong_idle(d, t0):
    return {"s": t0 + 2 * (np.cumsum(d) - d)}


closed_form = exact
