"""The one way to find and run a scheme, ours or a user's."""

import ast
import importlib
import inspect
import re
import sys
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from functools import cache, partial
from itertools import chain
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from fl_alloc.baselines.catalogue import (
    DEFAULT,
    DEFAULT_SCHEMES,
    SCHEMES,
    all_schemes,
    check_coverage,
    default_schemes,
    searches_subsets,
)
from fl_alloc.errors import InfeasibleError, InputError, SolverError, UnsupportedError
from fl_alloc.experiments.schemes.own_parameters import OwnParameters, of_model, with_parameters
from fl_alloc.experiments.schemes.user_schemes import Proposal, proposal_of
from fl_alloc.inputs.spelling import quoted, suggestion
from fl_alloc.interrupts import interruptible
from fl_alloc.jit.compilation import Stopwatch
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.objectives import checked_objective
from fl_alloc.model.result import Result, judge, run_scheme
from fl_alloc.model.scenario import Scenario, has_selection
from fl_alloc.solvers.node_limit import NODES, checked_nodes
from fl_alloc.solvers.optimal import optimal
from fl_alloc.user_code import load_function

if TYPE_CHECKING:
    from fl_alloc.baselines.modeling import Model

# A class, or "file.py:Class". The package that handles it imports CVXPY, so only on demand.
ModelSpec: TypeAlias = "str | type[Model]"


class NamedScheme(NamedTuple):
    """A scheme ready to run. For a user's own, `function` is theirs, as they wrote it."""

    name: str
    function: Callable[..., Any]
    builtin: bool


SchemeSpec = str | Callable[..., Any] | NamedScheme


def resolve(spec: SchemeSpec) -> NamedScheme:
    """Find a scheme by its name or as `file.py:function(rho=0.5)`, or name a function."""
    if isinstance(spec, NamedScheme):
        return spec
    if callable(spec):
        return _users(spec, name_of(spec))
    name = str(spec).strip().lower().replace("_", "-")
    if name in SCHEMES:
        module, function = SCHEMES[name].location.split(":")
        found = getattr(importlib.import_module(f"fl_alloc.{module}"), function)
        return NamedScheme(name, found, True)
    if ":" in name or name.endswith(".py"):
        return _from_file(spec.strip())
    raise InputError(
        f"there is no scheme {spec!r} (name one of your own as file.py:function); "
        f"{suggestion(name, SCHEMES)}"
    )


def resolve_all(
    schemes: SchemeSpec | Iterable[SchemeSpec] | None,
    find: Callable[[SchemeSpec], NamedScheme] = resolve,
    every: Sequence[SchemeSpec] = (),
    *,
    selection: bool = False,
) -> list[NamedScheme]:
    """Each scheme once, under a name of its own. All are found before any is run.

    "all" and "default" stand for `every`, or else for built-in ones, which depend on whether
    devices may sit out.
    """
    words = {"all": every or all_schemes(selection), DEFAULT: every or default_schemes(selection)}
    if schemes is None:
        schemes = [DEFAULT]
    elif isinstance(schemes, str | NamedScheme) or not isinstance(schemes, Iterable):
        schemes = [schemes]
    seen: list[SchemeSpec] = []
    named: dict[str, NamedScheme] = {}
    groups = (words.get(spec, [spec]) if isinstance(spec, str) else [spec] for spec in schemes)
    for spec in chain.from_iterable(groups):
        if spec not in seen:
            seen.append(spec)
    found = list(map(find, seen))
    builtin = {scheme.name for scheme in found if scheme.builtin}
    for scheme in found:
        name, copy = scheme.name, 1
        if not scheme.builtin and name in builtin:
            name = f"user:{name}"
            scheme = scheme._replace(name=name)
        while name in named and not scheme.builtin:
            copy += 1
            name = f"{scheme.name} ({copy})"
        named[name] = scheme._replace(name=name)
    if not named:
        raise InputError(f"no scheme is named; give some, such as {', '.join(DEFAULT_SCHEMES)}")
    return list(named.values())


