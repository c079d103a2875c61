"""Choosing the devices: `optimal` against generic solvers, and against its own plain solve."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from statistics import median
from typing import NamedTuple

import numpy as np

from fl_alloc.baselines.formulations.selection import Round, round_of, solve_selection
from fl_alloc.experiments.benchmark.processes import Process
from fl_alloc.experiments.cli.streams import prints_to_stderr
from fl_alloc.inputs import load_settings
from fl_alloc.model.result import CERTIFIED_GAP, Result
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.node_limit import NODES
from fl_alloc.solvers.optimal import minimize_energy, minimize_time

USERS = (50, 200, 10_000)
OPTIMAL, BONMIN, GENERAL = "optimal", "bonmin", "general"
# The generic solvers get no larger cell, and at most so many drops.
_PEER_USERS, _PEER_DROPS = 200, 20
_REPEATS = 3


class Row(NamedTuple):
    """One contender at one size. Times and ratios are medians over the drops.

    `proven` counts the drops with a proof; a peer's must also match the value of `optimal`. `ratio`
    is its time over that of `optimal` on the same drop; for `optimal`, over a plain solve's.
    """

    users: int
    counts: str
    contender: str
    drops: int
    proven: int = 0
    solve_s: float | None = None
    ratio: float | None = None
    worst_gap: float | None = None
    participants: float | None = None
    note: str = ""


def cell(users: int, seed: int, number: int, fixed_counts: bool) -> Scenario:
    """Unequal devices in the paper's cell, each rewarded for its samples. About half take part."""
    s = load_settings(users=users).drop(number, seed)
    rng = np.random.default_rng([s.seed, 3])
    samples = rng.integers(100, 3000, users)
    s = s.replace(
        samples=samples,
        p_max_w=10 ** (rng.integers(10, 21, users) / 10 - 3),
        f_max_hz=1e8 * rng.integers(5, 31, users),
        bandwidth_hz=2e5 * users,
        participants=max(1, users // 5),
    )
    if fixed_counts:
        counts = {"rounds": 100, "local_steps": 2}
        return s.replace(deadline_s=60, model_size_bit=2e6, reward_j=1e-3 * samples, **counts)
    return s.replace(deadline_s=300, model_size_bit=1e5, reward_j=1e-2 * samples)


def race_selection(sizes: Sequence[int], drops: int, seed: int, limit_s: float) -> Iterator[Row]:
    """A peer takes turns with `optimal`, drop by drop, in one process with one thread."""
    for users in sizes:
        count = min(drops, max(5, drops * _PEER_USERS // users))
        with closing(Process()) as process:
            for fixed_counts in (True, False):
                yield process.call(None, _ours, users, seed, count, fixed_counts)
        for peer in (BONMIN, GENERAL) if users <= _PEER_USERS else ():
            yield _peer_row(peer, users, seed, min(count, _PEER_DROPS), limit_s)


def _timed(s: Scenario) -> tuple[Result, float]:
    """The first call is not timed, as it may compile."""
    result, times = minimize_energy(s), []
    for _ in range(_REPEATS):
        began = time.perf_counter()
        minimize_energy(s)
        times.append(time.perf_counter() - began)
    return result, median(times)


def _ours(users: int, seed: int, drops: int, fixed_counts: bool) -> Row:
    results, times, ratios = [], [], []
    for number in range(drops):
        s = cell(users, seed, number, fixed_counts)
        plain = s.replace(participants=None, reward_j=None)
        plain = plain.replace(deadline_s=1.5 * (minimize_time(plain).value or math.nan))
        result, seconds = _timed(s)
        results.append(result)
        times.append(seconds)
        ratios.append(seconds / _timed(plain)[1])
    chosen = [int(x.participates.sum()) for x in results if x.participates is not None]
    return Row(
        users,
        "fixed" if fixed_counts else "free",
        OPTIMAL,
        drops,
        sum(result.status in ("optimal", "infeasible") for result in results),
        median(times),
        median(ratios),
        max((result.gap for result in results if result.gap is not None), default=None),
        median(chosen) if chosen else None,
    )


def _peer_row(peer: str, users: int, seed: int, drops: int, limit_s: float) -> Row:
    row, runs = Row(users, "fixed", peer, drops), list[tuple[bool, float, float]]()
    numbers = iter(range(drops))
    while len(runs) < drops:
        with closing(Process()) as process:
            process.call(None, _ours, 2, seed, 1, True)  # so that the limit holds no compiling
            try:
                for number in numbers:
                    runs.append(process.call(limit_s, _peer_run, peer, users, seed, number))
            except BrokenExecutor:  # Bonmin can crash, which costs it that drop
                runs.append((False, math.nan, math.nan))
            except TimeoutError:
                return row._replace(note=f"stopped after {limit_s:g} s a drop")
    if not (proven := [(seconds, ratio) for is_proven, seconds, ratio in runs if is_proven]):
        return row
    times, ratios = zip(*proven, strict=True)
    return row._replace(proven=len(proven), solve_s=median(times), ratio=median(ratios))


def _peer_run(peer: str, users: int, seed: int, number: int) -> tuple[bool, float, float]:
    """Whether it reaches the optimum, its own seconds without the build, and those over ours."""
    s = cell(users, seed, number, fixed_counts=True)
    ours, ours_s = _timed(s)
    stated = round_of(s, math.nan, s.bandwidth_hz)
    if stated is None or ours.value is None or ours._scale is None:
        return False, math.nan, math.nan
    solve: Callable[[Round, int], tuple[float, float]] = _bonmin if peer == BONMIN else _general
    try:
        with prints_to_stderr():  # Bonmin cannot be silenced
            value, seconds = solve(stated, s.participants or 1)
    except RuntimeError:
        return False, math.nan, math.nan
    error = abs(value * stated.unit_j - ours.value) / ours._scale
    return error <= CERTIFIED_GAP, seconds, seconds / ours_s


def _general(r: Round, fewest: int) -> tuple[float, float]:
    solution = solve_selection(r, fewest, len(r.members), NODES)[0]
    if solution.status != "optimal" or solution.found is None:
        return math.nan, solution.solver_time_s
    return solution.found.value, solution.solver_time_s


def _bonmin(r: Round, fewest: int) -> tuple[float, float]:
    """The quickest formulation and settings that we found. Its relaxation is convex only after a
    change of variables, so its word is taken for a proof."""
    import casadi as ca

    from fl_alloc.experiments.benchmark.bonmin import run_bonmin

    count, unit = len(r.members), max(float(np.median(r.reward_j)), 1.0)
    # The upload time over its longest, the band in even shares, and the power over its cap.
    x, t, b, p = (ca.SX.sym(name, count) for name in "xtbp")
    snr, nats = np.expm1(r.efficiency) * r.band * count, r.efficiency * r.band * count
    computed_j = r.computed_j * (r.computing / (1 - r.upload * t)) ** 2
    rate = b * ca.log(1 + snr * p / b) / nats
    model = {
        "x": ca.vertcat(x, t, b, p),
        "f": ca.sum1(r.sent_j * t * p + x * (computed_j - r.reward_j)) / unit,
        "g": ca.vertcat(x / t - rate, ca.sum1(b) / count - 1, fewest - ca.sum1(x)),
    }
    ones, shortest = np.ones(count), np.exp(r.lower[0])
    value, seconds = run_bonmin(
        model,
        count,
        start=np.concatenate([ones / 2, (1 + shortest) / 2, ones, ones / 2]),
        lower=np.concatenate([0 * ones, shortest, 1e-7 * ones, 0 * ones]),
        upper=np.concatenate([ones, ones, count * ones, ones]),
        variable_selection="most-fractional",
        heuristic_dive_MIP_fractional="no",
        heuristic_feasibility_pump="no",
    )
    return value * unit, seconds
