"""The optimum of a user's model, under a baseline's restriction."""

import math
import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.catalogue import Restriction
from fl_alloc.baselines.formulations.restrictions import RESTRICTIONS
from fl_alloc.baselines.general.breaches import broken_by
from fl_alloc.baselines.general.judge.ledger import Judge, Proof
from fl_alloc.baselines.general.judge.points import Point, point_at
from fl_alloc.baselines.general.reading.convexity import convexity
from fl_alloc.baselines.general.solvers.ipopt import IPOPT
from fl_alloc.baselines.general.solvers.ipopt_runs import descend
from fl_alloc.baselines.general.solvers.runs import meets_rows
from fl_alloc.baselines.general.solvers.search import Search
from fl_alloc.baselines.general.solvers.solution import NOT_FOUND, Solution, solution_of
from fl_alloc.baselines.modeling.formulation import Formulation
from fl_alloc.baselines.modeling.model import Model
from fl_alloc.baselines.modeling.scoring import ModelResult, result_of, violation
from fl_alloc.baselines.modeling.starts import ModelStarts
from fl_alloc.errors import InfeasibleError, InputError, UnsupportedError
from fl_alloc.model.objectives import TIME, checked_objective
from fl_alloc.model.result import CERTIFIED_GAP
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.node_limit import NODES
from fl_alloc.user_code import load_function


def load_model(spec: "str | type[Model]") -> type[Model]:
    """The class that "FILE.py:CLASS" names. A class is only checked.

    Parameters
    ----------
    spec : str or class
        A file and a class in it, or the class itself. It must extend `Model`.

    Returns
    -------
    subclass of Model

    Examples
    --------
    >>> from fl_alloc.baselines.modeling import Model, load_model
    >>> load_model(Model).__name__
    'Model'
    """
    found = load_function(spec, "class") if isinstance(spec, str) else spec
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise InputError(f"{spec} is no class that extends fl_alloc.baselines.modeling.Model")
    return found


def reported_names(model: type[Model], scenario: Scenario, objective: str) -> tuple[str, ...]:
    """Those of the model's own quantities. Raises InputError if the model cannot be stated."""
    with suppress(UnsupportedError), redirect_stdout(sys.stderr):
        form = Formulation(model, scenario, checked_objective(scenario, objective), Restriction())
        _ = form.statement
        return tuple(form.report)
    return ()


def solve_model(
    model: type[Model], scenario: Scenario, scheme: str = "optimal", objective: str = "energy"
) -> ModelResult:
    """Solve a model of your own with Ipopt.

    Parameters
    ----------
    model : subclass of Model
    scenario : Scenario
    scheme : {"optimal", "eb-fdma", "fe-fdma", "tdma"}
        The restriction. Any other scheme is `unsupported`.
    objective : {"energy", "time", "weighted"}

    Returns
    -------
    ModelResult
        `optimal` only if the problem is proven convex and the gap is within 1e-6; otherwise
        `feasible`. `infeasible` is proven too; without a proof it is `failed`. `message` says why.

    Examples
    --------
    >>> from fl_alloc import Scenario
    >>> from fl_alloc.baselines.modeling import Model, solve_model
    >>> result = solve_model(Model, Scenario([1e-10, 1e-11]), "tdma", "time")
    >>> result.status, result.gap < 1e-6
    ('optimal', True)
    """
    return optimise(model, scenario, scheme, objective)


def optimise(
    model: type[Model],
    scenario: Scenario,
    scheme: str,
    objective: str,
    held: Mapping[str, Any] | None = None,
    rivals: Sequence[Mapping[str, Floats]] = (),
    nodes: int = NODES,
) -> ModelResult:
    """A built-in scheme, or a user's that gave `held` values. It is no worse than the `rivals`."""
    goal = checked_objective(scenario, objective)
    try:
        if held is None and scheme not in RESTRICTIONS:
            raise UnsupportedError(
                f"{scheme} does not cover a model of your own; {', '.join(RESTRICTIONS)} do"
            )
        rule = RESTRICTIONS[scheme] if held is None else Restriction()
        return _optimum(Formulation(model, scenario, goal, rule, held), scheme, rivals, nodes)
    except UnsupportedError as error:
        return ModelResult(scenario, scheme, objective, "unsupported", message=str(error))