def name_among(name: str, schemes: Collection[str], role: str) -> str:
    """One of these schemes, by the name in its tables or as it was given."""
    given = str(name).strip()
    function = re.sub(r"^[^(]*:|^.*\.py:", "", given)
    spellings = [given, function, given.lower()]
    if ":" in given:  # a file's function that is named like a built-in scheme
        spellings.insert(1, f"user:{function}")
    for spelling in spellings:
        # Spaces in its arguments do not matter, nor do the arguments if only it has this function.
        same = [x for x in schemes if x.replace(" ", "") == spelling.replace(" ", "")]
        if len(found := same or [x for x in schemes if x.startswith(f"{spelling}(")]) == 1:
            return found[0]
    raise InputError(
        f"{role} names {quoted(name)}, which is not among the schemes; {suggestion(given, schemes)}"
    )


def keywords_of(function: Callable[..., Any], fixed: bool = False) -> list[str]:
    """A user's function's own arguments. With `fixed`, also those that `partial` has set."""
    taken = function.keywords if isinstance(function, partial) and not fixed else {}
    return [
        each.name
        for each in list(inspect.signature(function).parameters.values())[1:]
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        and each.name not in ("objective", *taken)
    ]


def resolve_model(
    model: "ModelSpec | None", parameters: Mapping[str, Any] | None = None
) -> "type[Model] | None":
    """The class, with those values for its parameters."""
    if model is None:
        if parameters:
            OwnParameters().changed(parameters)  # refuses them
        return None
    from fl_alloc.baselines.modeling import load_model

    found = load_model(model)
    return with_parameters(found, of_model(found).changed(parameters)) if parameters else found


def solve(
    scenario: Scenario,
    scheme: SchemeSpec = "optimal",
    objective: str = "energy",
    *,
    model: "ModelSpec | None" = None,
    parameters: Mapping[str, Any] | None = None,
    nodes: int | None = None,
) -> Result:
    """Run one scheme, timed, and let the evaluator judge it.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    scheme : str or callable
        A built-in name such as "tdma", "file.py:function", or a function. Yours is `f(scenario)` or
        `f(scenario, objective)`, and returns an `Allocation`. Under a model with further variables
        it returns `(allocation, {"name": value})`. A dict alone holds those variables, and the
        others are optimised. Where devices may sit out, it may return a `Result` for
        `scenario.subset(...)`.
    objective : {"energy", "time", "weighted"}
        What to minimise. "weighted" is E + w T, with the scenario's price of time.
    model : class or "file.py:Class", optional
        A `Model` of your own, which is then solved and is the judge.
    parameters : dict, optional
        Values for that model's parameters, which are its numeric attributes.
    nodes : int, optional
        The limit of the search over subsets, or over that model's whole numbers; by default 10,000.

    Returns
    -------
    Result
        If the scheme raises or breaks a constraint, it is `failed` and says why.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments import solve
    >>> result = solve(fl_alloc.load_scenario(), "tdma")
    >>> result.status, round(result.energy_j, 2)
    ('optimal', 313.42)
    """
    checked_objective(scenario, objective)
    found = resolve_model(model, parameters)
    return run(scenario, resolve(scheme), objective, found, nodes=checked_nodes(nodes))


def run(
    scenario: Scenario,
    scheme: NamedScheme,
    objective: str,
    model: "type[Model] | None",
    rivals: Sequence[Mapping[str, Any]] = (),
    nodes: int = NODES,
) -> Result:
    """Under a model, a built-in scheme is no worse than the `rivals`, which are points."""
    if scheme.builtin and model is None:
        return _run_builtin(scenario, scheme, objective, nodes)
    watch = Stopwatch()
    try:
        with redirect_stdout(sys.stderr), interruptible():  # standard output is for the result
            if scheme.builtin and model:
                from fl_alloc.baselines.modeling.solving import optimise

                result: Result = optimise(
                    model, scenario, scheme.name, objective, None, rivals, nodes
                )
            else:
                proposal = proposal_of(scheme.function, scenario, objective, model is not None)
                result = _judged(proposal, scenario, scheme.name, objective, model, nodes)
    except (InfeasibleError, UnsupportedError, SolverError) as error:
        least_time = None if model else optimal
        result = run_scheme(partial(_raise, error), scenario, objective, scheme.name, least_time)
    except InputError as error:
        if model:
            raise
        result = Result(scenario, scheme.name, objective, "failed", message=str(error))
    result.solve_time_s, compiled = watch.read()
    result.compiled = None if model else compiled
    return result


