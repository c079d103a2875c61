"""A problem's expressions as a list of steps, each a nonlinear operation on weighted sums."""

from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.baselines.modeling.expressions.linear import Interval, Linear, Mask
from fl_alloc.baselines.modeling.expressions.operations import OPERATIONS


class Step(NamedTuple):
    kind: str
    parameter: Any
    arguments: tuple[Linear, ...]
    nodes: Integers

    def spread(self, values: Any) -> Any:
        """What each node has, for each entry of an argument."""
        return np.repeat(values, self.arguments[0].size // len(self.nodes))


class Tape:
    """Node 0 is the number 1, the variables' entries follow, and then the steps' results."""

    def __init__(self, entries: int) -> None:
        self.entries = slice(1, 1 + entries)
        self.size = 1 + entries
        self.steps: list[Step] = []
        self._known: dict[Any, Linear] = {}

    def apply(self, kind: str, *arguments: Linear, parameter: Any = None, size: int = 0) -> Linear:
        """Record a step. One that is there already is shared, so that like terms can cancel."""
        detail = id(parameter) if kind == "atom" else parameter
        key = (kind, detail, *((x.pattern, x.weights.tobytes()) for x in arguments))
        if key not in self._known:
            nodes = self.size + np.arange(size or arguments[0].size)
            self.size += len(nodes)
            self.steps.append(Step(kind, parameter, arguments, nodes))
            self._known[key] = Linear.of(nodes)
        return self._known[key]

    def start(self, entries: Any) -> Floats:
        nodes = np.ones(self.size)
        nodes[self.entries] = entries
        return nodes

    def values(self, point: Floats) -> Floats:
        values = self.start(point)
        for kind, parameter, arguments, nodes in self.steps:
            given = (x.at(values) for x in arguments)
            values[nodes] = OPERATIONS[kind].value(np, parameter, *given)
        return values

    def sizes(self, values: Floats, scale: Floats) -> Floats:
        """How large each node would be if nothing cancelled, and no variable were below `scale`."""
        sizes = self.start(np.maximum(np.abs(values[self.entries]), scale))
        for kind, parameter, arguments, nodes in self.steps:
            given = ((x.at(values), x.magnitude(sizes)) for x in arguments)
            sizes[nodes] = OPERATIONS[kind].size(parameter, values[nodes], *given)
        return np.where(np.isfinite(sizes), sizes, 0.0)

    def spans(self, lower: Floats, upper: Floats) -> Interval:
        """The range of each node, by interval arithmetic on the variables' bounds."""
        low, high = self.start(lower), self.start(upper)
        for kind, parameter, arguments, nodes in self.steps:
            given = (x.between(low, high) for x in arguments)
            low[nodes], high[nodes] = OPERATIONS[kind].span(parameter, *given)
            if kind == "rel_entr":  # minus a rate, if the second argument is the larger
                excess = (arguments[1] - arguments[0]).between(low, high)[0]
                high[nodes[excess >= 0]] = 0
        return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)

    def widths(self, counted: Mask | bool = True) -> Floats:
        """At most how many of the `counted` entries of variables each node depends on."""
        widths = self.start(counted)
        widths[0] = 0
        for step in self.steps:
            each = sum(x.total(widths[x.nodes]) for x in step.arguments)
            widths[step.nodes] = np.reshape(each, (len(step.nodes), -1)).sum(axis=1)
        return widths

    def pressed_down(self, minimised: Linear, spans: Interval) -> Mask:
        """The nodes whose growth can only raise the entries of `minimised`."""
        raises, lowers = np.zeros((2, self.size), bool)

        def mark(x: Linear, up: Mask, down: Mask) -> None:
            up, down, plus = up[x.rows], down[x.rows], x.weights > 0
            raises[x.nodes[np.where(plus, up, down)]] = True
            lowers[x.nodes[np.where(plus, down, up)]] = True

        mark(minimised, np.ones(minimised.size, bool), np.zeros(minimised.size, bool))
        for step in reversed(self.steps):
            ranges = (x.between(*spans) for x in step.arguments)
            up, down = step.spread(raises[step.nodes]), step.spread(lowers[step.nodes])
            slopes = OPERATIONS[step.kind].slopes(step.parameter, *ranges)
            for x, slope in zip(step.arguments, slopes, strict=True):
                rises, falls = slope >= 0, slope <= 0
                mark(x, up & rises | down & falls, down & rises | up & falls)
        return raises & ~lowers
