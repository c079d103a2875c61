"""The global optimum of each objective, in O(K), with a dual certificate."""

from collections.abc import Callable
from functools import partial

from fl_alloc.errors import InputError
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.result import Result, run_scheme
from fl_alloc.model.scenario import Scenario, has_selection
from fl_alloc.solvers.methods import solve_exactly
from fl_alloc.solvers.node_limit import NODES
from fl_alloc.solvers.variants import UNRESTRICTED, Variant


def optimal(scenario: Scenario, objective: str, nodes: int = NODES) -> Allocation:
    """The scheme: least energy within the deadline, least time, or least E + w T."""
    if scenario.participants is None:  # the call below would add 2% to a solve
        return solve_exactly(scenario, objective, UNRESTRICTED)
    return optimum_of(scenario, objective, lambda cell: UNRESTRICTED, nodes)


def optimum_of(
    scenario: Scenario,
    objective: str,
    variant_of: Callable[[Scenario], Variant],
    nodes: int = NODES,
) -> Allocation:
    """The optimum of a variant; over all subsets, if devices may sit out."""
    if not has_selection(scenario):
        return solve_exactly(scenario, objective, variant_of(scenario))
    from fl_alloc.solvers.selection.best_subset import best_subset

    return best_subset(scenario, objective, variant_of, nodes)


def optimal_at(scenario: Scenario, objective: str, eta: float) -> Allocation:
    """The best allocation for a given local accuracy. Its certificate holds for that eta alone."""
    if scenario.rounds is not None:
        raise InputError(
            "the scenario fixes rounds and local_steps, so it has no eta; leave it out"
        )
    if not 0 < eta < 1:
        raise InputError(f"eta is {eta}; give a value between 0 and 1")
    return optimum_of(scenario, objective, lambda cell: Variant(eta=eta))


def minimize_energy(scenario: Scenario, *, eta: float | None = None) -> Result:
    """The least energy that meets the scenario's deadline, with a lower bound that proves it.

    It chooses each device's upload time, band, CPU speed and power, and the local accuracy. If the
    scenario has `participants` or `reward_j`, it also chooses who takes part.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    eta : float, optional
        Holds the local accuracy at this value in (0, 1).

    Returns
    -------
    Result
        An impossible deadline is an answer, not an error: the status is `infeasible`, and the
        result has `min_deadline_s` and `bottlenecks`.

    Examples
    --------
    >>> import fl_alloc
    >>> result = fl_alloc.minimize_energy(fl_alloc.load_scenario())
    >>> result.status, round(result.energy_j, 3), round(result.lower_bound_j, 3)
    ('optimal', 89.089, 89.089)
    """
    if eta is not None:
        return _minimize_at(scenario, "energy", eta)
    return run_scheme(optimal, scenario, "energy", "optimal", optimal)


def minimize_time(scenario: Scenario, *, eta: float | None = None) -> Result:
    """The least completion time, with a lower bound that proves it.

    Parameters
    ----------
    scenario : Scenario
        Its deadline plays no part, but its energy budgets do.
    eta : float, optional
        Holds the local accuracy at this value in (0, 1).

    Returns
    -------
    Result
        `completion_time_s` and `lower_bound_s` are in seconds.

    Examples
    --------
    >>> import fl_alloc
    >>> result = fl_alloc.minimize_time(fl_alloc.load_scenario())
    >>> result.status, round(result.completion_time_s, 1)
    ('optimal', 57.9)
    """
    if eta is not None:
        return _minimize_at(scenario, "time", eta)
    return run_scheme(optimal, scenario, "time", "optimal", optimal)


def _minimize_at(scenario: Scenario, objective: str, eta: float) -> Result:
    scheme = partial(optimal_at, eta=eta)
    return run_scheme(scheme, scenario, objective, "fixed-eta", scheme)
