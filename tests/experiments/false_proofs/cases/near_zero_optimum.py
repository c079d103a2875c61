"""A ratio of whole numbers misses its target by about 1e-13 when squared."""

import cvxpy as cp
import numpy as np


def draw(rng, least=10, most=64):
    return {"ratio": rng.uniform(0.1, 0.3), "least": least, "most": most}


def problem(ratio, least, most):
    k = cp.Variable(4, integer=True, bounds=[least, most], name="k")
    return cp.Problem(cp.Minimize((ratio - k[0] * k[1] / (k[2] * k[3])) ** 2))


def exact(ratio, least, most):
    k = np.arange(least, most + 1)
    pairs = np.outer(k, k).ravel()
    best = np.argmin((ratio - pairs[:, None] / pairs) ** 2)
    return {"k": k[list(np.unravel_index(best, (len(k),) * 4))]}


closed_form = exact
