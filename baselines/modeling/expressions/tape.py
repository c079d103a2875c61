"""A problem's expressions as a list of steps, each a nonlinear operation on weighted sums."""

from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.baselines.modeling.expressions.linear import Interval, Linear, Mask
from fl_alloc.baselines.modeling.expressions.operations import Operation, Sized


class Step(NamedTuple):
    """The `nodes` are the operation's results."""

    operation: Operation
    arguments: tuple[Linear, ...]
    nodes: Integers

    def spread(self, values: Any) -> Any:
        """What each node has, for each entry of an argument. A maximum has several for each."""
        return np.repeat(values, self.arguments[0].size // len(self.nodes))


class Tape:
    """Node 0 is the number 1, the variables' entries follow, and then the steps' results."""

    def __init__(self, entries: int) -> None:
        self.entries = slice(1, 1 + entries)
        self.size = 1 + entries
        self.steps: list[Step] = []
        self._known: dict[Any, Linear] = {}

    def apply(self, operation: Operation, *arguments: Linear, size: int = 0) -> Linear:
        """Record a step. One that is there already is shared, so that like terms can cancel."""
        key = (operation, *((x.pattern, x.weights.tobytes()) for x in arguments))
        if key not in self._known:
            nodes = self.size + np.arange(size or arguments[0].size)
            self.size += len(nodes)
            self.steps.append(Step(operation, arguments, nodes))
            self._known[key] = Linear.of(nodes)
        return self._known[key]

    def steps_of(self, kind: type[Operation]) -> list[Step]:
        return [step for step in self.steps if isinstance(step.operation, kind)]

    def start(self, entries: Any) -> Floats:
        """An array for all nodes, with these entries for the variables and 1 elsewhere."""
        nodes = np.ones(self.size)
        nodes[self.entries] = entries
        return nodes

    def values(self, point: Floats) -> Floats:
        values = self.start(point)
        for operation, arguments, nodes in self.steps:
            values[nodes] = operation.value(np, *(x.at(values) for x in arguments))
        return values

    def sizes(self, values: Floats, scale: Floats) -> Floats:
        """How large each node would be if nothing cancelled, and no variable were below `scale`."""
        sizes = self.start(np.maximum(np.abs(values[self.entries]), scale))
        for operation, arguments, nodes in self.steps:
            given = (Sized(x.at(values), x.magnitude(sizes)) for x in arguments)
            sizes[nodes] = operation.size(values[nodes], *given)
        return np.where(np.isfinite(sizes), sizes, 0.0)

    def ranges(self, lower: Floats, upper: Floats) -> Interval:
        """The range of each node, by interval arithmetic on the variables' bounds."""
        low, high = ranges = Interval(self.start(lower), self.start(upper))
        for operation, arguments, nodes in self.steps:
            given = (x.between(ranges) for x in operation.rule_arguments(*arguments))
            low[nodes], high[nodes] = operation.range(*given)
        low[np.isnan(low)], high[np.isnan(high)] = -np.inf, np.inf
        return ranges

    def widths(self, counted: Mask | bool = True) -> Floats:
        """At most how many of the `counted` entries of variables each node depends on."""
        widths = self.start(counted)
        widths[0] = 0
        for step in self.steps:
            each = sum(x.total(widths[x.nodes]) for x in step.arguments)
            widths[step.nodes] = np.reshape(each, (len(step.nodes), -1)).sum(axis=1)
        return widths

    def only_raising(self, sums: Linear, ranges: Interval) -> Mask:
        """The nodes whose growth can raise an entry of `sums`, and can lower none."""
        can_raise, can_lower = np.zeros((2, self.size), bool)

        def pass_to_terms(x: Linear, raises: Mask, lowers: Mask) -> None:
            """A term has the effects of its entry, exchanged if its weight is negative."""
            raises, lowers, is_added = raises[x.rows], lowers[x.rows], x.weights > 0
            can_raise[x.nodes[np.where(is_added, raises, lowers)]] = True
            can_lower[x.nodes[np.where(is_added, lowers, raises)]] = True

        pass_to_terms(sums, np.ones(sums.size, bool), np.zeros(sums.size, bool))
        for step in reversed(self.steps):
            raises, lowers = step.spread(can_raise[step.nodes]), step.spread(can_lower[step.nodes])
            directions = step.operation.monotonicity(*(x.between(ranges) for x in step.arguments))
            for x, direction in zip(step.arguments, directions, strict=True):
                may_rise, may_fall = direction >= 0, direction <= 0
                pass_to_terms(
                    x,
                    (raises & may_rise) | (lowers & may_fall),
                    (lowers & may_rise) | (raises & may_fall),
                )
        return can_raise & ~can_lower
