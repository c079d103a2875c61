"""A problem and its closed form. Check it with: fl-alloc verify --problem my_problem.py

Devices share a band, and the sum of their upload times is to be least. Replace the three
functions by your own. Write the problem as your paper prints it, in SI units.
"""

import cvxpy as cp
import numpy as np


def draw(rng):
    """One random instance. Vary every quantity widely, so that each branch is reached."""
    devices = rng.integers(1, 12)
    return {
        "bits": 10 ** rng.uniform(4, 8, devices),
        "bits_per_hz_s": rng.uniform(0.1, 8, devices),
        "band_hz": 10 ** rng.uniform(5, 8),
    }


def problem(bits, bits_per_hz_s, band_hz):
    """Every variable needs a name. Say pos=True or nonneg=True where it holds."""
    b = cp.Variable(len(bits), pos=True, name="b")
    upload_s = bits / cp.multiply(bits_per_hz_s, b)
    return cp.Problem(cp.Minimize(cp.sum(upload_s)), [cp.sum(b) <= band_hz])


def closed_form(bits, bits_per_hz_s, band_hz):
    """The variables' values, by name. Or only some of them, the optimal value, or None."""
    weight = np.sqrt(bits / bits_per_hz_s)
    return {"b": band_hz * weight / weight.sum()}
