"""The nonlinear operations to which CVXPY's atoms reduce: one record for each.

A record holds all that is known of its operation, and each rule names the fact that it rests on.
A rule that is left out claims nothing. docs/modeling-layer.md says how to add a record.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.reading.curvature import (
    AFFINE,
    CONCAVE,
    CONVEX,
    Curvature,
    LogLog,
    choose,
)
from fl_alloc.baselines.general.reading.linear import Linear, interleaved
from fl_alloc.baselines.general.reading.operation import Operation, Sized
from fl_alloc.baselines.general.reading.ranges import (
    EPSILON,
    SMALLEST,
    Interval,
    off_zero,
    over,
    times,
)


@dataclass(frozen=True)
class Product(Operation):
    def value(self, library: Any, x: Any, y: Any) -> Any:
        return x * y

    def range(self, x: Interval, y: Interval) -> Any:
        """A bilinear function is extreme at a corner."""
        corners = times(np.array(x)[:, None], np.array(y))
        return corners.min(axis=(0, 1)), corners.max(axis=(0, 1))

    def monotonicity(self, x: Interval, y: Interval) -> tuple[Any, ...]:
        return y.sign, x.sign

    def curvature(self, x: Interval, y: Interval) -> Curvature:
        """A bilinear function is a saddle, unless one factor is fixed."""
        return AFFINE.only_where(x.is_point | y.is_point)

    def magnitude(self, x: Floats, y: Floats) -> tuple[Any, Any]:
        return x + y, None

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
        corners = over(np.array(x)[:, None], np.copysign(y, sign))
        low, high = np.fmin.reduce(corners, axis=(0, 1)), np.fmax.reduce(corners, axis=(0, 1))
        has_pole = (sign == 0) & (x.magnitude > 0)
        return np.where(has_pole, -np.inf, low), np.where(has_pole, np.inf, high)

    def monotonicity(self, x: Interval, y: Interval) -> tuple[Any, ...]:
        return y.sign, np.where(y.sign == 0, 0.0, -x.sign)

    def curvature(self, x: Interval, y: Interval) -> Curvature:
        """For a fixed x, the second derivative 2x/y^3 has the sign of x y."""
        sign = x.sign * y.sign
        reciprocal = Curvature(sign > 0, sign < 0).only_where(x.is_point)
        return choose(y.is_point, AFFINE, reciprocal)

    def magnitude(self, x: Floats, y: Floats) -> tuple[Any, Any]:
        return x - y, None

    def log_log(self, x: LogLog, y: LogLog) -> Curvature:
        """ln|x/y| = X - Y."""
        return x.curvature & y.curvature.flipped

    def size(self, value: Floats, x: Sized, y: Sized) -> Any:
        return x.size / np.abs(y.value)

    def has_pole(self) -> bool:
        return True


@dataclass(frozen=True)
class Power(Operation):
    """x^p, as on paper: a whole p takes a negative x.

    The exception is p = -1, which CVXPY cannot tell from `inv_pos`.
    """

    p: float

    def value(self, library: Any, x: Any) -> Any:
        if library is np or not 0 < self.p < 2:
            return x**self.p
        # The endless derivative of a root at 0 would stop Ipopt, even in an entry that is fixed.
        return library.if_else(x == 0, 0, library.if_else(x == 0, 1, x) ** self.p)

    def range(self, x: Interval) -> Any:
        """It is monotone on each side of 0, and an even power depends on |x| alone."""
        if self.needs_positive():
            x = Interval(*np.abs(np.maximum(x, 0)))
        elif self.is_even:
            x = Interval(x.least_magnitude, x.magnitude)
        bases = np.copysign(x, x.sign) if self.p < 0 else np.array(x)
        ends = off_zero(bases**self.p, np.where(np.isfinite(bases), np.sign(bases), 0.0))
        has_pole = (x.sign == 0) & (self.p < 0)
        low = np.where(has_pole, -np.inf, ends.min(axis=0))
        return low, np.where(has_pole, np.inf, ends.max(axis=0))

    def monotonicity(self, x: Interval) -> tuple[Any, ...]:
        """The slope is p x^(p - 1)."""
        sign = self._sign_of(x)
        direction = np.sign(self.p) * (sign if self.is_even else 1.0)
        return (np.where((sign == 0) & (self.p < 0), 0.0, direction),)

    def curvature(self, x: Interval) -> Curvature:
        """The second derivative is p (p - 1) x^(p - 2). Across a pole there is no curvature."""
        sign = self._sign_of(x)
        bend = np.sign(self.p * (self.p - 1)) * (1.0 if self.is_even else sign)
        return Curvature(bend > 0, bend < 0).only_where((sign != 0) | (self.p > 0))

    def into_domain(self, x: Floats) -> tuple[Floats, ...]:
        return (np.maximum(x, 0) if self.needs_positive() else x,)

    def magnitude(self, x: Floats) -> tuple[Any, Any]:
        return self.p * x, None

    def log_log(self, x: LogLog) -> Curvature:
        """ln|x^p| = p X."""
        return x.curvature if self.p > 0 else x.curvature.flipped

    def size(self, value: Floats, x: Sized) -> Any:
        return x.size**self.p if self.p > 0 else np.abs(value)

    def needs_positive(self) -> bool:
        return self.p == -1 or not self.p.is_integer()

    def has_pole(self) -> bool:
        return self.p < 0

    @property
    def is_even(self) -> bool:
        return self.p % 2 == 0

    def _sign_of(self, x: Interval) -> Floats:
        return np.ones(len(x.low)) if self.needs_positive() else x.sign


@dataclass(frozen=True)
class Rising(Operation):
    """A function that rises from `least` on. NumPy and CasADi both know it by `name`."""

    name: str
    least: float = -np.inf

    def value(self, library: Any, x: Any) -> Any:
        return getattr(library, self.name)(x)

    def range(self, x: Interval) -> Any:
        return self.value(np, np.maximum(x, self.least))

    def into_domain(self, x: Floats) -> tuple[Floats, ...]:
        return (np.maximum(x, self.least),)

    def monotonicity(self, x: Interval) -> tuple[Any, ...]:
        return (1.0,)


@dataclass(frozen=True)
class Exp(Rising):
    name: str = "exp"

    def range(self, x: Interval) -> Any:
        return off_zero(np.exp(x), np.isfinite(x))

    def curvature(self, x: Interval) -> Curvature:
        """It is its own second derivative."""
        return CONVEX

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

    def curvature(self, x: Interval) -> Curvature:
        """Its slope 1/x falls."""
        return CONCAVE

    def magnitude(self, x: Floats) -> tuple[Any, Any]:
        """A factor on x only adds a constant, so no size of x is special."""
        return 0.0, None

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

    def curvature(self, x: Interval) -> Curvature:
        """Its slope 1/(1 + x) falls."""
        return CONCAVE

    def log_log(self, x: LogLog) -> Curvature:
        """Both rise in X. ln ln(1 + x) has the slope x/((1 + x) ln(1 + x)), which falls.
        -ln(1 - |x|) is a series with positive terms, so its logarithm is convex."""
        return x.curvature & choose(x.sign > 0, CONCAVE, CONVEX)

    def size(self, value: Floats, x: Sized) -> Any:
        return np.fmax(np.abs(value), np.log1p(x.size))


@dataclass(frozen=True)
class Expm1(Rising):
    """e^x - 1."""

    name: str = "expm1"

    def curvature(self, x: Interval) -> Curvature:
        return Exp().curvature(x)

    def log_log(self, x: LogLog) -> Curvature:
        return Exp().log_log_less_one(x)


@dataclass(frozen=True)
class Huber(Operation):
    """x^2 up to the threshold, and linear in |x| beyond it."""

    threshold: float

    def value(self, library: Any, x: Any) -> Any:
        clipped = library.fmin(library.fmax(x, -self.threshold), self.threshold)
        return 2 * clipped * (x - clipped / 2)

    def range(self, x: Interval) -> Any:
        ends = np.array([x.least_magnitude, x.magnitude])
        return off_zero(self.value(np, ends), ends > 0)

    def monotonicity(self, x: Interval) -> tuple[Any, ...]:
        return (x.sign,)

    def curvature(self, x: Interval) -> Curvature:
        """Its slope, twice the clipped x, never falls."""
        return CONVEX

    def magnitude(self, x: Floats) -> tuple[Any, Any]:
        return 2 * x, None

    def size(self, value: Floats, x: Sized) -> Any:
        return self.value(np, x.size)


class Piecewise(Operation):
    """The largest of some pieces. A smooth solver gets it as a variable above all of them."""

    def pieces(self, x: Linear) -> Linear:
        """Those of each result, side by side."""
        raise NotImplementedError

    def curvature(self, x: Interval) -> Curvature:
        """A maximum of affine functions is convex."""
        return CONVEX

    def magnitude(self, x: Floats) -> tuple[Any, Any]:
        return x, None


@dataclass(frozen=True)
class Absolute(Piecewise):
    def value(self, library: Any, x: Any) -> Any:
        return library.fabs(x)

    def pieces(self, x: Linear) -> Linear:
        return interleaved([x, -x])

    def range(self, x: Interval) -> Any:
        return x.least_magnitude, x.magnitude

    def monotonicity(self, x: Interval) -> tuple[Any, ...]:
        return (x.sign,)

    def log_log(self, x: LogLog) -> Curvature:
        """Its logarithm is X itself."""
        return x.curvature

    def size(self, value: Floats, x: Sized) -> Any:
        return x.size


@dataclass(frozen=True)
class Maximum(Piecewise):
    """The largest of each `count` entries in a row."""

    count: int

    def value(self, library: Any, x: Any) -> Any:
        if library is np:
            return x.reshape(-1, self.count).max(axis=1)
        return library.vertcat(*map(library.mmax, library.vertsplit(x, self.count)))

    def pieces(self, x: Linear) -> Linear:
        return x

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
class LogSumExp(Operation):
    """ln of the sum of e^x, over each `count` entries in a row."""

    count: int

    def value(self, library: Any, x: Any) -> Any:
        if library is np:
            return np.logaddexp.reduce(x.reshape(-1, self.count), axis=1)

        def of_group(group: Any) -> Any:
            top = library.mmax(group)  # taken out, so that nothing overflows
            return top + library.log(library.sum1(library.exp(group - top)))

        return library.vertcat(*map(of_group, library.vertsplit(x, self.count)))

    def range(self, x: Interval) -> Any:
        """It is the largest entry plus a logarithm. The two may cancel, which leaves their
        errors."""
        ends = np.array([self.value(np, end) for end in x])
        top = np.array(Maximum(self.count).range(x))
        # e^-d is off by d units in its last place, and underflows before d is 750.
        sizes = np.abs(ends) + np.abs(top) + np.minimum(1, 750 * (ends - top))
        error = np.where(np.isfinite(ends), 4 * self.count * (EPSILON * sizes + SMALLEST), 0.0)
        return np.maximum(ends[0] - error[0], top[0]), ends[1] + error[1]

    def monotonicity(self, x: Interval) -> tuple[Any, ...]:
        return (1.0,)

    def curvature(self, x: Interval) -> Curvature:
        """Its Hessian is the covariance matrix of a distribution."""
        return CONVEX

    def size(self, value: Floats, x: Sized) -> Any:
        return np.abs(value) + 1


@dataclass(frozen=True)
class Wave(Operation):
    """The sine or the cosine."""

    name: str

    def value(self, library: Any, x: Any) -> Any:
        return getattr(library, self.name)(x)

    def range(self, x: Interval) -> Any:
        """It is monotone between its peaks and its troughs."""
        ends, peak = self.value(np, np.array(x)), np.pi / 2 if self.name == "sin" else 0.0
        low = np.where(_may_hold(x, peak + np.pi, 2 * np.pi), -1.0, ends.min(axis=0))
        return low, np.where(_may_hold(x, peak, 2 * np.pi), 1.0, ends.max(axis=0))

    def size(self, value: Floats, x: Sized) -> Any:
        return 1.0


@dataclass(frozen=True)
class Tan(Operation):
    def value(self, library: Any, x: Any) -> Any:
        return library.tan(x)

    def range(self, x: Interval) -> Any:
        """It rises between its poles."""
        has_pole = _may_hold(x, np.pi / 2, np.pi)
        return np.where(has_pole, -np.inf, np.tan(x.low)), np.where(
            has_pole, np.inf, np.tan(x.high)
        )


@dataclass(frozen=True)
class Atanh(Operation):
    def value(self, library: Any, x: Any) -> Any:
        return library.atanh(x)

    def range(self, x: Interval) -> Any:
        """It rises from -1 to 1."""
        return np.atanh(np.clip(x, -1, 1))


def _may_hold(x: Interval, phase: float, period: float) -> Any:
    """Whether phase + k period may lie in the range for a whole k, allowing for rounding."""
    turns = (np.array(x) - phase) / period
    error = 4 * EPSILON * (np.abs(turns) + 1)
    return ~(np.floor(turns[1] + error[1]) < np.ceil(turns[0] - error[0]))
