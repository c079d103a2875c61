import cvxpy as cp
import numpy as np


# With two links that interfere, the best powers are on or off.
def draw(rng):
    return {"G": 10 ** rng.uniform(-12, -9, (2, 2)), "n": 1e-13}


def problem(G, n):
    p = cp.Variable(2, nonneg=True, name="p")
    return cp.Problem(
        cp.Maximize(sum(cp.log(1 + G[k, k] * p[k] / (G[k, 1 - k] * p[1 - k] + n)) for k in (0, 1))),
        [p <= 0.2],
    )


def closed_form(G, n):
    def rate(p):
        return sum(np.log1p(G[k, k] * p[k] / (G[k, 1 - k] * p[1 - k] + n)) for k in (0, 1))

    return {"p": np.array(max([(0.2, 0), (0, 0.2), (0.2, 0.2)], key=rate))}


def wrong_weaker_link(G, n):
    return {"p": np.array([0.2, 0] if G[0, 0] < G[1, 1] else [0, 0.2])}
