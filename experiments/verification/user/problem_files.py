"""A user's problem file, its instances, and the file that replays one of them."""

import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Number
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.modeling.statement import Statement
from fl_alloc.errors import InputError, interrupted
from fl_alloc.user_code import describe_failure, function_in, load_module

MAX_ENTRIES, MAX_ROWS = 1000, 5000
Source = str | PathLike[str] | Any
Data = dict[str, Any]


@dataclass(frozen=True)
class Variables:
    """The values of all of the variables, or of some."""

    values: dict[str, Any]


@dataclass(frozen=True)
class Value:
    """The optimal value alone."""

    value: float


class NoSolution:
    """The claim that the instance is infeasible."""


@dataclass(frozen=True)
class Fault:
    """The closed form raised, or gave what is no number."""

    reason: str


Claim = Variables | Value | NoSolution | Fault


class ProblemFile(NamedTuple):
    draw: Callable[..., Any]
    problem: Callable[..., Any]
    closed_form: Callable[..., Any]
    name: str

    def data(self, seed: int, drop: int) -> Data:
        data = _called("draw", self.draw, np.random.default_rng([seed, drop]))
        if not isinstance(data, Mapping):
            raise InputError(f"draw returned {type(data).__name__}; return a dict of the data")
        for key, value in data.items():
            if isinstance(value, float | complex | np.ndarray) and np.any(value != value):
                raise InputError(f"draw returned NaN in {key}; the data must be numbers")
        return dict(data)

    def stated(self, data: Data) -> Any:
        """The CVXPY problem of an instance."""
        problem = _called("problem", self.problem, **_copied(data))
        if not isinstance(problem, cp.Problem):
            raise InputError(f"problem returned {type(problem).__name__}; return a cvxpy.Problem")
        entries = sum(x.size for x in problem.variables())
        rows = sum(x.size for x in problem.constraints)
        if entries > MAX_ENTRIES or rows > MAX_ROWS:
            raise InputError(
                f"an instance has {entries:,} scalar variables and {rows:,} constraints, and the "
                f"limits are {MAX_ENTRIES:,} and {MAX_ROWS:,}; let draw give smaller ones"
            )
        return problem

    def claim(self, data: Data, statement: Statement) -> Claim:
        """What the closed form says of an instance. An answer in the wrong form is refused."""
        try:
            inspect.signature(self.closed_form).bind(**data)
        except TypeError:
            raise InputError(
                f"{self.name} must take what draw returns: {', '.join(data)}"
            ) from None
        try:
            with np.errstate(all="ignore"):
                values = self.closed_form(**_copied(data))
        except (Exception, SystemExit) as error:
            if interrupted(error):
                raise KeyboardInterrupt from error
            return Fault(f"raises {describe_failure(error)}")
        if values is None:
            return NoSolution()
        if isinstance(values, Mapping):
            return self._variables(values, statement)
        is_number = isinstance(values, Number) or (
            isinstance(values, np.ndarray) and not values.ndim
        )
        if not is_number or isinstance(values, bool):
            raise InputError(f"{self.name} returned {type(values).__name__}; {_wanted(statement)}")
        value = complex(values)
        if value.imag or not np.isfinite(value):
            infinitely_bad = statement.sense * value.real == np.inf  # CVXPY's word for infeasible
            return NoSolution() if infinitely_bad else Fault(f"gives the value {values}")
        return Value(value.real)

    def _variables(self, values: Mapping[str, Any], statement: Statement) -> Variables | Fault:
        declared = {x.name(): x for x in statement.declared}
        if unknown := [str(name) for name in values if name not in declared]:
            names = ", ".join(unknown)
            raise InputError(
                f"{self.name} gives {names}, which is no variable; {_wanted(statement)}"
            )
        if not values or any(value is None for value in values.values()):
            missing = [name for name in values or declared if values.get(name) is None]
            raise InputError(
                f"{self.name} gives no value for {', '.join(missing)}; {_wanted(statement)}"
            )
        arrays = {}
        for name, value in values.items():
            array = self._array(name, value, declared[name].shape)
            if not np.isfinite(array).all():
                where = tuple(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist())
                odd = np.atleast_1d(array)[where]
                entry = f"{name}{list(where)}" if array.ndim else name
                return Fault(f"gives {'NaN' if np.isnan(odd) else odd.real} for {entry}")
            if array.imag.any() and not declared[name].is_complex():
                return Fault(f"gives complex values for {name}")
            arrays[name] = array if declared[name].is_complex() else array.real
        return Variables(arrays)

    def _array(self, name: str, value: Any, shape: tuple[int, ...]) -> Any:
        try:
            array = np.asarray(value, complex)
        except (TypeError, ValueError):
            raise InputError(f"{self.name} gives no array of numbers for {name}") from None
        if array.shape != shape and not array.size == np.prod(shape) == 1:
            raise InputError(
                f"{self.name} gives {name} the shape {array.shape}, and the variable has {shape}"
            )
        return array.reshape(shape)


