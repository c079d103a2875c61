"""What a closed form or a scheme says of an instance."""

from collections.abc import Callable, Mapping
from numbers import Number
from typing import Any, Protocol, TypeVar

import numpy as np

from fl_alloc.baselines.general.judge.points import Point, is_nearly_whole, point_at
from fl_alloc.baselines.general.reading.conditions import whole_entries
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.errors import InputError
from fl_alloc.experiments.problems.files import Data, copied, takes
from fl_alloc.interrupts import interruptible
from fl_alloc.user_code import describe_failure

Answer = TypeVar("Answer", covariant=True)


class Hearing(Protocol[Answer]):
    """What a command makes of each kind of claim."""

    def of_point(self, point: Point) -> Answer: ...

    def of_some_variables(self, values: dict[str, Any]) -> Answer: ...

    def of_value(self, value: float) -> Answer:
        """The claim that this is the optimal value."""

    def of_no_solution(self) -> Answer: ...

    def of_fault(self, reason: str) -> Answer:
        """The function raised, or gave what is no number."""


class FormError(InputError):
    """A function takes the wrong arguments, or its answer has the wrong form."""


def hear(
    function: Callable[..., Any], who: str, data: Data, statement: Statement, by: Hearing[Answer]
) -> Answer:
    """Ask the function about an instance, and put its claim to the hearing."""
    if not takes(function, data):
        raise FormError(f"{who} must take what draw returns: {', '.join(data)}")
    try:
        with np.errstate(all="ignore"), interruptible():
            values = function(**copied(data))
    except (Exception, SystemExit) as error:
        return by.of_fault(f"raises {describe_failure(error)}")
    if values is None:
        return by.of_no_solution()
    if isinstance(values, Mapping):
        return _of_variables(who, values, statement, by)
    is_number = isinstance(values, Number) or (isinstance(values, np.ndarray) and not values.ndim)
    if not is_number or isinstance(values, bool):
        raise FormError(f"{who} returned {type(values).__name__}; {_wanted(statement)}")
    value = complex(values)
    if not value.imag and np.isfinite(value):
        return by.of_value(value.real)
    if statement.sense * value.real == np.inf:  # CVXPY's word for infeasible
        return by.of_no_solution()
    return by.of_fault(f"gives the value {values}")


def _of_variables(
    who: str, values: Mapping[str, Any], statement: Statement, by: Hearing[Answer]
) -> Answer:
    declared = {x.name(): x for x in statement.declared}
    if unknown := [str(name) for name in values if name not in declared]:
        names = ", ".join(unknown)
        raise FormError(f"{who} gives {names}, which is no variable; {_wanted(statement)}")
    if not values or any(value is None for value in values.values()):
        missing = [name for name in values or declared if values.get(name) is None]
        raise FormError(f"{who} gives no value for {', '.join(missing)}; {_wanted(statement)}")
    arrays = {}
    for name, value in values.items():
        array = _array(who, name, value, declared[name].shape)
        if not np.isfinite(array).all():
            where = tuple(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist())
            odd = np.atleast_1d(array)[where]
            entry = f"{name}{list(where)}" if array.ndim else name
            return by.of_fault(f"gives {'NaN' if np.isnan(odd) else odd.real} for {entry}")
        if array.imag.any() and not declared[name].is_complex():
            return by.of_fault(f"gives complex values for {name}")
        array = array if declared[name].is_complex() else array.real
        is_whole = whole_entries(declared[name])
        if (is_fraction := is_whole & ~is_nearly_whole(array)).any():
            return by.of_fault(f"gives {array[is_fraction][0]:.9g} in {name}, which must be whole")
        arrays[name] = np.where(is_whole, np.round(array) + 0.0, array)
    if len(arrays) < len(declared):
        return by.of_some_variables(arrays)
    return by.of_point(point_at(statement, statement.point_of(arrays)))


def _array(who: str, name: str, value: Any, shape: tuple[int, ...]) -> Any:
    try:
        array = np.asarray(value, complex)
    except (TypeError, ValueError):
        raise FormError(f"{who} gives no array of numbers for {name}") from None
    if array.shape != shape and not array.size == np.prod(shape) == 1:
        raise FormError(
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
