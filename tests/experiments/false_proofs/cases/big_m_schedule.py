"""Packets of milliseconds are kept apart by an M of 1e4. The shortest goes first."""

import itertools

import cvxpy as cp
import numpy as np

PAIRS = list(itertools.combinations(range(4), 2))


def draw(rng, big_m=1e4):
    return {"length_s": rng.uniform(1e-3, 9e-3, 4), "big_m": big_m}


def problem(length_s, big_m):
    start = cp.Variable(4, nonneg=True, name="start")
    before = cp.Variable(len(PAIRS), boolean=True, name="before")
    after = cp.Variable(len(PAIRS), boolean=True, name="after")
    rows = [before + after == 1]
    for k, (i, j) in enumerate(PAIRS):
        rows += [start[i] + length_s[i] <= start[j] + big_m * (1 - before[k])]
        rows += [start[j] + length_s[j] <= start[i] + big_m * (1 - after[k])]
    return cp.Problem(cp.Minimize(cp.sum(start + length_s)), rows)


def exact(length_s, big_m):
    order, start = np.argsort(length_s), np.zeros(4)
    start[order] = np.cumsum(length_s[order]) - length_s[order]
    before = np.array([1.0 * (start[i] < start[j]) for i, j in PAIRS])
    return {"start": start, "before": before, "after": 1 - before}


closed_form = exact


def wrong_all_at_once(length_s, big_m):
    return {"start": np.zeros(4), "before": np.ones(len(PAIRS)), "after": np.zeros(len(PAIRS))}