def _run_builtin(scenario: Scenario, scheme: NamedScheme, objective: str, nodes: int) -> Result:
    name, function, _ = scheme
    try:
        check_coverage(name, scenario, objective)
    except UnsupportedError as error:
        return Result(scenario, name, objective, "unsupported", message=str(error))
    if nodes != NODES and searches_subsets(name):
        function = partial(function, nodes=nodes)
    is_exact = SCHEMES[name].restriction or SCHEMES[name].fixed_order
    if is_exact:
        _warm_up(name, objective, has_selection(scenario))
    least_time = function if is_exact else optimal
    watch = Stopwatch()
    result = run_scheme(function, scenario, objective, name, least_time)
    result.solve_time_s, result.compiled = watch.read()
    return result


def _judged(
    proposal: Proposal,
    scenario: Scenario,
    name: str,
    objective: str,
    model: "type[Model] | None",
    nodes: int,
) -> Result:
    allocation, variables = proposal
    if allocation is not None and model is None:
        return judge(scenario, allocation, objective, name, optimal)
    from fl_alloc.baselines.modeling import Model, score_model
    from fl_alloc.baselines.modeling.solving import optimise

    if allocation is not None:
        return score_model(model or Model, scenario, allocation, variables, objective, name)
    result = optimise(model or Model, scenario, name, objective, held=variables, nodes=nodes)
    if model is None and result.allocation is not None:
        # The built-in model's judge is the evaluator, whichever solver found the point.
        judged = judge(scenario, result.allocation, objective, name)
        if not judged.solved:
            return judged
        result.evaluation = judged.evaluation
    return result


def _raise(error: Exception, *problem: object) -> Allocation:
    """As a scheme, so that each error gets the status that it has from a built-in one."""
    raise error


@cache
def _warm_up(name: str, objective: str, selection: bool) -> None:
    """A first call takes several times as long as a compiled solve, and is not counted as one."""
    scenario = Scenario([1e-10, 1e-11], deadline_s=1e3, time_price_j_per_s=1.0)
    scenario = scenario.replace(participants=1) if selection else scenario
    run_scheme(resolve(name).function, scenario, objective, name)


def _from_file(spec: str) -> NamedScheme:
    place, arguments = split_call(spec)
    return _users(*with_arguments(load_function(place), place.rpartition(":")[2], arguments))


def split_call(spec: str) -> tuple[str, str | None]:
    """A function's place, and its arguments in their brackets."""
    call = re.fullmatch(r"((?:.*?:)??\w+)(\(.*\))", spec, re.DOTALL)
    return (call[1], call[2]) if call else (spec, None)


def with_arguments(
    function: Callable[..., Any], name: str, arguments: str | None
) -> tuple[Callable[..., Any], str]:
    """The function with them fixed, and its name with them."""
    if arguments is None:
        return function, name
    try:
        node: Any = ast.parse(name + arguments, mode="eval").body
        keywords = {each.arg: ast.literal_eval(each.value) for each in node.keywords}
        if node.args or None in keywords:
            raise ValueError
    except (SyntaxError, ValueError, AttributeError):
        raise InputError(
            f"cannot read the arguments in {quoted(name + arguments)}; name each and give it a "
            "plain Python value, as in mine.py:greedy(rho=0.5, steps=3)"
        ) from None
    try:
        inspect.signature(function).bind_partial(None, **keywords)
    except TypeError:
        known = ", ".join(keywords_of(function, fixed=True)) or "none"
        raise InputError(f"{name} does not take {arguments}; its arguments are: {known}") from None
    return partial(function, **keywords), name + _as_call(keywords)


def name_of(function: Callable[..., Any]) -> str:
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        return name_of(function.func) + _as_call(function.keywords)
    return getattr(function, "__name__", type(function).__name__)


def _as_call(keywords: dict[str, Any]) -> str:
    """The arguments for a name. A value that is no number or word would be long, or an address."""
    shown = (
        f"{key}={value}" if value is None or isinstance(value, Real | str) else key
        for key, value in keywords.items()
    )
    return f"({', '.join(shown)})" if keywords else ""


def _users(function: Callable[..., Any], name: str) -> NamedScheme:
    # A user's `tdma` must not pass for ours in a table. Programs and stored studies may have an
    # `everyone` of their own, which is renamed only beside ours.
    taken = name.lower().replace("_", "-") in all_schemes(selection=False)
    return NamedScheme(f"user:{name}" if taken else name, function, False)
