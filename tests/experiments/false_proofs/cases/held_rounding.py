"""Held slots fill the frame only to rounding, which leaves no idle time."""

import cvxpy as cp
import numpy as np


def draw(rng):
    return {"bits": rng.uniform(1, 9, 5), "frame_s": rng.uniform(0.01, 0.1)}


def problem(bits, frame_s):
    t = cp.Variable(5, pos=True, name="t")
    idle = cp.Variable(nonneg=True, name="idle")
    return cp.Problem(cp.Minimize(cp.sum(bits / t)), [cp.sum(t) + idle == frame_s])


def right_slots(bits, frame_s):
    return {"t": frame_s * np.sqrt(bits) / np.sqrt(bits).sum()}


def exact(bits, frame_s):
    return right_slots(bits, frame_s) | {"idle": 0.0}


closed_form = exact
