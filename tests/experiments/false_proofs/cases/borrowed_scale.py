"""Microjoules stand beside gigahertz in one linear program. Nothing need be bought."""

import cvxpy as cp


def draw(rng):
    return {"need_hz": rng.uniform(1e9, 3e9), "price": rng.uniform(1e5, 5e5)}


def problem(need_hz, price):
    f = cp.Variable(name="f")
    bought = cp.Variable(name="bought", bounds=[-1e-6, 1e-6])
    spent = cp.Variable(name="spent", nonneg=True)
    return cp.Problem(cp.Minimize(1e-9 * f + price * bought), [f >= need_hz, spent <= bought])


def exact(need_hz, price):
    return {"f": need_hz, "bought": 0.0, "spent": 0.0}


closed_form = exact
