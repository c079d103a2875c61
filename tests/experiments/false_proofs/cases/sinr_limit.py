"""Three targets of exactly the pole capacity, which only endless power would meet."""

import cvxpy as cp


def draw(rng):
    return {"g": 10 ** rng.uniform(-9, -7, 3), "noise": 1e-14}


def problem(g, noise):
    p = cp.Variable(3, pos=True, name="p")
    rx = cp.multiply(g, p)
    return cp.Problem(
        cp.Minimize(cp.sum(p)), [rx[k] / (rx[k - 1] + rx[k - 2] + noise) >= 0.5 for k in range(3)]
    )


def exact(g, noise):
    return None


closed_form = exact
