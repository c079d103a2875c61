"""The band follows the weights as they are given, not as CVXPY rounds them."""

import cvxpy as cp


def draw(rng):
    return {"w": rng.uniform(0.1, 1, 6), "band_hz": 1e6}


def problem(w, band_hz):
    b = cp.Variable(len(w), nonneg=True, name="b")
    return cp.Problem(cp.Maximize(cp.geo_mean(b, w)), [cp.sum(b) <= band_hz])


def closed_form(w, band_hz):
    return {"b": band_hz * w / w.sum()}


exact = closed_form
