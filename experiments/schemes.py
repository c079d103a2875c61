"""The one way to find and run a scheme, ours or a user's."""

import ast
import importlib
import inspect
import math
import re
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import redirect_stdout
from functools import cache, partial
from itertools import chain
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from fl_alloc.baselines.catalogue import DEFAULT_SCHEMES, SCHEMES, check_coverage
from fl_alloc.errors import InfeasibleError, InputError, SolverError, UnsupportedError, interrupted
from fl_alloc.inputs.spelling import quoted, suggestion
from fl_alloc.jit.compilation import Stopwatch
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.objectives import checked_objective, objective_named
from fl_alloc.model.result import Result, run_scheme
from fl_alloc.model.scenario import Scenario, has_budgets
from fl_alloc.solvers.optimal import optimal
from fl_alloc.user_code import describe_failure, load_function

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
        return _users(spec, _name_of(spec))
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


def resolve_all(schemes: SchemeSpec | Iterable[SchemeSpec] | None) -> list[NamedScheme]:
    """Each scheme once, under a name of its own. All are found before any is run."""
    if schemes is None:
        schemes = DEFAULT_SCHEMES
    elif isinstance(schemes, str | NamedScheme) or not isinstance(schemes, Iterable):
        schemes = [schemes]
    seen: list[SchemeSpec] = []
    named: dict[str, NamedScheme] = {}
    groups = (SCHEMES if spec == "all" else [spec] for spec in schemes)
    for spec in chain.from_iterable(groups):
        if spec in seen:
            continue
        seen.append(spec)
        scheme = resolve(spec)
        name, copy = scheme.name, 1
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


def resolve_model(model: "ModelSpec | None") -> "type[Model] | None":
    if model is None:
        return None
    from fl_alloc.baselines.modeling import load_model

    return load_model(model)


