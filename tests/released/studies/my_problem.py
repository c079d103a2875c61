import cvxpy as cp
import numpy as np


def draw(rng, links=3):
    return {"fee": rng.uniform(0.1, 0.5, links), "gain": rng.uniform(1, 9, links)}


def problem(fee, gain):
    on = cp.Variable(len(fee), boolean=True, name="on")
    p = cp.Variable(len(fee), nonneg=True, name="p")
    rate = cp.sum(cp.log(1 + cp.multiply(gain, p)))
    return cp.Problem(cp.Maximize(rate - fee @ on), [p <= on, cp.sum(p) <= 1])


def report(on):
    return {"switched_on": on.sum()}


def all_on(fee, gain):
    return {"on": np.ones(len(fee))}


def even(fee, gain):
    return {"on": np.ones(len(fee)), "p": np.full(len(fee), 1 / len(fee))}
