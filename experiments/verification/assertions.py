"""Assertions for a user's own test suite."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

from fl_alloc.errors import InputError, percent
from fl_alloc.experiments.comparison import Comparison
from fl_alloc.experiments.problems.files import Source
from fl_alloc.experiments.schemes import SchemeSpec, resolve, solve
from fl_alloc.experiments.verification.choices import Names
from fl_alloc.experiments.verification.paper.candidates import DROPS, check_candidate
from fl_alloc.experiments.verification.paper.instances import variations
from fl_alloc.experiments.verification.user.problems import INSTANCES, check_problem
from fl_alloc.inputs.saving import save_scenario
from fl_alloc.model.scenario import Scenario


def assert_closed_form(
    step: str,
    function: Callable[..., Any] | str,
    scenario: Scenario | None = None,
    *,
    drops: int = DROPS,
    solvers: Names = None,
    save_to: str | PathLike[str] | None = None,
) -> None:
    """Fail unless a solver confirms your closed form for one of the paper's steps.

    Parameters
    ----------
    step, function, scenario, drops, solvers
        As in `check_candidate`.
    save_to : str or Path, optional
        A TOML file for the worst counterexample. It is overwritten.

    Raises
    ------
    AssertionError
        With the worst fault.

    Examples
    --------
    >>> from fl_alloc import paper
    >>> from fl_alloc.experiments import assert_closed_form
    >>> assert_closed_form("cpu_frequency", paper.cpu_frequency, drops=1)
    """
    __tracebackhide__ = True
    report = check_candidate(step, function, scenario, drops=drops, solvers=solvers)
    if not report.passed:
        raise AssertionError(report.message + _saved(report.counterexample, save_to))


def assert_problem(
    problem: Source,
    closed_form: str | Callable[..., Any] = "closed_form",
    *,
    drops: int = INSTANCES,
    seed: int = 0,
    solvers: Names = None,
    within: float | str | None = None,
    parameters: Mapping[str, Any] | None = None,
    nodes: int | None = None,
    save_to: str | PathLike[str] | None = None,
) -> None:
    """Fail unless a closed form for your own problem agrees on every instance.

    Parameters
    ----------
    problem, closed_form, drops, seed, solvers, within, parameters, nodes
        As for `check_problem`.
    save_to : path, optional
        A JSON file for the smallest counterexample. It is overwritten.

    Examples
    --------
    >>> from importlib.resources import files
    >>> assert_problem(files("fl_alloc.experiments") / "starters" / "my_problem.py", drops=2)
    """
    __tracebackhide__ = True
    report = check_problem(
        problem,
        closed_form,
        drops=drops,
        seed=seed,
        solvers=solvers,
        within=within,
        parameters=parameters,
        nodes=nodes,
    )
    if report.passed:
        return
    if report.counterexample is None:
        raise AssertionError(report.message)
    if save_to is None:
        raise AssertionError(f'{report.message}. Pass save_to="instance.json" to keep the instance')
    raise AssertionError(f"{report.message}. It is in {report.save_counterexample(save_to)}")


def assert_scheme(
    scheme: SchemeSpec,
    scenario: Scenario | None = None,
    *,
    objective: str = "energy",
    within: float | None = None,
    require_answer: bool = False,
    drops: int = DROPS,
    save_to: str | PathLike[str] | None = None,
) -> None:
    """Fail if a scheme raises or breaks a constraint, on a scenario or a variation on it.

    It may call some deadlines infeasible, though not all.

    Parameters
    ----------
    scheme : str or callable
        As in `solve`.
    scenario : Scenario, optional
        The first instance, and the base of the seeded others.
    objective : {"energy", "time", "weighted"}
        What to minimise. "weighted" is E + w T, with the scenario's price of time.
    within : float, optional
        The share, such as 0.05, by which it may exceed `optimal`. It implies `require_answer`.
    require_answer : bool
        It must solve whatever `optimal` solves.
    drops : int
        The number of instances.
    save_to : str or Path, optional
        A TOML file for the first counterexample. It is overwritten.

    Raises
    ------
    AssertionError
        With the first fault.

    Examples
    --------
    >>> from fl_alloc.experiments import assert_scheme
    >>> assert_scheme("alternating", objective="time", within=1e-6, drops=3)
    """
    __tracebackhide__ = True
    if within is not None and not within >= 0:
        raise InputError(f"within is {within}; give a share of 0 or more, such as 0.05")
    named, solved = resolve(scheme), 0
    for drop, instance in enumerate(variations(scenario, drops)):
        result = solve(instance, named, objective)
        solved += result.solved
        fault = result.message if result.status == "failed" else ""
        is_held_to_optimum = not fault and (require_answer or within is not None)
        if is_held_to_optimum and (best := solve(instance, "optimal", objective)).solved:
            excess = Comparison([result], best).excess(result) or 0.0
            if result.value is None:
                refused = result.status == "infeasible"
                fault = "calls a feasible deadline infeasible" if refused else result.message
            elif within is not None and excess > within:
                fault = f"is {percent(excess)} above the optimum; {percent(within)} is allowed"
        if fault:
            where = f"{named.name}, on instance {drop + 1} of {drops}"
            raise AssertionError(f"{where}: {fault}{_saved(instance, save_to)}")
    if not solved:
        raise AssertionError(f"{named.name} solved none of the {drops} instances")


def _saved(scenario: Scenario | None, path: str | PathLike[str] | None) -> str:
    if scenario is None:
        return ""
    if path is None:
        return '. Pass save_to="counterexample.toml" to keep the instance'
    return f". The instance is in {save_scenario(scenario, path, overwrite=True)}"
