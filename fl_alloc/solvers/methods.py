"""How each objective is solved, for the scenario's own problem or a variant of it."""

import math
from contextlib import suppress
from functools import partial
from typing import NoReturn

from fl_alloc.errors import InfeasibleError, SolverError
from fl_alloc.model.allocation import Allocation, Certificate
from fl_alloc.model.coverage import CERTIFIED_SOLVER
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.objectives import ENERGY, TIME, WEIGHTED, Objective, objective_named
from fl_alloc.model.scenario import Scenario, has_budgets, priced_budgets
from fl_alloc.solvers.infeasibility import ROUNDING, infeasible, over_budget
from fl_alloc.solvers.kernels.accuracy import ANY_PLAN, LEAST_ENERGY, LEAST_TIME
from fl_alloc.solvers.pooling import most_power, price_budgets, shares_of
from fl_alloc.solvers.thresholds import Threshold, least_feasible
from fl_alloc.solvers.variants import Variant, run_kernel
from fl_alloc.solvers.weighted import least_weighted

# So many times the least deadline that a longer one saves no energy to speak of.
_AMPLE = 1e6
# Budgets that need more than this many times the least deadline count as met at none.
_ENDLESS = 1e10


def solve_exactly(scenario: Scenario, objective: str, variant: Variant) -> Allocation:
    """The certified optimum, or InfeasibleError with what would do."""
    CERTIFIED_SOLVER.check(scenario)
    goal, schedule = objective_named(objective), variant.schedule
    if schedule is None or len(schedule.members) == scenario.users or not has_budgets(scenario):
        return _METHODS[goal.name](scenario, variant)
    return _pooled(scenario, goal, variant)[0]


def _pooled(scenario: Scenario, goal: Objective, variant: Variant) -> tuple[Allocation, Variant]:
    """For devices that are in several subsets: the optimum, and how it splits the budgets."""
    method = _METHODS[goal.name]
    try:
        free = method(scenario.replace(energy_budget_j=None), variant)
    except InfeasibleError as late:
        fastest = _pooled(scenario, TIME, variant)[0]
        raise InfeasibleError(
            evaluate(scenario, fastest).completion_time_s, late.bottlenecks
        ) from None
    cost = evaluate(scenario, free)
    if cost.residuals["budget"] <= 0:
        return free, variant._replace(shares=shares_of(free, cost))
    value, hopeless = goal.value(scenario, cost), math.inf
    if goal is not WEIGHTED:
        hopeless = (
            scenario.deadline_s * most_power(scenario) if goal is ENERGY else _ENDLESS * value
        )
    else:
        _pooled(scenario, TIME, variant)  # raises if no deadline is long enough
    unlimited = partial(_least_energy if goal is ENERGY else _least_weighted, variant=variant)
    proof, shares = price_budgets(scenario, goal, unlimited, value, hopeless)
    split = variant._replace(shares=shares)
    try:
        return method(scenario, split).replace(certificate=proof), split
    except InfeasibleError as answer:
        if goal is TIME and proof.lower_bound > hopeless:
            raise
        if goal is TIME:
            raise SolverError("the prices of the shared budgets did not converge") from answer
    # The split of the quickest allocation works whenever any does, and its error says why not.
    with suppress(InfeasibleError):
        split = _pooled(scenario, TIME, variant)[1]
    return method(scenario, split).replace(certificate=proof), split


def _flat_out(scenario: Scenario, variant: Variant) -> tuple[Allocation, float]:
    """The quickest allocation whatever the budgets, and its time."""
    fastest = run_kernel(scenario, variant, LEAST_TIME)[0]
    if fastest is None:
        raise SolverError("the search for the least time left the range of floating point")
    return fastest, evaluate(scenario, fastest).completion_time_s


