"""A problem's expressions as a list of steps, each a nonlinear operation on weighted sums."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Integers, Mask
from fl_alloc.baselines.general.reading.conic_atoms import ConicAtom
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.operation import Operation, Sized
from fl_alloc.baselines.general.reading.operations import Log, Log1p, Piecewise
from fl_alloc.baselines.general.reading.ranges import Interval

# Below this, a number has lost digits to underflow.
UNDERFLOW = 1e-290


class Step(NamedTuple):
    """The `nodes` are the operation's results."""

    operation: Operation
    arguments: tuple[Linear, ...]
    nodes: Integers

    def spread(self, values: Any) -> Any:
        """What each node has, for each entry of an argument. A maximum has several for each."""
        return np.repeat(values, self.arguments[0].size // len(self.nodes))

    @property
    def is_entrywise(self) -> bool:
        """Whether result k depends on entry k of the arguments alone."""
        same_size = all(x.size == len(self.nodes) for x in self.arguments)
        return same_size and not isinstance(self.operation, ConicAtom)


class Tape:
    """Node 0 is the number 1, the variables' entries follow, and then the steps' results."""

    def __init__(self, entries: int) -> None:
        self.entries = slice(1, 1 + entries)
        self.size = 1 + entries
        self.steps: list[Step] = []
        self._known: dict[Any, Linear] = {}

    def apply(self, operation: Operation, *arguments: Linear, size: int = 0) -> Linear:
        """Record a step. One that is there already is shared, so that like terms can cancel."""
        key = (
            operation,
            *((x.pattern, x.weights.tobytes(), x.errors.tobytes()) for x in arguments),
        )
        if key not in self._known:
            nodes = self.size + np.arange(size or arguments[0].size)
            self.size += len(nodes)
            self.steps.append(Step(operation, arguments, nodes))
            self._known[key] = Linear.of(nodes)
        return self._known[key]

    @property
    def arguments(self) -> list[Linear]:
        """Those of all steps, in order."""
        return [x for step in self.steps for x in step.arguments]

    def step_of(self, node: int) -> Step:
        """The step that makes a node, which must be no entry."""
        return self.steps[bisect_right(self.steps, node, key=lambda step: step.nodes[0]) - 1]

    def by_step(
        self, x: Linear, kinds: Any = Operation
    ) -> Iterator[tuple[Any, Mask, list[Linear]]]:
        """Each entrywise operation of these `kinds` in `x`: which terms, and their arguments."""
        left = x.nodes >= self.entries.stop
        while left.any():
            step = self.step_of(x.nodes[left][0])
            terms = (x.nodes >= step.nodes[0]) & (x.nodes <= step.nodes[-1])
            left &= ~terms
            if isinstance(step.operation, kinds) and step.is_entrywise:
                places = x.nodes[terms] - step.nodes[0]
                yield step.operation, terms, [each.take(places) for each in step.arguments]

    def results(self, x: Linear, kinds: Any = Operation) -> tuple[Any, list[Linear]] | None:
        """If each entry is a multiple of a result of one step: its operation and its arguments."""
        if not x.has_one_term_each:
            return None
        found = next(self.by_step(x, kinds), None)
        return (found[0], found[2]) if found and found[1].all() else None

    def start(self, entries: Any) -> Floats:
        """An array for all nodes, with these entries for the variables and 1 elsewhere."""
        nodes = np.ones(self.size)
        nodes[self.entries] = entries
        return nodes

    def values(self, point: Floats, clamped: bool = False) -> Floats:
        """If `clamped`, an argument outside its domain is moved to the edge. A row tells how
        far."""
        values = self.start(point)
        for operation, arguments, nodes in self.steps:
            given = tuple(x.at(values) for x in arguments)
            values[nodes] = operation.value(
                np, *(operation.into_domain(*given) if clamped else given)
            )
        return values

    def has_overflowed(self, values: Floats) -> bool:
        """Whether some result is infinite, though on paper its arguments give it a value."""
        for step in self.steps:
            given = np.array([x.at(values) for x in step.arguments if step.is_entrywise])
            is_plain = (np.isfinite(given) & (given != 0)).all(axis=0)
            if (
                not isinstance(step.operation, Log | Log1p)
                and (np.isinf(values[step.nodes]) & is_plain).any()
            ):
                return True
        return False

    def sizes(self, values: Floats, scale: Floats) -> Floats:
        """How large each node would be if nothing cancelled, and no variable were below `scale`."""
        sizes = self.start(np.maximum(np.abs(values[self.entries]), scale))
        for operation, arguments, nodes in self.steps:
            given = (Sized(x.at(values), x.magnitude(sizes)) for x in arguments)
            sizes[nodes] = operation.size(values[nodes], *given)
        return np.where(np.isfinite(sizes), sizes, 0.0)

    def changes(self, values: Floats, moves: Floats) -> Floats:
        """About how far each node can move, if the entries move by `moves` and nothing cancels."""
        changes = self.start(moves)
        changes[0] = 0
        for operation, arguments, nodes in self.steps:
            moved = [x.magnitude(changes) for x in arguments]
            change = operation.change(values[nodes], [x.at(values) for x in arguments], moved)
            changes[nodes] = np.where(np.isfinite(change), change, 0)
        return changes

    def is_saturated(self, values: Floats, moves: Floats) -> bool:
        """Whether rounding has made some operation flat, which on paper is not: its result has
        underflowed, or stays the same though its arguments are not 0 and do move."""
        changes = self.changes(values, moves)
        for step in self.steps:
            if isinstance(step.operation, Piecewise | ConicAtom):
                continue
            result = np.abs(values[step.nodes])
            is_stuck = (changes[step.nodes] == 0) | ((result > 0) & (result < UNDERFLOW))
            is_moved = np.any([x.magnitude(changes) > 0 for x in step.arguments], axis=0)
            has_no_zero = np.all([x.at(values) != 0 for x in step.arguments], axis=0)
            if (step.spread(is_stuck) & is_moved & has_no_zero).any():
                return True
        return False

    def ranges(self, lower: Floats, upper: Floats) -> Interval:
        """The range of each node within the variables' bounds, to nearest. The rules of curvature
        take signs from these, and need the 0 of 1 - x/c at x = c to stay one."""
        low, high = ranges = Interval(self.start(lower), self.start(upper))
        for operation, arguments, nodes in self.steps:
            given = (x.between(ranges) for x in arguments)
            low[nodes], high[nodes] = operation.range(*given)
        low[np.isnan(low)], high[np.isnan(high)] = -np.inf, np.inf
        return ranges

    def widths(self, counted: Mask | bool = True) -> Floats:
        """At most how many of the `counted` entries of variables each node depends on."""
        widths = self.start(counted)
        widths[0] = 0
        for step in self.steps:
            each = [x.total(widths[x.nodes]) for x in step.arguments]
            if isinstance(step.operation, ConicAtom):
                widths[step.nodes] = np.concatenate(each).sum()
            else:
                widths[step.nodes] = np.reshape(sum(each), (len(step.nodes), -1)).sum(axis=1)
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
