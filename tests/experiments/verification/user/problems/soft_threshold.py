"""The proximal step of the 1-norm: signed variables, no constraint, and a kink. DCP."""

import cvxpy as cp
import numpy as np


def draw(rng):
    scale = 10 ** rng.uniform(-6, 6)
    return {
        "y": scale * rng.normal(size=rng.integers(1, 30)),
        "weight": scale * rng.uniform(0.1, 1),
    }


def problem(y, weight):
    x = cp.Variable(len(y), name="x")
    return cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + weight * cp.norm1(x)))


def closed_form(y, weight):
    return {"x": np.sign(y) * np.maximum(np.abs(y) - weight, 0)}


def wrong_hard_threshold(y, weight):
    return {"x": np.where(np.abs(y) > weight, y, 0)}
