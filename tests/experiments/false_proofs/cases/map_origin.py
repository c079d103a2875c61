"""Distances of metres, at map coordinates of millions."""

import itertools

import cvxpy as cp
import numpy as np


def draw(rng, north=5.4e6):
    return {"w": np.array([north / 12, north]) + rng.uniform(0, 30, (3, 2))}


def problem(w):
    q = cp.Variable(2, name="q")
    x = cp.Variable(3, boolean=True, name="x")
    return cp.Problem(
        cp.Maximize(cp.sum(x)), [cp.norm(q - w[k]) <= 6 + 100 * (1 - x[k]) for k in range(3)]
    )


def exact(w):
    def gap(s):
        return np.linalg.norm(w[s[0]] - w[s[1]])

    pairs = sorted(map(list, itertools.combinations(range(3), 2)), key=gap)
    assert gap(pairs[-1]) > 12, "this draw needs the case of all three"
    s = pairs[0] if gap(pairs[0]) <= 12 else [0]
    return {"q": w[s].mean(0), "x": np.eye(3)[s].sum(0)}


closed_form = exact
