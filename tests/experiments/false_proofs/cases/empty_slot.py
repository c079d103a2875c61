"""With fewer slots than users, one rate is a perspective at 0."""

import itertools

import cvxpy as cp
import numpy as np


def draw(rng):
    return {"g": rng.uniform(5, 30, 3)}


def problem(g):
    n = cp.Variable(3, integer=True, name="n")
    e = cp.Variable(3, nonneg=True, name="e")
    bits = cp.sum(cp.multiply(n, cp.log(1 + cp.multiply(g, e) / n)))
    return cp.Problem(cp.Maximize(bits / (1 + cp.sum(e))), [n >= 0, cp.sum(n) <= 2, e <= 1])


def exact(g):
    found = []
    for n in map(np.array, itertools.product(range(3), repeat=3)):
        if 0 < n.sum() <= 2:
            q = 1e-3
            for _ in range(60):
                e = np.clip(n * (1 / q - 1 / g), 0, 1)
                q = n @ np.log1p(g * e / np.maximum(n, 1)) / (1 + e.sum())
            found.append((q, {"n": 1.0 * n, "e": e}))
    return max(found, key=lambda x: x[0])[1]


closed_form = exact


def wrong_none(g):
    return None
