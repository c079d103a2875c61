"""Least upload energy when the radio also draws a fixed power. As a paper prints it: not DCP."""

import cvxpy as cp
import numpy as np
from scipy.special import lambertw


def draw(rng):
    return {
        "snr_per_w": 10 ** rng.uniform(2, 7, rng.integers(1, 20)),
        "bits": 10 ** rng.uniform(4, 8),
        "band_hz": 10 ** rng.uniform(5, 7),
        "circuit_w": 10 ** rng.uniform(-2, 0),
        "cap_w": 0.1,
    }


def problem(snr_per_w, bits, band_hz, circuit_w, cap_w):
    t, p = (cp.Variable(len(snr_per_w), pos=True, name=name) for name in "tp")
    sent = band_hz / np.log(2) * cp.multiply(t, cp.log1p(cp.multiply(snr_per_w, p)))
    return cp.Problem(
        cp.Minimize(cp.sum(cp.multiply(t, p + circuit_w))), [sent >= bits, p <= cap_w]
    )


def closed_form(snr_per_w, bits, band_hz, circuit_w, cap_w):
    x = 1 + lambertw((snr_per_w * circuit_w - 1) / np.e).real
    p = np.minimum(np.expm1(x) / snr_per_w, cap_w)
    return {"p": p, "t": bits / (band_hz * np.log2(1 + snr_per_w * p))}


def wrong_without_the_cap(snr_per_w, bits, band_hz, circuit_w, cap_w):
    return closed_form(snr_per_w, bits, band_hz, circuit_w, np.inf)


def wrong_sign(snr_per_w, bits, band_hz, circuit_w, cap_w):
    return closed_form(snr_per_w, bits, band_hz, circuit_w + 2 / snr_per_w, cap_w)
