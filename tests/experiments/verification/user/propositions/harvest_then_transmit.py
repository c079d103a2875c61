import cvxpy as cp
import numpy as np
from scipy.optimize import brentq


# The sum throughput of a wireless powered network.
def draw(rng):
    return {"gam": 10 ** rng.uniform(-1, 2.5, rng.integers(2, 8))}


def problem(gam):
    t0, t = cp.Variable(nonneg=True, name="t0"), cp.Variable(len(gam), nonneg=True, name="t")
    return cp.Problem(
        cp.Maximize(cp.sum(cp.multiply(t, cp.log(1 + gam * t0 / t))) / np.log(2)),
        [t0 + cp.sum(t) <= 1],
    )


def closed_form(gam):
    A = gam.sum()
    z = brentq(lambda z: z * np.log(z) - z + 1 - A, 1, 1e9, xtol=1e-14)
    return {"t0": (z - 1) / (A + z - 1), "t": gam / (A + z - 1)}


def wrong_log2(gam):
    A = gam.sum()
    z = brentq(lambda z: z * np.log2(z) - z + 1 - A, 1, 1e9, xtol=1e-14)
    return {"t0": (z - 1) / (A + z - 1), "t": gam / (A + z - 1)}
