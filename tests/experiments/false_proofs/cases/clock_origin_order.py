"""Seconds on a Unix clock, with an order to choose. The shortest job goes first."""

import itertools

import cvxpy as cp
import numpy as np


def draw(rng):
    return {"d": rng.uniform(1, 9, 4), "t0": 1.7e9}


def problem(d, t0):
    s = cp.Variable(4, name="s")
    y = cp.Variable((4, 4), boolean=True, name="y")
    c = [s >= t0, s <= t0 + 60]
    for i, j in itertools.combinations(range(4), 2):
        c += [s[i] + d[i] <= s[j] + 100 * (1 - y[i, j]), s[j] + d[j] <= s[i] + 100 * y[i, j]]
    return cp.Problem(cp.Minimize(cp.sum(s + d - t0)), c)


def _order(o, d, t0):
    s = np.empty(4)
    s[o] = t0 + np.cumsum(d[o]) - d[o]
    return {"s": s, "y": np.triu(s[:, None] < s[None, :], 1) * 1.0}


def exact(d, t0):
    return _order(np.argsort(d), d, t0)


def wrong_swap(d, t0):
    return _order(np.argsort(d)[[1, 0, 2, 3]], d, t0)


closed_form = exact
