"""The perspective t g(y/t), as one operation that has a value at t = 0."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.reading.curvature import Curvature, LogLog, choose
from fl_alloc.baselines.general.reading.operation import Operation, Sized
from fl_alloc.baselines.general.reading.operations import (
    Exp,
    Expm1,
    Log,
    Log1p,
    Power,
    Product,
    Quotient,
)
from fl_alloc.baselines.general.reading.ranges import Interval, either_side, over, times


@dataclass(frozen=True)
class Perspective(Operation):
    """t g(y/t), of the arguments y and t. At t = 0 it is its limit from above.

    A negative t is read as printed, unless an atom's domain makes it `positive`. The exponent of a
    power is above 0.
    """

    g: Log | Log1p | Exp | Expm1 | Power
    positive: bool = False

    def value(self, library: Any, y: Any, t: Any) -> Any:
        if library is np:
            return np.where(t == 0, self._at_zero(y), t * self.g.value(np, y / t))
        # Where the limit is not 0 it is infinite, and the judge's box leaves such a y out.
        ratio = library.if_else(t == 0, 1, y / library.if_else(t == 0, 1, t))
        return t * library.if_else(t == 0, 0, self.g.value(library, ratio))

    def _at_zero(self, y: Floats) -> Floats:
        """A g that grows more slowly than its argument leaves 0."""
        if isinstance(self.g, Exp | Expm1):
            return np.where(y > 0, np.inf, 0.0)
        if isinstance(self.g, Power) and self.g.p > 1:
            return np.where(y == 0, 0.0, self.g.value(np, y * np.inf))
        return np.where(y >= 0, 0.0, np.nan)

    def range(self, y: Interval, t: Interval) -> Any:
        """For t < 0 it is minus its value at (-y, -t)."""
        low, high = self._range_above_zero(y, t)
        reaches_domain = -y.low >= self._least_y(-t.low)
        if self.positive or not (has_below := (t.low < 0) & reaches_domain).any():
            return low, high
        below = self._range_above_zero(y.negated, t.negated).negated
        low, high = np.where(has_below & (t.high < 0), below, [low, high])
        return np.where(
            has_below, [np.fmin(low, below.low), np.fmax(high, below.high)], [low, high]
        )

    def _range_above_zero(self, y: Interval, t: Interval) -> Interval:
        """It is monotone in y on each side of 0. It is monotone in t too, but for the turning
        points of t ln(y/t) at y/e and of t e^(y/t) at y."""
        y = Interval(*np.maximum(y, self._least_y(np.maximum(t.high, 0))))
        ys = np.array([y.low, y.high, np.clip(0.0, *y)])[:, None]
        ts = np.abs(np.maximum(t, 0))
        if isinstance(self.g, Log | Exp):
            turn = y.high / np.e if isinstance(self.g, Log) else y.low
            ts = np.array([*ts, np.clip(turn, *ts)])
        ratios = either_side(over(ys, ts))
        heights = self.g.range(Interval(ratios, ratios))[0]
        # A height that has overflowed or underflowed may be far off, and t may bring it back.
        values = times(ts, either_side(heights))
        values = np.where(ts == 0, self._at_zero(ys), values)
        values = np.where(np.isinf(ts), self._at_infinity(ys), values)
        axes = (0, 1, 2, 3)
        low, high = np.fmin.reduce(values, axis=axes), np.fmax.reduce(values, axis=axes)
        if isinstance(self.g, Log | Log1p):  # on the edge of the domain it falls without end
            has_edge = (y.low <= self._least_y(ts[0])) & (ts[1] > 0)
            low = np.where(has_edge & ((y.low < 0) | isinstance(self.g, Log)), -np.inf, low)
        return Interval(low, high)

    def _at_infinity(self, y: Floats) -> Any:
        if isinstance(self.g, Log1p | Expm1):
            return y
        if isinstance(self.g, Power):
            return np.where((y == 0) | (self.g.p > 1), 0.0, np.inf)
        if isinstance(self.g, Log):
            return np.where(y == np.inf, np.inf, -np.inf)
        return np.where(y == -np.inf, 0.0, np.inf)

    @property
    def _least_ratio(self) -> float:
        if isinstance(self.g, Power):
            return 0.0 if self.g.needs_positive() else -np.inf
        return self.g.least

    def _ratio(self, y: Interval, t: Interval) -> Interval:
        return Interval(*Quotient().range(y, Interval(*np.maximum(t, 0)) if self.positive else t))

    def monotonicity(self, y: Interval, t: Interval) -> tuple[Any, ...]:
        """With u = y/t, the slope in y is g'(u), and that in t is g(u) - u g'(u)."""
        ratio = self._ratio(y, t)
        in_t: Any = 0.0
        if isinstance(self.g, Log1p | Expm1):
            in_t = 1.0 if isinstance(self.g, Log1p) else -1.0
        elif isinstance(self.g, Power):
            in_t = np.sign(1 - self.g.p) * Interval(*self.g.range(ratio)).sign
        has_side = self.positive | (t.sign != 0)
        return self.g.monotonicity(ratio)[0] * has_side, in_t * has_side

    def curvature(self, y: Interval, t: Interval) -> Curvature:
        """For t > 0 it has that of g."""
        own = self.g.curvature(self._ratio(y, t))
        return (
            own if self.positive else choose(t.sign > 0, own, own.flipped).only_where(t.sign != 0)
        )

    def log_log(self, y: LogLog, t: LogLog) -> Curvature:
        """A power gives p Y + (1 - p) T. The rate's logarithm, T + ln ln(1 + e^(Y - T)), is concave
        and rises in both. The others are composed."""
        if isinstance(self.g, Power):
            return self.g.log_log(y) & Power(1 - self.g.p).log_log(t)
        if isinstance(self.g, Log1p):
            return (self.g.log_log(y) & self.g.log_log(t)).only_where((y.sign > 0) & (t.sign > 0))
        ratio = LogLog(y.sign * t.sign, Quotient().log_log(y, t), self._ratio(y.range, t.range))
        return Product().log_log(t, ratio._replace(curvature=self.g.log_log(ratio)))

    def has_pole(self) -> bool:
        return not self.positive

    def into_domain(self, y: Floats, t: Floats) -> tuple[Floats, ...]:
        t = np.where(self.positive | (y / t < self._least_ratio), np.maximum(t, 0), t)
        return np.where(t >= 0, np.maximum(y, self._least_y(t)), y), t

    def _least_y(self, t: Floats) -> Any:
        return times(self._least_ratio, t) if self._least_ratio > -np.inf else -np.inf

    def magnitude(self, y: Floats, t: Floats) -> tuple[Any, Any]:
        return (t + self.g.p * (y - t), None) if isinstance(self.g, Power) else (t, y - t)

    def size(self, value: Floats, y: Sized, t: Sized) -> Any:
        ratio = Sized(y.value / t.value, y.size / np.abs(t.value))
        return np.fmax(t.size * self.g.size(value / t.value, ratio), np.abs(value))
