"""A scheme's plan in whole rounds and local steps, beside its fractional one."""

from dataclasses import dataclass

from fl_alloc.baselines.catalogue import CERTIFIED, check_coverage
from fl_alloc.baselines.restricted import variant_of
from fl_alloc.errors import InputError
from fl_alloc.experiments.schemes import SchemeSpec, resolve, solve
from fl_alloc.jit.compilation import Stopwatch
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.result import Result, run_scheme
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.whole_counts import best_whole_counts


@dataclass(frozen=True)
class WholePlan:
    """`result` has whole counts; `continuous` is the same scheme with fractional ones."""

    result: Result
    continuous: Result

    @property
    def excess(self) -> float | None:
        """What whole counts add to the objective, as a share of the continuous optimum."""
        whole, continuous = self.result.value, self.continuous.value
        return None if whole is None or continuous is None else whole / continuous - 1


def solve_whole(
    scenario: Scenario, scheme: SchemeSpec = "optimal", objective: str = "energy"
) -> WholePlan:
    """The best whole numbers of rounds and local steps, with the resources optimised for them.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    scheme : {"optimal", "eb-fdma", "fe-fdma", "tdma", "random"}
        Others pick their own fractional counts, and are refused with `InputError`.
    objective : {"energy", "time", "weighted"}
        What to minimise. "weighted" is E + w T, with the scenario's price of time.

    Returns
    -------
    WholePlan
        `result` is certified over all whole counts, `continuous` has fractional ones, and `excess`
        is the share between the two.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments import solve_whole
    >>> cost = solve_whole(fl_alloc.load_scenario()).result.evaluation
    >>> cost.rounds, cost.local_steps
    (2778.0, 2.0)
    """
    name, _, builtin = resolve(scheme)
    if not builtin or name not in CERTIFIED:
        raise InputError(
            f"{name} cannot be given whole counts of rounds and local steps; "
            f"leave out --whole, or use one of {', '.join(CERTIFIED)}"
        )

    def whole(scenario: Scenario, objective: str) -> Allocation:
        check_coverage(name, scenario, objective)
        return best_whole_counts(scenario, objective, variant_of(name, scenario))

    continuous = solve(scenario, name, objective)
    watch = Stopwatch()
    result = run_scheme(whole, scenario, objective, name, whole)
    result.solve_time_s, result.compiled = watch.read()
    return WholePlan(result, continuous)
