"""Why a device sits out: what would happen if it joined the participants."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Mask
from fl_alloc.baselines.catalogue import SCHEMES, searches_subsets
from fl_alloc.baselines.restricted import variant_of
from fl_alloc.errors import InfeasibleError, SolverError
from fl_alloc.model.objectives import objective_named
from fl_alloc.model.result import Result
from fl_alloc.model.scenario import Scenario, has_selection
from fl_alloc.solvers.methods import solve_exactly
from fl_alloc.solvers.selection.subsets import Subsets
from fl_alloc.solvers.variants import Variant

TOO_SLOW = "too slow even alone"
OVER_BUDGET = "over its budget even alone"
NO_ROOM = "no room beside the others"
TOO_DEAR = "costs more than its reward"
NOT_NEEDED = "not needed"
NOT_REACHED = "the search was cut short"
BY_RULE = "left out by the scheme"
# Each as the end of a sentence about some devices.
MEANINGS = {
    TOO_SLOW: "would miss the deadline even with the whole band",
    OVER_BUDGET: "would exceed the energy budget even with the whole band",
    NO_ROOM: "could take part alone, but not together with all the participants",
    TOO_DEAR: "would add more cost than reward, counting what the others would pay",
    NOT_NEEDED: "would only add cost, and enough devices take part",
    NOT_REACHED: "may be worth adding; a larger --nodes would tell",
    BY_RULE: "did not fall within the scheme's own choice",
}


class Absence(NamedTuple):
    """`added` is how much the value would rise if this device joined, and all were allocated anew.

    It is None if that is infeasible, or if the scheme chooses by a rule of its own.
    """

    position: int
    reason: str
    added: float | None = None


def absent(result: Result) -> list[int]:
    chosen = result.participates
    if chosen is None or not has_selection(result.scenario):
        return []
    positions: list[int] = np.flatnonzero(~chosen).tolist()
    return positions


def absences(result: Result, most: int) -> list[Absence]:
    """For the first devices that sit out. Each takes one or two solves."""
    chosen, positions = result.participates, absent(result)[:most]
    if chosen is None or not (result.scheme in SCHEMES and searches_subsets(result.scheme)):
        return [Absence(k, BY_RULE) for k in positions]
    goal = objective_named(result.objective)
    subsets = Subsets(result.scenario, goal, partial(variant_of, result.scheme))
    return [_absence(subsets, chosen, k) for k in positions]


def _absence(subsets: Subsets, chosen: Mask, k: int) -> Absence:
    scenario, with_it = subsets.scenario, chosen.copy()
    with_it[k] = True
    joined = subsets.solve(with_it)
    if joined.value == math.inf:
        alone = _alone(scenario.subset(k), subsets.goal.name, subsets.variant_of)
        return Absence(k, alone or NO_ROOM)
    added = joined.value - subsets.solve(chosen).value
    if added < -subsets.tolerance:
        return Absence(k, NOT_REACHED, added)
    return Absence(k, NOT_NEEDED if scenario.reward_j is None else TOO_DEAR, max(added, 0.0))


def _alone(cell: Scenario, objective: str, variant: Callable[[Scenario], Variant]) -> str:
    """Why this one device cannot train; empty if it can."""
    try:
        solve_exactly(cell, objective, variant(cell))
    except InfeasibleError as answer:
        blames_budget = answer.budget_factor is not None and answer.with_deadline_s is None
        return OVER_BUDGET if blames_budget else TOO_SLOW
    except SolverError:
        pass
    return ""
