"""Power splitting for one user, as a semidefinite program in SI units."""

import cvxpy as cp
import numpy as np


def draw(rng):
    return {"h": np.sqrt(0.1 * 5**-2.5 / 2) * (rng.normal(size=3) + 1j * rng.normal(size=3))}


def problem(h):
    F = cp.Variable((3, 3), hermitian=True, name="F")
    rho = cp.Variable(name="rho")
    rx = cp.real(cp.trace(np.outer(h, h.conj()) @ F))
    return cp.Problem(
        cp.Minimize(cp.real(cp.trace(F))),
        [
            F >> 0,
            rx / 10 >= 1e-10 + 1e-8 * cp.inv_pos(rho),
            rx + 1e-10 >= 1e-3 * cp.inv_pos(1 - rho),
        ],
    )


def _at(h, rho):
    rx = max(10 * (1e-10 + 1e-8 / rho), 1e-3 / (1 - rho) - 1e-10)
    return {"F": rx * np.outer(h, h.conj()) / np.linalg.norm(h) ** 4, "rho": rho}


def exact(h):
    from scipy.optimize import brentq

    return _at(
        h, brentq(lambda r: 10 * (1e-10 + 1e-8 / r) - 1e-3 / (1 - r) + 1e-10, 1e-9, 0.9, xtol=1e-20)
    )


def wrong_half(h):
    return _at(h, 0.5)


def wrong_double(h):
    return _at(h, 2 * exact(h)["rho"])


closed_form = exact
