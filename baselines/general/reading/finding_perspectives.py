"""Finding perspectives in the products and ratios that people write.

t ln(1 + p/t), t (e^(l/t) - 1), x ln x and l^3/t^2 have no value at 0 as they are printed. Each
becomes one `Perspective`, which has.
"""

from collections.abc import Callable

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.operation import Operation
from fl_alloc.baselines.general.reading.operations import (
    Exp,
    Expm1,
    Log,
    Log1p,
    Power,
    Product,
    Quotient,
)
from fl_alloc.baselines.general.reading.perspective import Perspective
from fl_alloc.baselines.general.reading.ranges import EPSILON
from fl_alloc.baselines.general.reading.tape import Tape

Times = Callable[[Linear, Linear], Linear]
# A factor for each entry, and its error.
Factor = tuple[Floats, Floats]


def relative_entropy(tape: Tape, x: Linear, y: Linear) -> Linear:
    """x ln(x/y), where x >= 0. If y is x plus something, it is minus the rate of that."""
    excess = y - x
    if len(excess.nodes) < len(y.nodes):
        return -tape.apply(Perspective(Log1p(), positive=True), excess, x)
    return -tape.apply(Perspective(Log(), positive=True), y, x)


def of_product(tape: Tape, a: Linear, b: Linear, times: Times) -> Linear | None:
    """a b, if it holds a perspective. `times` multiplies whatever else it holds."""
    for t, rest in ((a, b), (b, a)):
        if found := _with_factor(tape, t, rest, times) or _of_powers(tape, t, rest, -1.0):
            return found
    for pair, rest in ((a, b), (b, a)):
        # The two factors of a perspective may be parted by a third, as in (x t) ln(1 + p/t).
        if inner := tape.results(pair, Product):
            for near, far in (inner[1], inner[1][::-1]):
                found = _with_factor(tape, near, rest, times) or _with_factor(
                    tape, rest, near, times
                )
                if found:
                    return times(far, found).scaled(pair.weights, pair.errors)
    return None


def of_quotient(tape: Tape, a: Linear, b: Linear) -> Linear | None:
    """a/b, if it is a sum of terms y^p/t^(p - 1)."""
    return _of_powers(tape, a, b, 1.0)


def _of_powers(tape: Tape, top: Linear, other: Linear, side: float) -> Linear | None:
    """`other` is a power of an affine t, which divides if `side` is 1 and multiplies if it is
    -1."""
    t, exponent, power = other, side, tape.results(other, Power)
    if power:
        t, exponent = power[1][0], side * power[0].p
    if exponent <= 0 or t.nodes.max(initial=0) >= tape.entries.stop:
        return None
    steps, g = list(tape.by_step(top, Power)), Power(exponent + 1)
    if not _cover([terms for operation, terms, _ in steps if operation == g], top):
        return None
    parts = [
        _as_terms(tape.apply(Perspective(g), y, t.take(top.rows[terms])), top, terms)
        for _, terms, (y,) in steps
    ]
    total = sum(parts[1:], parts[0])
    if t is other:
        return total
    scale = total.divided if side > 0 else total.scaled
    return scale(other.weights, other.errors)


def _with_factor(tape: Tape, t: Linear, x: Linear, times: Times) -> Linear | None:
    """t x, if some terms of x are functions of a ratio over t."""
    parts, left = [], np.ones(len(x.nodes), bool)
    for g, terms, arguments in tape.by_step(x, Log | Log1p | Exp | Power):
        is_plain = arguments[0].nodes.max(initial=0) < tape.entries.stop and not isinstance(g, Log)
        if is_plain or (isinstance(g, Power) and g.p < 0):
            continue
        weights = x.total(np.where(terms, x.weights, 0.0))
        is_less_one = isinstance(g, Exp) and np.array_equal(weights, -x.offset)
        own = t.take(x.rows[terms])
        if found := _perspective(tape, Expm1() if is_less_one else g, arguments[0], own):
            parts.append(_as_terms(found, x, terms))
            left &= ~terms & ~(is_less_one & (x.nodes == 0))
    return sum(parts, times(t, x.where(left))) if parts else None


def _perspective(
    tape: Tape, g: Log | Log1p | Exp | Expm1 | Power, x: Linear, t: Linear
) -> Linear | None:
    """t g(x)."""
    if y := _numerator(tape, x, t):
        return tape.apply(Perspective(g), y, t)
    # t ln(c t/d) is -t ln(d/(c t)).
    if isinstance(g, Log):
        top, bottom = x, Linear.constant(np.ones(x.size))
        if ratio := tape.results(x, Quotient):
            top, bottom = ratio[1][0].scaled(x.weights, x.errors), ratio[1][1]
        if factor := _multiple(top, t):
            is_positive = top is x and bool((factor[0] > 0).all())
            return -tape.apply(Perspective(g, is_positive), bottom.divided(*factor), t)
    return None


def _numerator(tape: Tape, x: Linear, t: Linear) -> Linear | None:
    """The y with x = y/t, if each term of x is a constant or a ratio over a multiple of t."""
    parts, covered = [], [x.nodes == 0]
    for operation, terms, arguments in tape.by_step(x):
        fraction = _fraction(tape, operation, arguments)
        if not (fraction and (factor := _multiple(fraction[1], t.take(x.rows[terms])))):
            return None
        parts.append(_as_terms(fraction[0].divided(*factor), x, terms))
        covered.append(terms)
    if not (parts and _cover(covered, x)):
        return None
    return sum(parts, t.scaled(x.offset, x.offset_error))


def _fraction(
    tape: Tape, operation: Operation, arguments: list[Linear]
) -> tuple[Linear, Linear] | None:
    """The numerator and the denominator of y/t, of t^-1 and of y t^-1."""
    if operation == Quotient():
        return arguments[0], arguments[1]
    if operation == Power(-1.0):
        return Linear.constant(np.ones(arguments[0].size)), arguments[0]
    if operation == Product():
        for top, other in (arguments, arguments[::-1]):
            if (inverse := tape.results(other)) and inverse[0] == Power(-1.0):
                return top.scaled(other.weights, other.errors), inverse[1][0]
    return None


def _multiple(x: Linear, t: Linear) -> Factor | None:
    """The c with x = c t in each entry, if there is one to within rounding."""
    if x.pattern != t.pattern or not t.count().all():
        return None
    ratios = x.weights / t.weights
    shares = x.errors / np.abs(x.weights) + t.errors / np.abs(t.weights)
    shares += np.where((x.weights == t.weights) | (np.abs(t.weights) == 1), 0.0, EPSILON)
    factor, share = ratios[np.searchsorted(x.rows, np.arange(x.size))], x.total(shares)
    is_even = np.abs(ratios / factor[x.rows] - 1) <= share[x.rows]
    return (factor, share * np.abs(factor)) if is_even.all() else None


def _as_terms(values: Linear, x: Linear, terms: Mask) -> Linear:
    """Some terms of x, with these values in the place of their nodes."""
    return values.scaled(x.weights[terms], x.errors[terms]).summed(x.rows[terms], x.size)


def _cover(parts: list[Mask], x: Linear) -> bool:
    return bool(parts) and sum(map(np.count_nonzero, parts)) == len(x.nodes)
