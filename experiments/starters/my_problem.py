"""A problem, its closed form and two baselines. One file gives a verdict, a table and a figure:

    fl-alloc verify --problem my_problem.py
    fl-alloc compare --problem my_problem.py
    fl-alloc sweep --problem my_problem.py --vary devices=2:10:2 --out study

Devices share a band, and the sum of their upload times is to be least. Replace the functions by
your own. Write the problem as your paper prints it, in SI units.
"""

import cvxpy as cp
import numpy as np


def draw(rng, devices=6, band_hz=1e6):
    """One random instance. The keywords are its parameters, for --set and --vary."""
    return {
        "bits": 10 ** rng.uniform(4, 6, devices),
        "bits_per_hz_s": rng.uniform(0.5, 8, devices),
        "band_hz": band_hz,
    }


def problem(bits, bits_per_hz_s, band_hz):
    """Every variable needs a name. Say pos=True or nonneg=True where it holds."""
    b = cp.Variable(len(bits), pos=True, name="b")
    upload_s = bits / cp.multiply(bits_per_hz_s, b)
    return cp.Problem(cp.Minimize(cp.sum(upload_s)), [cp.sum(b) <= band_hz])


def report(bits, bits_per_hz_s, band_hz, b):
    """Optional: quantities of your own, for --columns and --plot. It also gets the variables."""
    return {"slowest_s": np.max(bits / (bits_per_hz_s * b))}


def closed_form(bits, bits_per_hz_s, band_hz):
    """The variables' values, by name. Any that it leaves out are optimised."""
    weight = np.sqrt(bits / bits_per_hz_s)
    return {"b": band_hz * weight / weight.sum()}


def equal_bands(bits, bits_per_hz_s, band_hz):
    """Every function of the data is a scheme."""
    return {"b": np.full(len(bits), band_hz / len(bits))}


def by_size(bits, bits_per_hz_s, band_hz):
    return {"b": band_hz * bits / bits.sum()}
