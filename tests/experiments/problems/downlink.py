"""Power and band for the greatest sum rate, less a rent that can make it negative."""

import cvxpy as cp
import numpy as np


def draw(rng, users=4, power_w=1.0, rent=0.0):
    return {"gain": 10 ** rng.uniform(0, 2, users), "power_w": power_w, "rent": rent}


def problem(gain, power_w, rent):
    b, p = (cp.Variable(len(gain), nonneg=True, name=name) for name in "bp")
    rate = cp.multiply(b, cp.log(1 + cp.multiply(gain, p) / b))
    limits = [cp.sum(b) <= 1, cp.sum(p) <= power_w, b >= 0.2 / len(gain)]
    return cp.Problem(cp.Maximize(cp.sum(rate) - rent), limits)


def report(gain, b, p):
    return {"served": np.sum(p > 1e-6), "least_band": b.min()}


def closed_form(gain, power_w, rent):
    """The best user gets all the band that the others can spare."""
    b = np.full(len(gain), 0.2 / len(gain))
    b[gain.argmax()] += 0.8
    return {"b": b}


def equal_bands(gain, power_w, rent):
    return {"b": np.full(len(gain), 1 / len(gain))}


def all_equal(gain, power_w, rent, share=1.0):
    even = np.full(len(gain), 1 / len(gain))
    return {"b": even, "p": share * power_w * even}
