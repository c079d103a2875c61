"""The stress run where devices may sit out: no other subset may beat a bound."""

import math
from collections.abc import Iterator

import numpy as np

from fl_alloc.arrays import Mask
from fl_alloc.baselines.catalogue import SCHEMES, searches_subsets
from fl_alloc.experiments.schemes import solve
from fl_alloc.model.objectives import OBJECTIVES, TIME
from fl_alloc.model.parameters import DEVICE
from fl_alloc.model.result import Result
from fl_alloc.model.scenario import Scenario, without_rewards

SELECTING = tuple(name for name, entry in SCHEMES.items() if "reward" in entry.coverage.keys)
_NEIGHBOURS = 6


def selection_results(scenario: Scenario, tolerance: float) -> Iterator[tuple[Result, str]]:
    """Each scheme on each objective, and what is wrong with its result, if anything is."""
    for objective in OBJECTIVES:
        posed = as_posed(scenario, objective)
        best = solve(posed, "optimal", objective)
        for name in SELECTING:
            result = best if name == "optimal" else solve(posed, name, objective)
            if result.status != "unsupported":
                yield result, _fault(result, best, tolerance)


def as_posed(scenario: Scenario, objective: str) -> Scenario:
    return without_rewards(scenario) if objective == TIME.name else scenario


def _fault(result: Result, best: Result, tolerance: float) -> str:
    if result.status == "failed" or (result.solved and result.gap is None):
        return f"{result.status}: {result.message}"
    if result.value is not None and result.value < _floor(best, tolerance):
        return f"{result.value!r} beats optimal, which is {best.status}: {best.message}"
    if not searches_subsets(result.scheme):
        return ""
    s, rewards_j = result.scenario, result.scenario._devices[DEVICE.reward_j]
    for chosen in _other_subsets(result):
        other = solve(s.subset(chosen), result.scheme, result.objective)
        if other.value is not None and (
            other.value - rewards_j[chosen].sum() < _floor(result, tolerance)
        ):
            return f"devices {np.flatnonzero(chosen).tolist()} beat its bound, or its verdict"
    return ""


def _floor(result: Result, tolerance: float) -> float:
    """What no feasible allocation of its scheme can be below."""
    if result.status == "infeasible":
        return math.inf
    bound = result._lower_bound
    return -math.inf if bound is None else bound - tolerance * (result._scale or 0.0)


def _other_subsets(result: Result) -> Iterator[Mask]:
    """Its own with one device more, fewer or swapped; or, if it has none, some random ones."""
    s, fewest = result.scenario, result.scenario.participants or 1
    rng = np.random.default_rng(s.seed)
    for _ in range(_NEIGHBOURS):
        if result.participates is None:
            yield rng.permutation(s.users) < fewest
            continue
        chosen, move = result.participates.copy(), rng.choice(["add", "drop", "swap"])
        inside, outside = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        if move != "add":
            chosen[rng.choice(inside)] = False
        if move != "drop" and len(outside):
            chosen[rng.choice(outside)] = True
        if chosen.sum() >= fewest:
            yield chosen
