import cvxpy as cp
import numpy as np


# A cascade of gains, with a cap on the output of each stage. `cumprod` extends the affine atoms'
# class.
def draw(rng):
    return {"cap": np.sort(rng.uniform(2, 5, 2))}


def problem(cap):
    x = cp.Variable(2, pos=True, name="x")
    return cp.Problem(cp.Minimize(2 / x[0] + 0.1 / x[1]), [cp.cumprod(x) <= cap, x <= 10])


def closed_form(cap):
    return {"x": np.array([cap[0], cap[1] / cap[0]])}
