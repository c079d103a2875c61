"""Least deadlines and budget factors from generic solvers, for `conic` and `sca` alike."""

import math
from collections.abc import Callable

import numpy as np

from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.catalogue import Restriction
from fl_alloc.baselines.formulations.restrictions import even_point
from fl_alloc.errors import InfeasibleError
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.objectives import TIME, Objective
from fl_alloc.model.parameters import FIELDS
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.infeasibility import infeasible

# Energy may fall for ever as time grows. This many times the time at full speed stands for that.
FOREVER = 1e10
# A budget factor closer to 1 than this is within the solvers' error, and proves nothing.
DOUBT = 1e-7


def with_deadline_for(s: Scenario, goal: Objective, rule: Restriction) -> Scenario:
    """The scenario in which the budgets must suffice for this objective to have an answer."""
    if goal.has_deadline:
        return s
    forever_s = FOREVER * evaluate(s, even_point(s, rule)).completion_time_s
    return s.replace(deadline_s=min(forever_s, FIELDS["deadline_s"].limits[1]))


def late(
    s: Scenario, rule: Restriction, run: Callable[[Objective], Answer[Allocation]]
) -> Answer[Allocation]:
    """Raise for a deadline that is too short whatever the budgets, if the least one is known."""
    try:
        fastest = run(TIME)
    except InfeasibleError as never:  # larger budgets alone would not do
        raise InfeasibleError(math.inf, never.bottlenecks) from None
    if fastest.point is None or not fastest.converged:
        return fastest.unanswered()
    raise infeasible(
        s,
        fastest.point,
        eta_is_fixed=rule.eta is not None or s.rounds is not None,
        band_is_fixed=rule.fixed_bands and rule.access == "fdma",
    )


def over_budget(
    s: Scenario,
    goal: Objective,
    thriftiest: Answer[Allocation],
    run: Callable[[Objective], Answer[Allocation]],
) -> Answer[Allocation]:
    """Raise if the least budget factor, or the least time, shows that the budgets fall short."""
    if thriftiest.point is None:
        return thriftiest.unanswered()
    least_s, proven = math.inf, thriftiest.converged and thriftiest.value > 1 + DOUBT
    if goal.has_deadline:
        try:
            fastest = run(TIME)
        except InfeasibleError as never:
            raise InfeasibleError(math.inf, never.bottlenecks, thriftiest.value) from None
        least_s = fastest.value
        proven = fastest.converged and (proven or least_s > s.deadline_s * (1 + 1e-5))
    if not proven:
        return thriftiest.unanswered()
    raise InfeasibleError(least_s, _neediest(s, thriftiest.point), thriftiest.value)


def _neediest(s: Scenario, thriftiest: Allocation) -> tuple[str, ...]:
    """The devices that set the factor."""
    factors = 1 + evaluate(s, thriftiest).device_residuals["budget"]
    order = np.argsort(-factors, kind="stable")
    return tuple(s.ids[k] for k in order if factors[k] >= max(1, factors.max() * (1 - 1e-5)))
