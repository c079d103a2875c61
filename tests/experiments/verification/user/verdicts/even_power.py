import cvxpy as cp
from scipy.optimize import brentq

scope = "local"


# CVXPY reads a sixth power as rising, and so calls this DCP. As printed it has two minima.
def draw(rng):
    return {"c": rng.uniform(0.01, 0.1)}


def problem(c):
    x = cp.Variable(name="x")
    return cp.Problem(cp.Minimize((cp.square(x) - 1) ** 6 + c * x + 1))


def _stationary(c, low, high):
    return {"x": brentq(lambda x: 12 * x * (x * x - 1) ** 5 + c, low, high, xtol=1e-15)}


def closed_form(c):
    return _stationary(c, -2, -1)


def wrong_local(c):
    return _stationary(c, 0.4, 1)
