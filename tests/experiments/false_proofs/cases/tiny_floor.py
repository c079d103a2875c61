"""A floor of 1e-9 under a billion cycles, far from the optimum."""

import cvxpy as cp
import numpy as np

KAPPA, T = 1e-28, 0.5


def draw(rng, floor=1e-9):
    return {"cycles": rng.uniform(2e9, 4e9), "price": rng.uniform(2e-10, 5e-10), "floor": floor}


def problem(cycles, price, floor):
    local, cloud = cp.Variable(name="local"), cp.Variable(name="cloud")
    cost = KAPPA / T**2 * local**3 + price * cloud
    return cp.Problem(cp.Minimize(cost), [local + cloud >= cycles, local >= floor, cloud >= floor])


def exact(cycles, price, floor):
    local = T * np.sqrt(price / (3 * KAPPA))
    return {"local": local, "cloud": cycles - local}


closed_form = exact


def wrong_all_local(cycles, price, floor):
    return {"local": cycles, "cloud": floor}
