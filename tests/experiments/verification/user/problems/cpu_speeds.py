"""Computing energy plus a price on the round's length, with CPU speeds between two limits. DCP."""

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq

KAPPA, F_MIN, F_MAX = 1e-28, 3e8, 2e9


def draw(rng):
    return {
        "cycles": 10 ** rng.uniform(8, 9.3, rng.integers(2, 30)),
        "price": 10 ** rng.uniform(-3, 1),
    }


def problem(cycles, price):
    f, T = cp.Variable(len(cycles), name="f"), cp.Variable(name="T")
    limits = [cp.multiply(cycles, cp.inv_pos(f)) <= T, f >= F_MIN, f <= F_MAX]
    return cp.Problem(cp.Minimize(KAPPA * cycles @ cp.square(f) + price * T), limits)


def _at(cycles, T):
    return {"f": np.maximum(cycles / T, F_MIN), "T": T}


def closed_form(cycles, price):
    def slope(T):
        return price - 2 * KAPPA * np.sum((cycles / T)[cycles / T >= F_MIN] ** 3)

    least = cycles.max() / F_MAX
    return _at(
        cycles, least if slope(least) >= 0 else brentq(slope, least, 1e3, xtol=1e-15, rtol=1e-15)
    )


def wrong_ignores_the_lower_limit(cycles, price):
    return _at(cycles, max(np.cbrt(2 * KAPPA * np.sum(cycles**3) / price), cycles.max() / F_MAX))


def wrong_by_a_thousandth(cycles, price):
    return closed_form(cycles, 1.003 * price)
