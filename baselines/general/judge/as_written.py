"""An expression at a point, with its terms added in the order in which the user wrote them.

The tape folds constants, so at M = 1e12 its form of 0.08 <= T + M (1 - x) has lost the digits of
0.08. Here 1 - x is 0 first. Only the affine layers are walked; the tape has whatever lies below.
"""

from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.judge.intervals import node_ranges, outward, sums
from fl_alloc.baselines.general.judge.tolerances import ROUNDING
from fl_alloc.baselines.general.reading import atoms
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.ranges import EPSILON, Interval, is_whole
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.baselines.general.reading.translation import Translation, dense

# A walk is worth its time where whole terms are this many times all that is left of a sum.
_CANCELS = 100


class Rounded(NamedTuple):
    """Values, each with how far rounding may have moved it. Only a whole number has no `error`."""

    value: Floats
    error: Floats


def on_tape(x: Linear, values: Floats, ranges: Interval) -> Rounded:
    """Sums of nodes, which have these `values` and lie within these `ranges`."""
    low, high = sums(x, ranges)
    plain = x.at(values)
    value = np.where(np.isfinite(plain), np.clip(plain, low, high), plain)
    # An endless value counts only if it is so on paper too, or at least has that sign.
    value[((plain == np.inf) & (low <= 0)) | ((plain == -np.inf) & (high >= 0))] = np.nan
    gross = x.magnitude(values)
    is_exact = (low == high) & x.every(is_whole(x.weights) & is_whole(values[x.nodes]))
    error = np.maximum(high - value, value - low) + np.where(is_exact, 0.0, ROUNDING * gross)
    return Rounded(value, error)


def scored(s: Statement, nodes: Floats, ranges: Interval) -> Rounded:
    """The merit, the user's objective and the rows. Each is the tape's, unless large constants or
    integers cancel in it, and it is sharper as it was written."""
    values, errors = on_tape(s.scored, nodes, ranges)
    is_given = ranges.is_point & is_whole(nodes)
    of_given = s.scored.magnitude(np.where(is_given, nodes, 0.0))
    of_others = s.scored.magnitude(np.where(is_given, 0.0, np.abs(nodes)))
    # Walking the expressions costs as much as all the rest, and is seldom needed.
    is_blurred = of_given > _CANCELS * (of_others + np.abs(values))
    if not (is_blurred := is_blurred & (errors > 0)).any():
        return Rounded(values, errors)
    written = AsWritten(s.translate, nodes, ranges)
    expressions = [s.core.expression, s.problem.objective.expr, *s.differences]
    first = 0
    for k, e in enumerate(expressions):
        own = slice(first, first := first + e.size)
        if is_blurred[own].any():
            value, error = (x.ravel("F") for x in written(e))
            value = s.core.sense * value if k == 0 else value
            is_sharper = error < errors[own]
            values[own] = np.where(is_sharper, value, values[own])
            errors[own] = np.where(is_sharper, error, errors[own])
    if s.core.layers:
        value, error = _around(s, values[:1], errors[:1])
        if error[0] < errors[1]:
            values[1], errors[1] = value[0], error[0]
    return Rounded(values, errors)


def _around(s: Statement, merit: Floats, error: Floats) -> Rounded:
    """The user's objective, as its outer functions make it of the merit."""
    tape, objective = s.core.outer
    ranges = node_ranges(tape, np.array([1]), outward([merit, merit], 0.0, error))
    return on_tape(objective, tape.values(merit, clamped=True), ranges)


class AsWritten:
    """Call it on an expression that `translate` has seen. The result has that one's shape."""

    def __init__(self, translate: Translation, values: Floats, ranges: Interval) -> None:
        self._translate, self._values, self._ranges = translate, values, ranges
        self._done: dict[int, Rounded] = {}

    def __call__(self, e: Any) -> Rounded:
        if id(e) not in self._done:
            parts = (dense(x) for x in self._computed(e))
            self._done[id(e)] = Rounded(*(x.reshape(e.shape, order="F") for x in parts))
        return self._done[id(e)]

    def _computed(self, e: Any) -> tuple[Any, Any]:
        name, whole = atoms.name_of(e), self._translate(e)
        if whole.is_constant:
            value = whole.offset
            return value, np.where(is_whole(value), 0.0, ROUNDING * np.abs(value))
        if name in atoms.MOVES or name == "negexpression":
            values, errors = zip(*map(self, e.args), strict=True)
            return e.numeric(list(values)), abs(e.numeric(list(errors)))
        if name in ("addexpression", "sum"):
            values, errors = zip(*map(self, e.args), strict=True)
            gross, error = e.numeric([np.abs(x) for x in values]), e.numeric(list(errors))
            terms = max(len(e.args), e.args[0].size // e.size)
            return e.numeric(list(values)), _with_rounding(error, gross, terms)
        is_constant = [self._translate(x).is_constant for x in e.args]
        if name in ("multiply", "mulexpression") and any(is_constant):
            (a, of_a), (b, of_b) = map(self, e.args)
            error = e.numeric([of_a, np.abs(b) + of_b]) + e.numeric([np.abs(a), of_b])
            terms = a.shape[-1] if name == "mulexpression" and a.ndim else 1
            gross = e.numeric([np.abs(a), np.abs(b)])
            return e.numeric([a, b]), _with_rounding(error, gross, terms)
        if name == "divexpression" and is_constant[1]:
            (a, of_a), (b, _) = map(self, e.args)
            return a / b, _with_rounding(
                (of_a + ROUNDING * np.abs(a)) / np.abs(b), np.abs(a / b), 1
            )
        return on_tape(whole, self._values, self._ranges)


def _with_rounding(error: Any, gross: Any, terms: int) -> Any:
    """A result's error, from that of its operands and the size of its terms."""
    is_exact = (error == 0) & is_whole(gross)
    return np.where(is_exact, 0.0, error + terms * EPSILON * (gross + error))
