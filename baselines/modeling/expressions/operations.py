"""The nonlinear operations to which CVXPY's atoms reduce: one record for each.

A record holds all that is known of its operation, and each rule names the fact that it rests on.
A rule that is left out claims nothing. docs/modeling-layer.md says how to add a record.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import rel_entr

from fl_alloc.arrays import Floats
from fl_alloc.baselines.modeling.expressions.curvature import (
    CONCAVE,
    CONVEX,
    UNKNOWN,
    Curvature,
    LogLog,
    choose,
)
from fl_alloc.baselines.modeling.expressions.linear import Interval, Linear


class Sized(NamedTuple):
    """An argument's value at a point, and how large it would be if none of its terms cancelled."""

    value: Floats
    size: Floats


class Operation:
    """Each method takes the operation's arguments, as vectors, in the form that it needs."""

    def value(self, library: Any, *arguments: Any) -> Any:
        """`library` is NumPy for numbers, or CasADi for symbols."""
        raise NotImplementedError

    def range(self, *arguments: Interval) -> Any:
        """The least and the greatest value. The sign follows from them."""
        return -np.inf, np.inf

    def monotonicity(self, *arguments: Interval) -> tuple[Any, ...]:
        """For each argument: 1 where the value rises with it, -1 where it falls, else 0."""
        return tuple(0.0 for _ in arguments)

    def log_log(self, *arguments: LogLog) -> Curvature:
        """The curvature of ln|value|. Below, X and Y stand for ln|x| and ln|y|."""
        return UNKNOWN

    def log_log_less_one(self, *arguments: LogLog) -> Curvature:
        """The curvature of ln|value - 1|."""
        return UNKNOWN

    def size(self, value: Floats, *arguments: Sized) -> Any:
        """How large the value would be if nothing cancelled."""
        return np.abs(value)

    def rule_arguments(self, *arguments: Linear) -> tuple[Linear, ...]:
        """The sums that `range` and the curvature rules are told about."""
        return arguments

    def needs_positive(self) -> bool:
        """Whether its domain keeps the argument at 0 or more."""
        return False

    def has_pole(self) -> bool:
        """Whether it is infinite where its last argument is 0."""
        return False


@dataclass(frozen=True)
class Product(Operation):
    def value(self, library: Any, x: Any, y: Any) -> Any:
        return x * y

    def range(self, x: Interval, y: Interval) -> Any:
        """A bilinear function is extreme at a corner."""
        corners = np.array([a * b for a in x for b in y])
        corners[np.isnan(corners)] = 0  # zero times infinity
        return corners.min(axis=0), corners.max(axis=0)

    def monotonicity(self, x: Interval, y: Interval) -> tuple[Any, ...]:
        return y.sign, x.sign

    def log_log(self, x: LogLog, y: LogLog) -> Curvature:
        """ln|x y| = X + Y."""
        return x.curvature & y.curvature

    def size(self, value: Floats, x: Sized, y: Sized) -> Any:
        return x.size * y.size


@dataclass(frozen=True)
class Quotient(Operation):
    def value(self, library: Any, x: Any, y: Any) -> Any:
        return x / y

    def range(self, x: Interval, y: Interval) -> Any:
        """1/y falls on each side of 0, and has no bound if y can change its sign."""
        sign = y.sign
        low = np.where(sign == 0, -np.inf, sign / np.abs(y.high))
        high = np.where(sign == 0, np.inf, sign / np.abs(y.low))
        return Product().range(x, Interval(low, high))

    def monotonicity(self, x: Interval, y: Interval) -> tuple[Any, ...]:
        return y.sign, np.where(y.sign == 0, 0.0, -x.sign)

    def log_log(self, x: LogLog, y: LogLog) -> Curvature:
        """ln|x/y| = X - Y."""
        return x.curvature & y.curvature.flipped

    def size(self, value: Floats, x: Sized, y: Sized) -> Any:
        return x.size / np.abs(y.value)

    def has_pole(self) -> bool:
        return True


