"""A radio sends only if it is on, by an M of 1e6. One radio alone is best."""

import cvxpy as cp
import numpy as np


def draw(rng, radios=7, big_m=1e6):
    return {
        "fixed": rng.uniform(0.5, 2, radios),
        "slope": rng.uniform(1, 20, radios),
        "big_m": big_m,
    }


def problem(fixed, slope, big_m):
    on = cp.Variable(len(fixed), boolean=True, name="on")
    p = cp.Variable(len(fixed), nonneg=True, name="p")
    return cp.Problem(cp.Minimize(fixed @ on + slope @ p), [p <= big_m * on, cp.sum(p) >= 0.1])


def exact(fixed, slope, big_m):
    on = np.eye(len(fixed))[np.argmin(fixed + 0.1 * slope)]
    return {"on": on, "p": 0.1 * on}


def wrong_all_on(fixed, slope, big_m):
    return {"on": np.ones(len(fixed)), "p": 0.1 * np.eye(len(fixed))[np.argmin(slope)]}


closed_form = exact
