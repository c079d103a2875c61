"""Proofs with integers, against direct calls: `python -m fl_alloc.experiments.benchmark.discrete`.

Ours is the whole job, from the problem in SI units to a scored and proven optimum. The peers are
Bonmin on a model that was scaled by hand, and plain CVXPY. The exit code is 1 if a value differs.
"""

import math
import sys
import time
from collections.abc import Callable
from statistics import median
from typing import Any

import casadi as ca
import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.experiments.benchmark.bonmin import run_bonmin
from fl_alloc.experiments.cli.streams import prints_to_stderr
from fl_alloc.experiments.display.tables import render_columns
from fl_alloc.experiments.problems.files import Problem
from fl_alloc.experiments.problems.solving import solve_instance
from fl_alloc.experiments.schemes import resolve

_BAND_HZ, _SLOT_S, _NOISE_W_PER_HZ, _CAP_W, _REWARD_J = 1e6, 0.02, 4e-21, 0.2, 1e-4
_HEADERS = ("problem", "peer", "proven", "ours (ms)", "peer (ms)", "ratio", "worst difference")


def _draw_selection(rng: np.random.Generator, users: int = 50) -> dict[str, Floats]:
    gain = 10 ** rng.uniform(-12.5, -10, users)
    return {"gain": gain, "bits": rng.uniform(1e5, 2e5, users) / users}


def _selection(gain: Floats, bits: Floats) -> Any:
    """Who uploads for a reward, on how much band, and at what power."""
    x = cp.Variable(len(gain), boolean=True, name="x")
    b, p = (cp.Variable(len(gain), nonneg=True, name=name) for name in "bp")
    rate = cp.multiply(b, cp.log(1 + cp.multiply(gain, p) / (_NOISE_W_PER_HZ * b))) / np.log(2)
    limits = [_SLOT_S * rate >= cp.multiply(bits, x), cp.sum(b) <= _BAND_HZ, p <= _CAP_W]
    return cp.Problem(cp.Minimize(_SLOT_S * cp.sum(p) - _REWARD_J * cp.sum(x)), limits)


def _bonmin(gain: Floats, bits: Floats) -> tuple[float, float]:
    """The value, and the solve's own seconds. Bands are in even shares, and powers in rewards."""
    users = len(gain)
    x, b, p = (ca.SX.sym(name, users) for name in "xbp")
    share_hz, unit_w = _BAND_HZ / users, _REWARD_J / _SLOT_S
    snr = gain * unit_w / (_NOISE_W_PER_HZ * share_hz)
    nats = bits * math.log(2) / (_SLOT_S * share_hz)
    rows = ca.vertcat(x - b * ca.log(1 + snr * p / b) / nats, ca.sum1(b) / users - 1)
    model = {"x": ca.vertcat(x, b, p), "f": ca.sum1(p) - ca.sum1(x), "g": rows}
    lower, upper = (np.repeat(x, users) for x in ([0, 1e-7, 0], [1, users, _CAP_W / unit_w]))
    value, seconds = run_bonmin(model, users, np.full(3 * users, 0.5), lower, upper)
    return _REWARD_J * value, seconds


def _draw_blocks(rng: np.random.Generator, users: int = 100, blocks: int = 50) -> dict[str, Any]:
    gain, interference_w = rng.uniform(20, 500, users) ** -2.0, rng.uniform(1e-8, 1.2e-7, blocks)
    arrives = np.exp(-108 * interference_w / gain[:, None])
    return {"samples": rng.integers(50, 300, users), "arrives": arrives}


def _blocks(samples: Floats, arrives: Floats) -> Any:
    """An assignment of resource blocks that loses the fewest samples."""
    x = cp.Variable(arrives.shape, boolean=True, name="x")
    lost = samples @ (1 - cp.sum(cp.multiply(arrives, x), axis=1))
    return cp.Problem(cp.Minimize(lost), [cp.sum(x, axis=0) <= 1, cp.sum(x, axis=1) <= 1])


def _plain_cvxpy(samples: Floats, arrives: Floats) -> tuple[float, float]:
    began = time.perf_counter()
    return _blocks(samples, arrives).solve(), time.perf_counter() - began


def race(problem: Problem, peer: Callable[..., tuple[float, float]], drops: int) -> list[Any]:
    """The drops proven, both median times, their median ratio, and the worst difference in value.

    They take turns. A first drop warms both up, and is not counted.
    """
    rows = []
    for seed in range(drops + 1):
        began = time.perf_counter()
        ours = solve_instance(problem, resolve("optimal"), seed, {})
        ours_s = time.perf_counter() - began
        value, peer_s = peer(**problem.data(seed, 0, {}))
        difference = abs(value / ours.value - 1) if ours.value else math.inf
        rows.append((ours.status, 1e3 * ours_s, 1e3 * peer_s, ours_s / peer_s, difference))
    statuses, *times, differences = zip(*rows[1:], strict=True)
    return [f"{statuses.count('optimal')} of {drops}", *map(median, times), max(differences)]


def main(drops: int = 10) -> int:
    selection, blocks = (
        Problem(_draw_selection, _selection, None),
        Problem(_draw_blocks, _blocks, None),
    )
    with prints_to_stderr():  # Bonmin cannot be silenced
        rows = [
            ["selection, 50 users", "Bonmin", *race(selection, _bonmin, drops)],
            ["blocks, 100 by 50", "CVXPY", *race(blocks, _plain_cvxpy, drops)],
        ]
    specs = dict(zip(_HEADERS[3:], (".0f", ".0f", ".2f", ".0e"), strict=True))
    print(render_columns(zip(_HEADERS, zip(*rows, strict=True), strict=True), specs=specs))
    return int(max(row[-1] for row in rows) > 1e-4)  # the default gap of CVXPY's solver


if __name__ == "__main__":
    sys.exit(main())