@dataclass(frozen=True)
class Power(Operation):
    """x^p. Only a positive whole p takes a negative x."""

    p: float

    def value(self, library: Any, x: Any) -> Any:
        return x**self.p

    def range(self, x: Interval) -> Any:
        """It is monotone on its domain, or in |x| if p is even."""
        low, high = x
        if self._is_even:
            low, high = np.maximum(0, np.maximum(low, -high)), np.maximum(-low, high)
        elif self.needs_positive():
            low, high = np.abs(np.maximum(x, 0))
        return np.minimum(low**self.p, high**self.p), np.maximum(low**self.p, high**self.p)

    def monotonicity(self, x: Interval) -> tuple[Any, ...]:
        return (x.sign if self._is_even else np.sign(self.p),)

    def log_log(self, x: LogLog) -> Curvature:
        """ln|x^p| = p X."""
        return x.curvature if self.p > 0 else x.curvature.flipped

    def size(self, value: Floats, x: Sized) -> Any:
        return x.size**self.p if self.p > 0 else np.abs(value)

    def needs_positive(self) -> bool:
        return self.p < 0 or not self.p.is_integer()

    def has_pole(self) -> bool:
        return self.p < 0

    @property
    def _is_even(self) -> bool:
        return self.p > 0 and self.p % 2 == 0


@dataclass(frozen=True)
class Rising(Operation):
    """A function that rises from `least` on. NumPy and CasADi both know it by `name`."""

    name: str
    least: float = -np.inf

    def value(self, library: Any, x: Any) -> Any:
        return getattr(library, self.name)(x)

    def range(self, x: Interval) -> Any:
        return self.value(np, np.maximum(x, self.least))

    def monotonicity(self, x: Interval) -> tuple[Any, ...]:
        return (1.0,)


@dataclass(frozen=True)
class Exp(Rising):
    name: str = "exp"

    def log_log(self, x: LogLog) -> Curvature:
        """ln e^x is e^X for x > 0, which is convex and rises in X. For x < 0 it is minus that."""
        magnitude = x.curvature & CONVEX
        return choose(x.sign > 0, magnitude, magnitude.flipped)

    def log_log_less_one(self, x: LogLog) -> Curvature:
        """Both rise in X. e^x - 1 is a series with positive terms, so its logarithm is convex.
        ln(1 - e^-|x|) has the slope |x|/(e^|x| - 1), which falls."""
        return x.curvature & choose(x.sign > 0, CONVEX, CONCAVE)


@dataclass(frozen=True)
class Log(Rising):
    name: str = "log"
    least: float = 0.0

    def log_log(self, x: LogLog) -> Curvature:
        """ln|ln x| is ln X above 1, and ln(-X) below it. ln is concave and rises."""
        return choose(x.range.low >= 1, x.curvature, x.curvature.flipped) & CONCAVE

    def size(self, value: Floats, x: Sized) -> Any:
        return np.abs(value) + 1

    def has_pole(self) -> bool:
        return True


@dataclass(frozen=True)
class Log1p(Rising):
    """ln(1 + x)."""

    name: str = "log1p"
    least: float = -1.0

    def log_log(self, x: LogLog) -> Curvature:
        """Both rise in X. ln ln(1 + x) has the slope x/((1 + x) ln(1 + x)), which falls.
        -ln(1 - |x|) is a series with positive terms, so its logarithm is convex."""
        return x.curvature & choose(x.sign > 0, CONCAVE, CONVEX)

    def size(self, value: Floats, x: Sized) -> Any:
        return np.fmax(np.abs(value), np.log1p(x.size))


