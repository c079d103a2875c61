"""A user's problem file, and its instances."""

import inspect
import pickle
from collections.abc import Callable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from fl_alloc.baselines.general.reports import checked_names, checked_number
from fl_alloc.errors import InputError
from fl_alloc.experiments.schemes.own_parameters import OwnParameters, of_draw
from fl_alloc.interrupts import interruptible
from fl_alloc.user_code import describe_failure, function_in, load_module

# The most scalar variables and constraints: of any problem, and of a linear one.
LIMITS, LINEAR_LIMITS = (1000, 5000), (100_000, 100_000)
Source = str | PathLike[str] | Any
Data = dict[str, Any]
_ITS_OWN = ("draw", "problem", "report")


class Problem(NamedTuple):
    """The functions that define the problem. A study is refused if one of them has changed."""

    draw: Callable[..., Any]
    problem: Callable[..., Any]
    report: Callable[..., Any] | None

    @property
    def parameters(self) -> OwnParameters:
        return of_draw(self.draw)

    def data(self, seed: int, drop: int, parameters: Mapping[str, Any]) -> Data:
        data = _called("draw", self.draw, np.random.default_rng([seed, drop]), **parameters)
        if not isinstance(data, Mapping):
            raise InputError(f"draw returned {type(data).__name__}; return a dict of the data")
        for key, value in data.items():
            if isinstance(value, float | complex | np.ndarray) and np.any(value != value):
                raise InputError(f"draw returned NaN in {key}; the data must be numbers")
        return dict(data)

    def stated(self, data: Data) -> Any:
        """The CVXPY problem of an instance."""
        problem = _called("problem", self.problem, **copied(data))
        if not isinstance(problem, cp.Problem):
            raise InputError(f"problem returned {type(problem).__name__}; return a cvxpy.Problem")
        _check_size(problem)
        return problem

    def reported(self, data: Data, variables: Mapping[str, Any]) -> dict[str, float]:
        """`report` may take all of the data and the variables, or only those that it names."""
        if self.report is None:
            return {}
        given, takes = copied({**data, **variables}), inspect.signature(self.report).parameters
        if not any(x.kind is x.VAR_KEYWORD for x in takes.values()):
            if unknown := [k for k, x in takes.items() if k not in given and x.default is x.empty]:
                raise InputError(f"report takes {unknown[0]}; it can take {', '.join(given)}")
            given = {name: x for name, x in given.items() if name in takes}
        with np.errstate(all="ignore"):
            report = checked_names(_called("report", self.report, **given), "report")
        return {name: checked_number(x, name, "report") for name, x in report.items()}

    def check_repeatable(self, seed: int, parameters: Mapping[str, Any]) -> None:
        """Each scheme draws the instance anew, and all must get the same one."""
        first, second = (self.data(seed, 0, parameters) for _ in range(2))
        if differing := [key for key, x in first.items() if _differ(x, second.get(key))]:
            raise InputError(
                f"draw gives another {differing[0]} each time for one seed, so schemes cannot be "
                "compared; take all of its random numbers from rng"
            )


class ProblemFile(NamedTuple):
    """The problem, and the module that holds it with the user's other functions."""

    problem: Problem
    module: Any
    where: str

    @property
    def name(self) -> str:
        return Path(self.where).name

    def function(self, name: str) -> Callable[..., Any]:
        return function_in(self.module, name, self.where)

    def functions_of(self, data: Data) -> dict[str, Callable[..., Any]]:
        """The file's own public functions that take the data, in its order."""
        home = self.problem.problem.__module__
        return {
            name: x
            for name, x in vars(self.module).items()
            if inspect.isfunction(x) and x.__module__ == home and takes(x, data)
            if name not in _ITS_OWN and not name.startswith("_")
        }


def load_problem(source: Source) -> ProblemFile:
    """`source` is a file, or a module or other object with the functions."""
    if isinstance(source, ProblemFile):
        return source
    is_file = isinstance(source, str | PathLike)
    module = load_module(source) if is_file else source
    where = str(source) if is_file else getattr(source, "__name__", "the problem")
    draw, problem = (function_in(module, name, where) for name in ("draw", "problem"))
    report = getattr(module, "report", None)
    return ProblemFile(Problem(draw, problem, report if callable(report) else None), module, where)


def _check_size(problem: Any) -> None:
    entries = sum(x.size for x in problem.variables())
    rows = sum(x.size for x in problem.constraints)
    if entries <= LIMITS[0] and rows <= LIMITS[1]:
        return
    most_entries, most_rows = LINEAR_LIMITS if problem.is_lp() else LIMITS
    if entries > most_entries or rows > most_rows:
        raise InputError(
            f"an instance has {entries:,} scalar variables and {rows:,} constraints, and the "
            f"limits are {LIMITS[0]:,} and {LIMITS[1]:,}, or {LINEAR_LIMITS[0]:,} of each if it is "
            "linear; let draw give smaller ones"
        )


def takes(function: Callable[..., Any], data: Data) -> bool:
    try:
        inspect.signature(function).bind(**data)
    except TypeError:
        return False
    return True


def _differ(first: object, second: object) -> bool:
    """Data that cannot be compared gets the benefit of the doubt."""
    with suppress(Exception):
        if np.asarray(first).dtype.kind in "biufc" or isinstance(first, list | tuple | dict):
            return pickle.dumps(first) != pickle.dumps(second) and repr(first) != repr(second)
    return False


def _called(name: str, function: Callable[..., Any], /, *given: Any, **named: Any) -> Any:
    try:
        with interruptible():
            return function(*given, **named)
    except (Exception, SystemExit) as error:
        raise InputError(f"{name} raised {describe_failure(error)}") from error


def copied(data: Data) -> Data:
    """A formula that sorts its input in place must not change the instance."""
    return {key: x.copy() if isinstance(x, np.ndarray | list) else x for key, x in data.items()}
