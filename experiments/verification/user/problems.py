"""A user's closed form for a problem of their own, tested on seeded instances."""

import math
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from fl_alloc.baselines.formulations.solvers import solver_name
from fl_alloc.baselines.general.breaches import residuals
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.baselines.general.solvers.ipopt import IPOPT
from fl_alloc.errors import InputError
from fl_alloc.experiments.display.progress import progress_bar
from fl_alloc.experiments.problems.claims import hear
from fl_alloc.experiments.problems.files import Data, Problem, Source, load_problem
from fl_alloc.experiments.verification.choices import Names, chosen
from fl_alloc.experiments.verification.user.counterexamples import Counterexample, read_instance
from fl_alloc.experiments.verification.user.problem_report import ProblemReport, Tested, report_of
from fl_alloc.experiments.verification.user.trials import Trial
from fl_alloc.inputs.spelling import quoted
from fl_alloc.solvers.node_limit import VERIFY_NODES, checked_nodes

# The instances that a closed form is tested on, unless the user says otherwise.
INSTANCES = 100
# After so many without a proof, the default budget shrinks.
_PATIENCE = 3


def check_problem(
    problem: Source,
    closed_form: str | Callable[..., Any] = "closed_form",
    *,
    drops: int = INSTANCES,
    seed: int = 0,
    solvers: Names = None,
    instance: str | PathLike[str] | None = None,
    within: float | str | None = None,
    parameters: Mapping[str, Any] | None = None,
    nodes: int | None = None,
    progress: bool = False,
) -> ProblemReport:
    """Test a closed form for a CVXPY problem of your own, against generic solvers.

    Parameters
    ----------
    problem : path or module
        Has `draw(rng) -> dict`, and `problem(**data) -> cvxpy.Problem` with named variables.
    closed_form : str or callable
        A function of the data, or its name there. It returns a dict with the values of all or some
        of the variables; or the optimal value; or None, if the instance is infeasible.
    drops, seed : int
        How many instances to draw, and from which seed.
    solvers : str or list of str, optional
        By default Ipopt and, for a DCP problem, ECOS and Clarabel; with integers or without
        convexity, also a global method.
    instance : path, optional
        A saved counterexample, to test in place of the draws.
    within : float or str, optional
        For an algorithm that claims only to be near: the share, such as 0.01 or "1%", by which its
        value may be worse than the optimum.
    parameters : dict, optional
        Values for the keywords of `draw`.
    nodes : int, optional
        The budget of each proof with integers or without convexity. By default it is 2,000, until
        three instances have got no proof.
    progress : bool
        Draw a bar on standard error.

    Returns
    -------
    ProblemReport
        A wrong closed form gets the verdict `disagree`; only bad input raises.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> import cvxpy as cp
    >>> def problem(a):
    ...     x = cp.Variable(pos=True, name="x")
    ...     return cp.Problem(cp.Minimize(x + a / x))
    >>> mine = SimpleNamespace(draw=lambda rng: {"a": rng.uniform(1, 1e9)}, problem=problem)
    >>> check_problem(mine, lambda a: {"x": a**0.5}, drops=3).verdict
    'agree'
    >>> check_problem(mine, lambda a: {"x": 1.001 * a**0.5}, drops=3).verdict
    'disagree'
    """
    if drops < 1 or seed < 0:
        raise InputError("drops must be 1 or more, and seed 0 or more")
    file, share = load_problem(problem), _share(within)
    if isinstance(closed_form, str):
        name, function = closed_form, file.function(closed_form)
    else:
        name, function = getattr(closed_form, "__name__", "closed_form"), closed_form
    given = None if solvers is None else chosen(solvers, [IPOPT], "solver", _solver_name)
    values = file.problem.parameters.changed(parameters)
    test = partial(_test, file.problem, name, function, given, share)
    budget = checked_nodes(nodes, VERIFY_NODES)
    if instance is not None:
        if parameters:
            raise InputError("a saved instance has its own parameters; leave them out")
        seed, drop, data, values = read_instance(instance)
        data = file.problem.data(seed, drop, values) if data is None else data
        return report_of(name, [test(seed, drop, values, data, budget)], share, is_replay=True)

    instances: list[Tested] = []
    with progress_bar(drops, "verifying") if progress else nullcontext() as advance:
        for drop in range(drops):
            data = file.problem.data(seed, drop, values)
            instances.append(tested := test(seed, drop, values, data, budget))
            # The scope is local by now, and further attempts at a proof would only cost time.
            if (
                nodes is None
                and len([x for x in instances if x.doubt and not x.fault]) == _PATIENCE
            ):
                budget = VERIFY_NODES // 20 if tested.is_combinatorial else 0
            if advance:
                advance(1)
    return report_of(name, instances, share)


def _test(
    stated: Problem,
    name: str,
    function: Callable[..., Any],
    solvers: list[str] | None,
    within: float | None,
    seed: int,
    drop: int,
    parameters: Mapping[str, Any],
    data: Data,
    nodes: int,
) -> Tested:
    problem = stated.stated(data)
    s = Statement(problem)
    rng = np.random.default_rng([seed, drop, 1])
    trial = Trial(name, problem, s, rng, solvers, within, nodes)
    rows, examination, better, is_infeasible = hear(function, name, data, s, trial)
    closed = examination.claim if examination else None
    ours, theirs = (s.values_at(found.entries) if found else None for found in (closed, better))
    worst = None
    if closed and (relative := residuals(closed)).size:
        worst = float(relative.max()), s.row_name(int(relative.argmax()))
    return Tested(
        rows=[replace(row, drop=drop, seed=seed) for row in rows],
        example=Counterexample(seed, drop, data, ours, theirs, parameters),
        entries=len(s.lower),
        is_convex=trial.search.is_convex,
        reason=trial.search.region.convexity.reason,
        method=trial.judge.bound.method,
        is_infeasible=is_infeasible,
        is_combinatorial=trial.is_combinatorial,
        doubt=trial.doubt,
        ran_out=trial.ran_out,
        worst=worst,
        binding=list(examination.binding()) if examination else [],
    )


def _share(within: float | str | None) -> float | None:
    """From 0.01 or "1%". A bare 1 is refused, since it could mean either 1% or 100%."""
    if within is None:
        return None
    text = str(within).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 < share < (math.inf if text.endswith("%") else 1):
        raise InputError(f"within is {quoted(within)}; give a share above 0, such as 1% or 0.01")
    return share


def _solver_name(text: str) -> str:
    return IPOPT if text.strip().upper() == IPOPT else solver_name(text)