@dataclass(frozen=True)
class RelativeEntropy(Operation):
    """x ln(x/y). With the excess z = y - x, that is minus the Shannon rate x ln(1 + z/x)."""

    def value(self, library: Any, x: Any, y: Any) -> Any:
        return rel_entr(x, y) if library is np else x * library.log(x / y)

    def rule_arguments(self, x: Linear, y: Linear) -> tuple[Linear, ...]:
        return x, y, y - x

    def range(self, x: Interval, y: Interval, excess: Interval) -> Any:
        """A rate is not negative."""
        return -np.inf, np.where(excess.low >= 0, 0.0, np.inf)

    def monotonicity(self, x: Interval, y: Interval) -> tuple[Any, ...]:
        return 0.0, -1.0

    def log_log(self, x: LogLog, y: LogLog, excess: LogLog) -> Curvature:
        """The rate's logarithm, X + ln ln(1 + e^(Z - X)), is concave and rises in X and in Z."""
        is_rate = (x.sign > 0) & (excess.sign > 0)
        return (x.curvature & excess.curvature & CONCAVE).only_where(is_rate)

    def size(self, value: Floats, x: Sized, y: Sized) -> Any:
        return np.abs(value) + x.size


@dataclass(frozen=True)
class Huber(Operation):
    """x^2 up to the threshold, and linear in |x| beyond it."""

    threshold: float

    def value(self, library: Any, x: Any) -> Any:
        clipped = library.fmin(library.fmax(x, -self.threshold), self.threshold)
        return clipped * (2 * x - clipped)

    def range(self, x: Interval) -> Any:
        return 0, np.inf

    def monotonicity(self, x: Interval) -> tuple[Any, ...]:
        return (x.sign,)

    def size(self, value: Floats, x: Sized) -> Any:
        return self.value(np, x.size)


@dataclass(frozen=True)
class Maximum(Operation):
    """The largest of each `count` entries in a row."""

    count: int

    def value(self, library: Any, x: Any) -> Any:
        if library is np:
            return x.reshape(-1, self.count).max(axis=1)
        return library.vertcat(*map(library.mmax, library.vertsplit(x, self.count)))

    def range(self, x: Interval) -> Any:
        return self.value(np, x.low), self.value(np, x.high)

    def monotonicity(self, x: Interval) -> tuple[Any, ...]:
        return (1.0,)

    def log_log(self, x: LogLog) -> Curvature:
        """Of positive entries it is the largest X, which is convex. Of negative ones it is the
        least X, which is concave."""
        return (x.curvature & choose(x.sign > 0, CONVEX, CONCAVE)).of_groups(self.count)

    def size(self, value: Floats, x: Sized) -> Any:
        values, sizes = (part.reshape(-1, self.count) for part in x)
        could_be_largest = values + sizes >= value[:, None]
        return np.where(could_be_largest, sizes, 0).max(axis=1)


@dataclass(frozen=True)
class Wave(Operation):
    """The sine or the cosine."""

    name: str

    def value(self, library: Any, x: Any) -> Any:
        return getattr(library, self.name)(x)

    def range(self, x: Interval) -> Any:
        return -1, 1

    def size(self, value: Floats, x: Sized) -> Any:
        return 1.0


@dataclass(frozen=True)
class Smooth(Operation):
    """A function of which only the value is known. NumPy and CasADi both know it by `name`."""

    name: str

    def value(self, library: Any, x: Any) -> Any:
        return getattr(library, self.name)(x)


class ConicAtom(Operation):
    """One of CVXPY's atoms as it is. It has no derivative here, so only conic solvers take it."""

    def __init__(self, atom: Any) -> None:
        self.atom, self.name = atom, type(atom).__name__

    def value(self, library: Any, *arguments: Any) -> Any:
        if not all(np.isfinite(x).all() for x in arguments):
            return np.nan
        pairs = zip(arguments, self.atom.args, strict=True)
        shaped = [x.reshape(argument.shape, order="F") for x, argument in pairs]
        return np.ravel(self.atom.numeric(shaped), order="F")

    def size(self, value: Floats, *arguments: Sized) -> Any:
        if self.name == "lambda_max":  # an eigenvalue can be zero in a matrix of any size
            return np.maximum(np.abs(value), arguments[0].size.max())
        return np.abs(value)
