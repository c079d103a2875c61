"""An integer with 1e11 values earns 2e-11 for each. The optimum is -1."""

import cvxpy as cp


def draw(rng, most=1e11):
    return {"most": most}


def problem(most):
    bits = cp.Variable(integer=True, nonneg=True, name="bits")
    on = cp.Variable(boolean=True, name="on")
    return cp.Problem(cp.Minimize(on - 2 / most * bits), [bits <= most * on])


def wrong_nothing(most):
    return {"bits": 0, "on": 0}


def exact(most):
    return {"bits": most, "on": 1}


closed_form = exact
