"""Whole numbers in the millions must differ by 3."""

import cvxpy as cp
import numpy as np


def draw(rng, centre=3.5e6):
    return {"wanted": centre + float(rng.integers(0, 100))}


def problem(wanted):
    f = cp.Variable(2, integer=True, name="f")
    return cp.Problem(cp.Minimize(cp.sum(cp.abs(f - wanted))), [f[1] - f[0] >= 3])


def exact(wanted):
    return {"f": np.array([wanted - 1, wanted + 2])}


closed_form = exact


def wrong_same(wanted):
    return {"f": np.array([wanted, wanted])}


def wrong_wide(wanted):
    return {"f": np.array([wanted - 2, wanted + 3])}
