"""Which devices keep a scheme from meeting its deadline or its budgets."""

import math
from collections.abc import Sequence

import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.errors import InfeasibleError
from fl_alloc.jit.compilation import kernel
from fl_alloc.model.allocation import Allocation, Certificate
from fl_alloc.model.evaluator import Evaluation, evaluate
from fl_alloc.model.link import upload_time
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.kernels.special import LN2, best_accuracy

# A deadline this close below the least one counts as equal to it.
ROUNDING = 1e-11


def infeasible(
    scenario: Scenario,
    fastest: Allocation,
    *,
    eta_is_fixed: bool = False,
    band_is_fixed: bool = False,
) -> InfeasibleError:
    """The answer for a deadline that even the scheme's `fastest` allocation misses.

    The bottlenecks are the devices that would miss it with the cell to themselves. If none would,
    they are the fewest that take half of what is shared: the band, or under TDMA the airtime.
    With fixed bands nothing is shared but eta, and they are the devices that finish late.
    """
    cost = evaluate(scenario, fastest)
    alone = _time_alone(scenario, fastest, cost, eta_is_fixed, band_is_fixed)
    if alone.max() > scenario.deadline_s:
        worst = _largest_first(alone, np.count_nonzero(alone > scenario.deadline_s))
    elif band_is_fixed:
        late = cost.device_residuals["deadline"]
        worst = _largest_first(late, np.count_nonzero(late > 0))
    else:
        use = fastest.upload_time_s if fastest.access == "tdma" else fastest.bandwidth_hz
        if fastest.schedule is not None:
            use = np.bincount(fastest.schedule.members, use).astype(np.float64)
        shares = np.cumsum(np.sort(use)[::-1]) / use.sum()
        worst = _largest_first(use, np.count_nonzero(shares < 0.5) + 1)
    return InfeasibleError(cost.completion_time_s, tuple(scenario.ids[k] for k in worst))


def over_budget(
    scenario: Scenario,
    cuts: Sequence[Certificate],
    least_s: float,
    factor: float,
    other_deadline_s: float | None,
) -> InfeasibleError:
    """The answer for budgets that `cuts` prove too small, and that `factor` times over would do.

    The bottlenecks are the devices whose budgets a cut rests on; the last cut set the factor.
    `other_deadline_s` is the deadline that the factor is for, if the scenario's own is too short.
    """
    worst: dict[int, None] = {}
    for cut in reversed(cuts):
        if (prices := cut.budget_prices) is not None:
            worst |= dict.fromkeys(_largest_first(prices, np.count_nonzero(prices > 0)).tolist())
    ids = tuple(scenario.ids[k] for k in worst)
    return InfeasibleError(least_s, ids, factor if factor < math.inf else None, other_deadline_s)


def _time_alone(
    s: Scenario, fastest: Allocation, cost: Evaluation, eta_is_fixed: bool, band_is_fixed: bool
) -> Floats:
    band = fastest.bandwidth_hz if band_is_fixed else np.full(s.users, s.bandwidth_hz)
    upload_s = upload_time(s, band, s.p_max_w)
    seconds_per_l = s.workload_cycles / (LN2 * s.f_max_hz)
    if eta_is_fixed:
        return cost.rounds * (upload_s + seconds_per_l * LN2 * cost.local_steps / s.v)
    a = cost.rounds * (1 - fastest.eta)
    return a * _least_totals(seconds_per_l, upload_s)


@kernel(plain_s=5e-6)
def _least_totals(per_l: Floats, fixed: Floats) -> Floats:
    totals = np.empty(len(per_l))
    for k in range(len(totals)):
        totals[k] = best_accuracy(per_l[k], fixed[k])[1]
    return totals


def _largest_first(values: Floats, count: int | np.intp) -> Integers:
    return np.argsort(-values, kind="stable")[:count]
