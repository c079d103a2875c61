"""Ranges of numbers, and products of their ends that underflow cannot turn into an exact 0."""

from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Mask

EPSILON = float(np.finfo(float).eps)
SMALLEST = float(np.finfo(float).smallest_subnormal)
LARGEST = float(np.finfo(float).max)
# Below this, every whole number is a float.
_EVERY_WHOLE = 2.0**53


class Interval(NamedTuple):
    """A range for each entry."""

    low: Floats
    high: Floats

    @property
    def is_point(self) -> Mask:
        found: Mask = self.low == self.high
        return found

    @property
    def sign(self) -> Floats:
        """1 or -1 throughout the range, and 0 where it holds both signs."""
        return np.where(self.low >= 0, 1.0, np.where(self.high <= 0, -1.0, 0.0))

    @property
    def negated(self) -> "Interval":
        return Interval(-self.high, -self.low)

    @property
    def magnitude(self) -> Floats:
        """The largest absolute value."""
        return np.maximum(-self.low, self.high)

    @property
    def least_magnitude(self) -> Floats:
        return np.maximum(np.maximum(self.low, -self.high), 0.0) + 0.0

    def take(self, entries: Any) -> "Interval":
        return Interval(self.low[entries], self.high[entries])


def off_zero(result: Floats, sign: Any) -> Floats:
    """Where a result that has this sign on paper underflowed, the smallest number of that sign."""
    return np.where(result == 0, sign * SMALLEST, result)


def times(x: Any, y: Any) -> Floats:
    """For the ends of ranges, where 0 times infinity is 0."""
    product: Floats = x * y
    if np.abs(product).min(initial=1.0) > 0:  # neither 0 nor NaN
        return product
    sign = np.sign(x) * np.sign(y)
    return np.where(sign == 0, 0.0, off_zero(product, sign))


def over(x: Any, y: Any) -> Floats:
    """Likewise. 0/0 is 0, and infinity over infinity is NaN."""
    sign = np.where(np.isinf(y), 0.0, np.sign(x) * np.copysign(1.0, y))
    return np.where(x == 0, 0.0, off_zero(x / y, sign))


def either_side(x: Floats) -> Floats:
    """The floats below and above a rounded result, stacked. A 0 is exact."""
    return np.where(x == 0, 0.0, [np.nextafter(x, -np.inf), np.nextafter(x, np.inf)])


def is_whole(x: Any) -> Mask:
    """Whole numbers this small add and multiply without rounding, while the result is one too."""
    found: Mask = (x == np.rint(x)) & (np.abs(x) < _EVERY_WHOLE)
    return found


def is_exact_product(x: Any, y: Any, product: Any) -> Mask:
    has_unit = (np.abs(x) == 1) | (np.abs(y) == 1)
    found: Mask = has_unit | ((x == np.rint(x)) & (y == np.rint(y)) & is_whole(product))
    return found
