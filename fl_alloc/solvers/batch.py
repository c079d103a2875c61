"""Many scenarios in one call."""

from collections.abc import Iterable

from fl_alloc.errors import InputError
from fl_alloc.model.objectives import objective_named
from fl_alloc.model.result import Result, run_scheme
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.optimal import optimal


def minimize_batch(
    scenarios: Iterable[Scenario], objective: str = "energy", threads: int | None = None
) -> list[Result]:
    """What `minimize_energy` or `minimize_time` gives for each scenario, to the last digit.

    Parameters
    ----------
    scenarios : iterable of Scenario
        They may differ in every parameter, and in size.
    objective : {"energy", "time", "weighted"}
        What to minimise. "weighted" is E + w T, with the scenario's price of time.
    threads : int, optional
        Has no effect, and is accepted for programs that pass it. To use several cores, run a
        `Study`.

    Returns
    -------
    list of Result
        In the order of the scenarios.

    Examples
    --------
    >>> import fl_alloc
    >>> scenario = fl_alloc.load_scenario()
    >>> results = fl_alloc.minimize_batch(scenario.replace(deadline_s=t) for t in (10, 150))
    >>> [result.status for result in results]
    ['infeasible', 'optimal']
    """
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}; give 1 or more, or leave it out")
    name = objective_named(objective).name
    return [run_scheme(optimal, scenario, name, "optimal", optimal) for scenario in scenarios]
