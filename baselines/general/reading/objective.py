"""The core of an objective: what is left inside its monotone outer functions.

1 - exp(-g) is least where g is. But for a large g, rounding makes it flat, and a solver or a
certificate would take that for an optimum. So g itself is what is solved, proven and compared.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from operator import add
from typing import Any

import cvxpy as cp
import numpy as np

from fl_alloc.baselines.general.reading import atoms
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.operations import Power, Quotient
from fl_alloc.baselines.general.reading.ranges import Interval
from fl_alloc.baselines.general.reading.tape import Tape
from fl_alloc.baselines.general.reading.translation import Translation

_RISING = {"exp", "log", "log1p", "logistic", "sinh", "tanh", "asinh"}
_AFFINE = atoms.MOVES | {"addexpression", "negexpression", "sum", "multiply", "mulexpression"}


@dataclass(frozen=True)
class Core:
    """To minimise `sense` times `expression`, the merit, is to solve the problem.

    `layers` lie around it, the outermost first. Each makes its expression of what is inside it.
    """

    expression: Any
    sense: float
    layers: tuple[Callable[[Any], Any], ...] = ()

    @cached_property
    def outer(self) -> tuple[Tape, Linear]:
        """The user's objective, on a tape whose one entry is the merit."""
        merit = cp.Variable(self.expression.shape)
        whole = merit if self.sense > 0 else -merit
        for layer in reversed(self.layers):
            whole = layer(whole)
        translate = Translation([merit])
        return translate.tape, translate(whole)


def core_of(objective: Any, sense: float, translate: Translation, ranges: Interval) -> Core:
    core = Core(objective, sense)
    while True:
        outer = core.expression
        inner = [x for x in outer.args if x.variables()]
        if atoms.name_of(outer) == "addexpression" and 1 < len(inner) < len(outer.args):
            constant = sum(x for x in outer.args if not x.variables())
            return Core(type(outer)(inner), core.sense, (*core.layers, partial(add, constant)))
        if len(inner) != 1 or inner[0].size != 1:
            return core
        direction = _direction(outer, inner[0], translate, ranges)
        if direction == 0:
            return core
        core = Core(inner[0], core.sense * direction, (*core.layers, partial(_around, outer)))


def _around(outer: Any, inner: Any) -> Any:
    return outer.copy([inner if x.variables() else x for x in outer.args])


def _direction(outer: Any, inner: Any, translate: Translation, ranges: Interval) -> float:
    """1 if `outer` rises strictly with `inner`, -1 if it falls strictly, and otherwise 0."""
    name, span = atoms.name_of(outer), translate(inner).between(ranges)
    if name in _RISING:
        return 1.0
    if name == "power":
        return float(np.ravel(Power(atoms.exponent_of(outer)).monotonicity(span))[0])
    if name == "divexpression" and inner is outer.args[1]:
        top = translate(outer.args[0]).between(ranges)
        return float(Quotient().monotonicity(top, span)[1][0]) if top.low.any() else 0.0
    if name in _AFFINE or name == "divexpression":
        after, before = translate(outer).varying.weights, translate(inner).varying.weights
        return float(np.sign(after[0] * np.sign(before[0]))) if len(after) else 0.0
    return 0.0
