import cvxpy as cp
import numpy as np


# The least upload energy, with the perspective as an exponential cone.
def draw(rng):
    return {"L": rng.uniform(0.5, 2, 3)}


def problem(L):
    t, u = cp.Variable(3, nonneg=True, name="t"), cp.Variable(3, name="u")
    return cp.Problem(
        cp.Minimize(cp.sum(u - t)), [cp.ExpCone(cp.Constant(L), t, u), cp.sum(t) <= 1]
    )


def closed_form(L):
    t = L / L.sum()
    return {"t": t, "u": t * np.exp(L / t)}


def wrong_equal_slots(L):
    return {"t": np.full(3, 1 / 3), "u": np.exp(3 * L) / 3}