def _optimum(
    form: Formulation, scheme: str, rivals: Sequence[Mapping[str, Floats]], nodes: int
) -> ModelResult:
    _, solution, least_deadline_s = solved(form, rivals, nodes)
    if solution.found and solution.status in ("optimal", "feasible"):
        result = _scored(form, solution.found, scheme)
        held = form.held or None
        given = (type(form.model), form.scenario, scheme, TIME.name, held, (), nodes)
        result._fastest = partial(optimise, *given)
    else:
        result = ModelResult(form.scenario, scheme, form.goal.name, solution.status)
        result.min_deadline_s = least_deadline_s
    if not result.violated:
        result.status, result.message, result.proof = (
            solution.status,
            solution.message,
            solution.proof,
        )
        result._bound = (
            None if solution.bound is None else min(solution.bound, result.value or math.inf)
        )
    result.solver, result._solver_time_s = solution.solver or IPOPT, solution.solver_time_s
    return result


class Solved(NamedTuple):
    """The least deadline is known only where there is no point: infinite if none is long enough."""

    judge: Judge
    solution: Solution
    least_deadline_s: float | None = None


def solved(
    form: Formulation, rivals: Sequence[Mapping[str, Floats]] = (), nodes: int = NODES
) -> Solved:
    """A model has starts of its own, and its least time tells whether a deadline can be met."""
    s, starts = form.posed, ModelStarts(form)
    judge = Judge(s, convexity(s, try_dcp=False), strictly_positive=True)
    if s is not form.statement:
        start = point_at(form.statement, form.statement.flat(s.named(starts.first)))
        if (own := broken_by(start, form.statement.entries_of(form.held))).any():
            return _never(judge, f"what it holds {violation(form, start, own)[1]}", "checked")
    search = Search(judge, np.random.default_rng(0), starts=starts)
    run, hints = descend(search, starts.first), []
    if meets_rows(run) and s.integer.any():
        hints = [run.require().entries]
    elif not meets_rows(run) and form.goal.has_deadline:
        fastest = _fastest(form, nodes)
        if too_slow := _too_slow(form, judge, fastest):
            return too_slow
        assert fastest.found
        hints = [s.flat(fastest.found.statement.named(fastest.found.entries))]
        search.scored(hints[0], hints[0])
    # SCIP cannot prove a model this large.
    solution = solution_of(search, hints, list(map(s.flat, rivals)), nodes, with_scip=False)
    solution = solution._replace(
        solver_time_s=max(solution.solver_time_s, sum(x.solve_s for x in search.runs))
    )
    if solution.status != "infeasible":
        return Solved(judge, solution)
    if form.goal.has_deadline and (too_slow := _too_slow(form, judge, _fastest(form, nodes))):
        return too_slow
    nearest = solution.found
    why = (
        f"the nearest point {violation(form, nearest)[1]}"
        if nearest and nearest.broken.any()
        else solution.message
    )
    return _never(judge, why, solution.proof)


def _fastest(form: Formulation, nodes: int) -> Solution:
    timed = Formulation(type(form.model), form.scenario, TIME, form.rule, form.held)
    return solved(timed, (), nodes).solution


def _too_slow(form: Formulation, judge: Judge, fastest: Solution) -> Solved | None:
    """The answer, if the least time is beyond the deadline."""
    if fastest.status in ("infeasible", "failed"):
        return Solved(judge, fastest, math.inf if fastest.status == "infeasible" else None)
    assert fastest.found
    least_s, deadline_s = fastest.found.value, form.scenario.deadline_s
    if least_s <= deadline_s:
        return None
    if fastest.bound is not None and fastest.bound > deadline_s:
        message = str(InfeasibleError(least_s))
        return Solved(
            judge, fastest._replace(status="infeasible", message=message, bound=None), least_s
        )
    why = fastest.message or "that is too near the deadline for a proof"
    message = f"{NOT_FOUND}: the least time found is {least_s:.6g} s ({why})"
    return Solved(judge, Solution("failed", message))


def _never(judge: Judge, why: str, proof: Proof | None) -> Solved:
    message = f"no deadline is long enough: {why}"
    return Solved(judge, Solution("infeasible", message, proof=proof), math.inf)


def _scored(form: Formulation, found: Point, scheme: str) -> ModelResult:
    s, values = form.statement, found.statement.named(found.entries)
    if found.statement is not s:
        found = point_at(s, s.flat(values))
    # A round that is longer than it need be, at no cost, is cut to its last upload.
    entries = form.with_least_round(values)
    if not np.allclose(entries, found.entries, CERTIFIED_GAP / 100, 0):
        tight = point_at(s, entries)
        if tight.is_feasible and tight.merit <= found.merit:
            found = tight
    return result_of(form, found, scheme)