def solve(
    scenario: Scenario,
    scheme: SchemeSpec = "optimal",
    objective: str = "energy",
    *,
    model: "ModelSpec | None" = None,
) -> Result:
    """Run one scheme, timed, and let the evaluator judge it.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    scheme : str or callable
        A built-in name such as "tdma", "file.py:function", or a function. Yours is `f(scenario)` or
        `f(scenario, objective)`, and returns an `Allocation`. Under a model with further variables
        it returns `(allocation, {"name": value})`.
    objective : {"energy", "time", "weighted"}
        What to minimise. "weighted" is E + w T, with the scenario's price of time.
    model : class or "file.py:Class", optional
        A `Model` of your own, which is then solved and is the judge.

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
    if found := resolve_model(model):
        return _solve_under(found, scenario, resolve(scheme), objective)
    name, function, builtin = resolve(scheme)
    least_time = None
    if builtin:
        try:
            check_coverage(name, scenario, objective)
        except UnsupportedError as error:
            return Result(scenario, name, objective, "unsupported", message=str(error))
        if SCHEMES[name].restriction:
            _warm_up(name, objective)
        least_time = function if SCHEMES[name].restriction else optimal
    else:
        function = partial(_call_users, function)
    watch = Stopwatch()
    try:
        result = run_scheme(function, scenario, objective, name, least_time)
    except InputError as error:
        if builtin:
            raise
        result = Result(scenario, name, objective, "failed", message=str(error))
    result.solve_time_s, result.compiled = watch.read()
    return result


def _solve_under(
    model: "type[Model]", scenario: Scenario, scheme: NamedScheme, objective: str
) -> Result:
    from fl_alloc.baselines.modeling import score_model, solve_model

    def refuse(error: Exception, *problem: object) -> Allocation:
        raise error

    name, watch = scheme.name, Stopwatch()
    result: Result
    try:
        with redirect_stdout(sys.stderr):
            if scheme.builtin:
                result = solve_model(model, scenario, name, objective)
            else:
                answer = _ask_users(scheme.function, scenario, objective, modelled=True)
                result = score_model(model, scenario, *answer, objective, name)
    except (InfeasibleError, UnsupportedError, SolverError) as error:
        # Each of these has the status that it has without a model.
        result = run_scheme(partial(refuse, error), scenario, objective, name)
    result.solve_time_s = watch.read()[0]
    return result


@cache
def _warm_up(name: str, objective: str) -> None:
    """A first call takes several times as long as a compiled solve, and is not counted as one."""
    scenario = Scenario([1e-10, 1e-11], deadline_s=1e3, time_price_j_per_s=1.0)
    run_scheme(resolve(name).function, scenario, objective, name)


def _from_file(spec: str) -> NamedScheme:
    call = re.fullmatch(r"(.*?:\w+)(\(.*\))?", spec, re.DOTALL)
    place, arguments = (call[1], call[2]) if call else (spec, None)
    function, name = load_function(place), place.rpartition(":")[2]
    if arguments is None:
        return _users(function, name)
    try:
        node: Any = ast.parse(name + arguments, mode="eval").body
        keywords = {each.arg: ast.literal_eval(each.value) for each in node.keywords}
        if node.args or None in keywords:
            raise ValueError
    except (SyntaxError, ValueError, AttributeError):
        raise InputError(
            f"cannot read the arguments in {quoted(spec)}; name each and give it a plain Python "
            "value, as in mine.py:greedy(rho=0.5, steps=3)"
        ) from None
    try:
        inspect.signature(function).bind_partial(None, **keywords)
    except TypeError:
        known = ", ".join(keywords_of(function, fixed=True)) or "none"
        raise InputError(f"{place} does not take {arguments}; its arguments are: {known}") from None
    return _users(partial(function, **keywords), name + _as_call(keywords))


def _name_of(function: Callable[..., Any]) -> str:
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        return _name_of(function.func) + _as_call(function.keywords)
    return getattr(function, "__name__", type(function).__name__)


def _as_call(keywords: dict[str, Any]) -> str:
    """The arguments for a name. A value that is no number or word would be long, or an address."""
    shown = (
        f"{key}={value}" if value is None or isinstance(value, Real | str) else key
        for key, value in keywords.items()
    )
    return f"({', '.join(shown)})" if keywords else ""


def _users(function: Callable[..., Any], name: str) -> NamedScheme:
    # A user's `tdma` must not pass for ours in a table.
    taken = name.lower().replace("_", "-") in SCHEMES
    return NamedScheme(f"user:{name}" if taken else name, function, False)


def _call_users(function: Callable[..., Any], scenario: Scenario, objective: str) -> Allocation:
    return _ask_users(function, scenario, objective, modelled=False)[0]


def _ask_users(
    function: Callable[..., Any], scenario: Scenario, objective: str, modelled: bool
) -> tuple[Allocation, Mapping[str, Any]]:
    """The allocation and, under a user's model, the values of its further variables."""
    try:
        with redirect_stdout(sys.stderr):  # standard output holds the result alone
            answer = function(scenario, objective) if _takes_two(function) else function(scenario)
    except InfeasibleError as claim:
        raise _believed(claim, scenario, objective, modelled) from None
    except UnsupportedError:
        raise
    except (Exception, SystemExit) as error:
        if interrupted(error):
            raise KeyboardInterrupt from error
        raise SolverError(f"raised {describe_failure(error)}") from error
    variables = getattr(answer, "variables", {}) if isinstance(answer, Result) else {}
    if isinstance(answer, tuple) and len(answer) == 2 and isinstance(answer[1], Mapping):
        answer, variables = answer
    if variables and not modelled:
        raise SolverError(f"sets {', '.join(map(str, variables))}, which needs a model (--model)")
    if isinstance(answer, Result):
        if answer.status == "infeasible" and (least := answer.min_deadline_s):
            passed_on = InfeasibleError(least, answer.bottlenecks, answer.budget_factor)
            raise _believed(passed_on, scenario, objective, modelled)
        if answer.status == "unsupported":
            raise UnsupportedError(answer.message)
        if answer.allocation is None:
            raise SolverError(answer.message)
        answer = answer.allocation
    if not isinstance(answer, Allocation):
        raise SolverError(
            f"returned {type(answer).__name__}; return fl_alloc.Allocation("
            "upload_time_s, bandwidth_hz, cpu_hz, power_w, eta)"
        )
    # A certificate that it passes on was made for some other problem.
    return answer.replace(history=answer.history), variables


def _believed(
    claim: InfeasibleError, scenario: Scenario, objective: str, modelled: bool
) -> Exception:
    """A user's claim of infeasibility, or a SolverError if it contradicts itself."""
    least, factor = _number(claim.min_deadline_s), claim.budget_factor
    goal, budgets = objective_named(objective), has_budgets(scenario)
    if not least > 0:
        fault = f"its least deadline is {quoted(claim.min_deadline_s)}, not a time in seconds"
    elif least == math.inf and not (budgets or modelled):
        fault = "its least deadline is infinite, and without energy budgets a long one will do"
    elif least < math.inf and not goal.has_deadline:
        fault = f"the least {goal.noun} has no deadline to miss"
    elif least <= scenario.deadline_s:
        fault = (
            f"its least deadline, {least:.6g} s, is within the {scenario.deadline_s:.6g} s given"
        )
    elif factor is not None and not (budgets and _number(factor) > 1):
        fault = f"a budget_factor of {quoted(factor)} needs energy budgets, and must exceed 1"
    else:
        names: Any = claim.bottlenecks
        listed = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        ids = tuple(str(name) for name in listed if name is not None)
        return InfeasibleError(least, ids, factor and _number(factor))
    return SolverError(f"claims to be infeasible, but {fault}")


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError):
        return math.nan


def _takes_two(function: Callable[..., Any]) -> bool:
    """Whether the second parameter is the objective, and not an option with its own default."""
    parameters = list(inspect.signature(function).parameters.values())
    if len(parameters) < 2:
        return False
    second = parameters[1]
    if second.kind not in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD):
        return False
    return second.name == "objective" or second.default is second.empty
