"""The few nonlinear operations to which CVXPY's atoms reduce, and what is known about each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import rel_entr

from fl_alloc.baselines.modeling.expressions.linear import Interval, sign_of


class Operation(NamedTuple):
    """Each function takes the step's parameter, and then the arguments.

    `value` first takes NumPy or CasADi. `span` gives the range, and `slopes` the direction in each
    argument (0 if unknown), from the arguments' ranges. `size` gives the magnitude without
    cancellation, from the value and each argument's (value, size).
    """

    value: Callable[..., Any]
    span: Callable[..., Any] = lambda p, *ranges: (-np.inf, np.inf)
    slopes: Callable[..., tuple[Any, ...]] = lambda p, *ranges: (0.0,) * len(ranges)
    size: Callable[..., Any] = lambda p, value, *arguments: np.abs(value)


def _product_span(a: Interval, b: Interval) -> Interval:
    corners = np.array([x * y for x in a for y in b])
    corners[np.isnan(corners)] = 0  # zero times infinity
    return corners.min(axis=0), corners.max(axis=0)


def _reciprocal_span(a: Interval) -> Interval:
    sign, (low, high) = sign_of(*a), np.abs(a)
    return np.where(sign, sign / high, -np.inf), np.where(sign, sign / low, np.inf)


def _power_span(p: float, a: Interval) -> Interval:
    low, high = a
    if p > 0 and p % 2 == 0:
        low, high = np.maximum(0, np.maximum(low, -high)), np.maximum(-low, high)
    elif p < 0 or p % 1:
        low, high = np.abs(np.maximum(a, 0))
    return np.minimum(low**p, high**p), np.maximum(low**p, high**p)


def _rising(name: str, least: float = -np.inf, size: Any = None) -> Operation:
    return Operation(
        lambda m, p, a: getattr(m, name)(a),
        lambda p, a: getattr(np, name)(np.maximum(a, least)),
        lambda p, a: (1.0,),
        size or Operation._field_defaults["size"],
    )


def _wave(name: str) -> Operation:
    return Operation(
        lambda m, p, a: getattr(m, name)(a), lambda p, a: (-1, 1), size=lambda p, value, a: 1.0
    )


def _huber(m: Any, threshold: float, a: Any) -> Any:
    inner = m.fmin(m.fmax(a, -threshold), threshold)
    return inner * (2 * a - inner)


def _largest(m: Any, count: int, a: Any) -> Any:
    if m is np:
        return a.reshape(-1, count).max(axis=1)
    return m.vertcat(*map(m.mmax, m.vertsplit(a, count)))


def _largest_size(count: int, value: Any, a: Any) -> Any:
    values, sizes = (x.reshape(-1, count) for x in a)
    # Entries that could be the largest, if their terms did not cancel.
    return np.where(values + sizes >= value[:, None], sizes, 0).max(axis=1)


def _atom_value(m: Any, atom: Any, *arguments: Any) -> Any:
    shaped = [x.reshape(arg.shape, order="F") for x, arg in zip(arguments, atom.args, strict=True)]
    finite = all(np.isfinite(x).all() for x in shaped)
    return np.ravel(atom.numeric(shaped), order="F") if finite else np.nan


def _atom_size(atom: Any, value: Any, *arguments: Any) -> Any:
    # An eigenvalue can be zero in a matrix of any size.
    spectral = type(atom).__name__ == "lambda_max"
    return np.maximum(np.abs(value), spectral * arguments[0][1].max())


OPERATIONS = {
    "multiply": Operation(
        lambda m, p, a, b: a * b,
        lambda p, a, b: _product_span(a, b),
        lambda p, a, b: (sign_of(*b), sign_of(*a)),
        lambda p, value, a, b: a[1] * b[1],
    ),
    "divide": Operation(
        lambda m, p, a, b: a / b,
        lambda p, a, b: _product_span(a, _reciprocal_span(b)),
        lambda p, a, b: (sign_of(*b), -sign_of(*a) * np.abs(sign_of(*b))),
        lambda p, value, a, b: a[1] / np.abs(b[0]),
    ),
    "power": Operation(
        lambda m, p, a: a**p,
        _power_span,
        lambda p, a: (sign_of(*a) if p > 0 and p % 2 == 0 else np.sign(p),),
        lambda p, value, a: a[1] ** p if p > 0 else np.abs(value),
    ),
    "exp": _rising("exp"),
    "log": _rising("log", 0, lambda p, value, a: np.abs(value) + 1),
    "log1p": _rising("log1p", -1, lambda p, value, a: np.fmax(np.abs(value), np.log1p(a[1]))),
    "rel_entr": Operation(
        lambda m, p, a, b: rel_entr(a, b) if m is np else a * m.log(a / b),
        slopes=lambda p, a, b: (0.0, -1.0),
        size=lambda p, value, a, b: np.abs(value) + a[1],
    ),
    "huber": Operation(
        _huber,
        lambda p, a: (0, np.inf),
        lambda p, a: (sign_of(*a),),
        lambda p, value, a: _huber(np, p, a[1]),
    ),
    # The largest of each `count` entries in a row.
    "max": Operation(
        _largest,
        lambda count, a: [_largest(np, count, end) for end in a],
        lambda count, a: (1.0,),
        _largest_size,
    ),
    "sin": _wave("sin"),
    "cos": _wave("cos"),
    "tan": Operation(lambda m, p, a: m.tan(a)),
    "sinh": _rising("sinh"),
    "tanh": _rising("tanh"),
    "asinh": _rising("asinh"),
    "atanh": Operation(lambda m, p, a: m.atanh(a)),
    # Any other atom. It has a value and no derivative, so only conic solvers take it.
    "atom": Operation(_atom_value, size=_atom_size),
}