def _least_deadline(
    scenario: Scenario, variant: Variant, fastest: Allocation, least_s: float
) -> Threshold:
    """With budgets, the least time is no longer at the caps."""
    proof = fastest.certificate
    bound = proof.lower_bound if proof else 0.0
    if not has_budgets(scenario) or evaluate(scenario, fastest).residuals["budget"] <= 0:
        return Threshold(least_s, fastest, bound, proof)
    found = least_feasible(
        lambda deadline_s, near: run_kernel(scenario, variant, ANY_PLAN, deadline_s, near=near),
        lambda cut: cut.deadline_price,
        least_s * (1 + ROUNDING / 10),
        least_s * _ENDLESS,
        ROUNDING / 2,
    )
    if found.allocation is None and found.bound < least_s * _ENDLESS:
        raise SolverError("the search for the least time within the budgets did not end")
    return found if found.bound > bound else found._replace(bound=bound, proof=proof)


def _least_time(scenario: Scenario, variant: Variant) -> Allocation:
    if not has_budgets(scenario) and (fastest := run_kernel(scenario, variant, LEAST_TIME)[0]):
        return fastest
    fastest, least_s = _flat_out(scenario, variant)
    _, allocation, bound, proof = _least_deadline(scenario, variant, fastest, least_s)
    if allocation is None:
        _blame_the_budgets(scenario, variant, _AMPLE * least_s, math.inf)
    return allocation.replace(certificate=proof and proof._replace(lower_bound=bound))


def _least_energy(scenario: Scenario, variant: Variant) -> Allocation:
    deadline = scenario.deadline_s
    if allocation := run_kernel(scenario, variant, LEAST_ENERGY, deadline)[0]:
        return allocation
    fastest, flat_out_s = _flat_out(scenario, variant)
    least = _least_deadline(scenario, variant, fastest, flat_out_s)
    if least.allocation and least.value <= deadline * (1 + ROUNDING):
        # The deadline is the least one, to rounding. A bound for a longer one holds for it too.
        longer = max(least.value, deadline) * (1 + ROUNDING)
        relaxed = run_kernel(scenario, variant, LEAST_ENERGY, longer, near=least.allocation)[0]
        return relaxed or least.allocation.replace()
    if flat_out_s <= deadline:
        _blame_the_budgets(scenario, variant, deadline, least.value)
    if least.allocation is None:
        _blame_the_budgets(scenario, variant, 2 * flat_out_s, math.inf, too_short=True)
    fixed = scenario.rounds or variant.eta is not None or variant.counts is not None
    own_band = variant.schedule is None and variant.starts is not None
    late = infeasible(scenario, fastest, eta_is_fixed=bool(fixed), band_is_fixed=own_band)
    raise InfeasibleError(least.value, late.bottlenecks)


def _blame_the_budgets(
    scenario: Scenario,
    variant: Variant,
    deadline_s: float,
    least_s: float,
    *,
    too_short: bool = False,
) -> NoReturn:
    """Find the multiple of the budgets that would do for this deadline, and whose they are.

    `too_short` says that no budgets would do for the scenario's own deadline.
    """
    budgets = priced_budgets(scenario)
    cuts: list[Certificate] = []

    def price(cut: Certificate) -> float:
        cuts.append(cut)
        return 0.0 if cut.budget_prices is None else float(cut.budget_prices @ budgets)

    def attempt(factor: float, near: Allocation | None) -> tuple[Allocation | None, Certificate]:
        within = deadline_s * (1 + ROUNDING)
        return run_kernel(scenario, variant, ANY_PLAN, within, budget_factor=factor, near=near)

    factor = least_feasible(attempt, price, 1.0, 1e60, 1e-6)
    raise over_budget(scenario, cuts, least_s, factor.value, deadline_s if too_short else None)


def _least_weighted(scenario: Scenario, variant: Variant) -> Allocation:
    return least_weighted(scenario, variant, _least_time(scenario, variant))


_METHODS = {ENERGY.name: _least_energy, TIME.name: _least_time, WEIGHTED.name: _least_weighted}