def _wanted(statement: Statement) -> str:
    names = ", ".join(x.name() for x in statement.declared)
    return (
        f"return a dict with some or all of the variables ({names}), the optimal value, or None if "
        "there is no solution"
    )


def load_problem(source: Source, closed_form: str | Callable[..., Any]) -> ProblemFile:
    """`source` is a file, or a module or other object with the functions."""
    is_file = isinstance(source, str | PathLike)
    module = load_module(source) if is_file else source
    where = str(source) if is_file else getattr(source, "__name__", "the problem")
    draw, problem = (function_in(module, name, where) for name in ("draw", "problem"))
    if isinstance(closed_form, str):
        return ProblemFile(draw, problem, function_in(module, closed_form, where), closed_form)
    return ProblemFile(draw, problem, closed_form, getattr(closed_form, "__name__", "closed_form"))


def _called(name: str, function: Callable[..., Any], /, *given: Any, **named: Any) -> Any:
    try:
        return function(*given, **named)
    except (Exception, SystemExit) as error:
        raise InputError(f"{name} raised {describe_failure(error)}") from error


def _copied(data: Data) -> Data:
    """A formula that sorts its input in place must not change the instance."""
    return {key: x.copy() if isinstance(x, np.ndarray | list) else x for key, x in data.items()}


class Counterexample(NamedTuple):
    """An instance on which a closed form is wrong, with the points that show it."""

    seed: int
    drop: int
    data: Data
    closed_form: dict[str, Floats] | None
    better: dict[str, Floats] | None

    def to_json(self) -> str:
        """Data that JSON cannot hold is left out, and a replay draws it again from the seed."""
        try:
            data = json.loads(json.dumps(self.data, default=_encoded))
        except TypeError:
            data = None
        return json.dumps(self._asdict() | {"data": data}, default=_encoded) + "\n"


def read_instance(path: str | PathLike[str], file: ProblemFile) -> tuple[int, int, Data]:
    """A saved counterexample's seed, number and data."""
    try:
        saved = json.loads(Path(path).read_bytes(), object_hook=_decoded)
        seed, drop, data = abs(int(saved["seed"])), abs(int(saved["drop"])), saved["data"]
        data = None if data is None else dict(data)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{path} is no instance; give a file that `verify --problem` saved"
        ) from None
    return seed, drop, file.data(seed, drop) if data is None else data


def _encoded(value: object) -> object:
    if isinstance(value, complex | np.ndarray | np.generic) and np.iscomplexobj(value):
        return {"real": np.real(value), "imag": np.imag(value), "complex": True}
    if not isinstance(value, np.ndarray | np.generic) or value.dtype.kind not in "biuf":
        raise TypeError
    return {"array": value.tolist()} if value.ndim else value.item()


def _decoded(entry: dict[str, Any]) -> object:
    if entry.keys() == {"real", "imag", "complex"}:
        return entry["real"] + 1j * entry["imag"]
    return np.array(entry["array"]) if entry.keys() == {"array"} else entry
