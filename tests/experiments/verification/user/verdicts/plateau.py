import cvxpy as cp
import numpy as np
from scipy.special import lambertw


# Goodput under Rayleigh fading. For a large rate it underflows to 0, and has no slope.
def draw(rng):
    return {"snr": 10 ** rng.uniform(1.5, 3)}


def problem(snr):
    R = cp.Variable(pos=True, name="R")
    return cp.Problem(cp.Maximize(R * cp.exp(-(cp.exp(np.log(2) * R) - 1) / snr)))


def closed_form(snr):
    return {"R": lambertw(snr).real / np.log(2)}


def wrong_no_lambert(snr):  # W is forgotten: the goodput is 0
    return {"R": snr / np.log(2)}
