"""Twelve peaks, up to 2 km from the origin, and no bounds."""

import cvxpy as cp
import numpy as np


def draw(rng, users=12):
    return {"w": rng.uniform(0, 2000, (users, 2)), "a": rng.uniform(1, 2, users), "h": 30.0}


def problem(w, a, h):
    q = cp.Variable(2, name="q")
    return cp.Problem(
        cp.Maximize(sum(a[k] * 1e-3 / (h**2 + cp.sum_squares(q - w[k])) for k in range(len(a))))
    )


def _peaks(w, a, h):
    out = []
    for q in w:
        for _ in range(300):
            c = a / (h**2 + ((q - w) ** 2).sum(1)) ** 2
            q = c @ w / c.sum()
        out.append(q)
    return sorted(out, key=lambda q: -np.sum(a / (h**2 + ((q - w) ** 2).sum(1))))


def exact(w, a, h):
    return {"q": _peaks(w, a, h)[0]}


def wrong_third(w, a, h):
    return {"q": _peaks(w, a, h)[2]}


closed_form = exact
