"""What a closed form or a scheme says of an instance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from fl_alloc.baselines.general.judge.evaluation import TOLERANCE
from fl_alloc.baselines.general.reading.conditions import whole_entries
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.errors import InputError
from fl_alloc.experiments.problems.files import Data, copied, takes
from fl_alloc.interrupts import interruptible
from fl_alloc.user_code import describe_failure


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
    """The function raised, or gave what is no number."""

    reason: str


Claim = Variables | Value | NoSolution | Fault


def claim_of(function: Callable[..., Any], who: str, data: Data, statement: Statement) -> Claim:
    """What the function says of an instance. An answer in the wrong form is refused."""
    if not takes(function, data):
        raise InputError(f"{who} must take what draw returns: {', '.join(data)}")
    try:
        with np.errstate(all="ignore"), interruptible():
            values = function(**copied(data))
    except (Exception, SystemExit) as error:
        return Fault(f"raises {describe_failure(error)}")
    if values is None:
        return NoSolution()
    if isinstance(values, Mapping):
        return _variables(who, values, statement)
    is_number = isinstance(values, Number) or (isinstance(values, np.ndarray) and not values.ndim)
    if not is_number or isinstance(values, bool):
        raise InputError(f"{who} returned {type(values).__name__}; {_wanted(statement)}")
    value = complex(values)
    if value.imag or not np.isfinite(value):
        infinitely_bad = statement.sense * value.real == np.inf  # CVXPY's word for infeasible
        return NoSolution() if infinitely_bad else Fault(f"gives the value {values}")
    return Value(value.real)


def _variables(who: str, values: Mapping[str, Any], statement: Statement) -> Variables | Fault:
    declared = {x.name(): x for x in statement.declared}
    if unknown := [str(name) for name in values if name not in declared]:
        names = ", ".join(unknown)
        raise InputError(f"{who} gives {names}, which is no variable; {_wanted(statement)}")
    if not values or any(value is None for value in values.values()):
        missing = [name for name in values or declared if values.get(name) is None]
        raise InputError(f"{who} gives no value for {', '.join(missing)}; {_wanted(statement)}")
    arrays = {}
    for name, value in values.items():
        array = _array(who, name, value, declared[name].shape)
        if not np.isfinite(array).all():
            where = tuple(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist())
            odd = np.atleast_1d(array)[where]
            entry = f"{name}{list(where)}" if array.ndim else name
            return Fault(f"gives {'NaN' if np.isnan(odd) else odd.real} for {entry}")
        if array.imag.any() and not declared[name].is_complex():
            return Fault(f"gives complex values for {name}")
        array = array if declared[name].is_complex() else array.real
        is_whole = whole_entries(declared[name])
        if (is_fraction := is_whole & (np.abs(array - np.round(array)) > TOLERANCE)).any():
            return Fault(f"gives {array[is_fraction][0]:.9g} in {name}, which must be whole")
        arrays[name] = np.where(is_whole, np.round(array) + 0.0, array)
    return Variables(arrays)


def _array(who: str, name: str, value: Any, shape: tuple[int, ...]) -> Any:
    try:
        array = np.asarray(value, complex)
    except (TypeError, ValueError):
        raise InputError(f"{who} gives no array of numbers for {name}") from None
    if array.shape != shape and not array.size == np.prod(shape) == 1:
        raise InputError(
            f"{who} gives {name} the shape {array.shape}, and the variable has {shape}; "
            "return it in that shape"
        )
    return array.reshape(shape)


def _wanted(statement: Statement) -> str:
    names = ", ".join(x.name() for x in statement.declared)
    return (
        f"return a dict with some or all of the variables ({names}), the optimal value, or None if "
        "there is no solution"
    )
