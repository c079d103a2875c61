"""A penalty of 1e6 cancels at the optimum, and must not set the gap."""

import itertools

import cvxpy as cp
import numpy as np


def draw(rng, penalty=1e6):
    return {"load": rng.uniform(0.1, 1, 6), "cost": rng.uniform(0.1, 1, 3), "penalty": penalty}


def problem(load, cost, penalty):
    x = cp.Variable((6, 3), boolean=True, name="x")
    served = cp.sum(x, axis=1)
    energy = cost @ cp.square(load @ x)
    return cp.Problem(cp.Minimize(energy + penalty * cp.sum(1 - served)), [served <= 1])


def exact(load, cost, penalty):
    choices = (np.eye(3)[list(a)] for a in itertools.product(range(3), repeat=6))
    return {"x": min(choices, key=lambda x: cost @ (load @ x) ** 2)}


closed_form = exact


def wrong_value(load, cost, penalty):
    return 1.2 * float(cost @ (load @ exact(load, cost, penalty)["x"]) ** 2)


def wrong_round_robin(load, cost, penalty):
    return {"x": np.eye(3)[np.arange(6) % 3]}
