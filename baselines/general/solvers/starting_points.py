"""Seeded points within the bounds for a solver to start from."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import cycle

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.general.reading.operations import Absolute, Power
from fl_alloc.baselines.general.reading.statement import TINY, Statement, quietly
from fl_alloc.baselines.general.solvers.magnitudes import usual_sizes
from fl_alloc.baselines.general.solvers.scaling import STEP, has_offset, scale_at
from fl_alloc.baselines.general.solvers.smooth import Program

# How often a start is drawn again while the problem has no value there.
_DRAWS = 30


class StartingPoints:
    """A problem without a proof gets `count` starts, or fewer once `enough` reach the best
    value."""

    count, enough = 12, math.inf
    # Whether a start has the sizes of the optimum, so that a run from it needs no second.
    are_scaled = False

    def __init__(
        self, statement: Statement, rng: np.random.Generator, wider: "StartingPoints | None" = None
    ) -> None:
        """`wider` are those of the same problem on wider bounds, whose sizes serve."""
        self._statement, self._rng, self._wider = statement, rng, wider
        self._programs: dict[bytes, Program] = {}

    def scale_at(self, start: Floats) -> Floats:
        """For the first run from a start."""
        s = self._statement
        scale = np.where(s.lower > 0, np.abs(start), np.maximum(np.abs(start), self.sizes))
        return np.where(has_offset(start, own := scale_at(s, start)), own, scale)

    def program(self, logarithmic: Mask, start: Floats) -> Program:
        if (key := logarithmic.tobytes()) not in self._programs:
            self._programs[key] = Program(self._statement, logarithmic)
        return self._programs[key]

    def quality(self, has_optimum: bool, is_first: bool) -> str:
        return "precise"

    @cached_property
    def sizes(self) -> Floats:
        return self._wider.sizes if self._wider else usual_sizes(self._statement)

    def usual(self) -> Iterator[Floats]:
        """Without end: points of about the sizes that the problem suggests, the plainest first."""
        yield self._defined(lambda draw: self._around_sizes(0.1 + draw / 3))
        for spread in cycle((1.0, 2.0, 0.5, 3.0)):
            yield self._defined(lambda draw, spread=spread: self._around_sizes(spread + draw / 3))

    def corners(self) -> list[Floats]:
        """The lowest and the highest point within the bounds, if they are finite."""
        s = self._statement
        return [x for x in (s.lower, s.upper) if np.isfinite(x).all() and (x != TINY).all()]

    def centres(self) -> Iterator[Floats]:
        """Points at which a square or an absolute value is 0, as |q - w| is at each w.

        Peaks and valleys lie there, and the usual sizes say nothing of where those are.
        """
        s = self._statement
        for step in s.tape.steps:
            operation, x = step.operation, step.arguments[0]
            if operation == Absolute() or (isinstance(operation, Power) and operation.is_even):
                terms = x.varying
                terms = terms.where(terms.alone & (terms.nodes < s.tape.entries.stop))
                terms = terms.where(x.offset[terms.rows] != 0)
                places = -x.offset[terms.rows] / terms.weights
                # The k-th point takes each entry's k-th place in this step.
                left = np.ones(len(places), bool)
                while left.any():
                    first = np.flatnonzero(left)[np.unique(terms.nodes[left], return_index=True)[1]]
                    start, left[first] = self._around_sizes(0.1), False
                    start[terms.nodes[first] - 1] = places[first]
                    yield np.clip(start, s.lower, s.upper)

    def near(self, point: Floats, scale: Floats, spread: float) -> Floats:
        """About `spread` scales from a point. Even a small one moves it off a saddle."""
        return self._defined(lambda draw: self._beside(point, scale, spread / (1 + draw) ** 2))

    @quietly
    def _defined(self, drawn: Callable[..., Floats]) -> Floats:
        """The first draw at which every expression has a value, and none is flat by rounding."""
        tape, points = self._statement.tape, []
        for draw in range(_DRAWS):
            values = tape.values(point := drawn(draw))
            if self._has_values(values):
                if not tape.is_saturated(values, STEP * np.abs(point)):
                    return point
                points.append(point)
                if len(points) > 3:
                    break
        return points[0] if points else point

    def _has_values(self, values: Floats) -> bool:
        s = self._statement
        used = np.concatenate([s.objective.nodes, s.lifted.rows.nodes])
        return bool(
            np.isfinite(values[used]).all() and not (s.rows.at(values)[s.is_domain] > 0).any()
        )

    def _around_sizes(self, spread: float) -> Floats:
        s, rng = self._statement, self._rng
        size = self.sizes * np.exp(spread * rng.normal(size=len(s.lower))) / 2
        is_plain = spread < 0.2
        sign = np.where(is_plain | (rng.random(len(size)) < 0.5), 1.0, -1.0)
        sign = np.select([s.lower >= 0, s.upper <= 0], [1.0, -1.0], sign)
        start = sign * size
        if not is_plain:
            start = self._sometimes_anywhere(start)
        return self._inside(start, 0.3 * size)

    def _beside(self, point: Floats, scale: Floats, spread: float) -> Floats:
        s, steps = self._statement, spread * self._rng.normal(size=len(point))
        is_logarithmic = (s.lower > 0) & (point > 0) & (scale == point)
        start = np.where(is_logarithmic, point * np.exp(steps / 2), point + scale * steps)
        if spread > 1:
            start = self._sometimes_anywhere(start)
        return self._inside(start, min(spread, 0.3) * scale)

    def _sometimes_anywhere(self, start: Floats) -> Floats:
        """Half of the time, each entry with two bounds is drawn evenly between them."""
        s, rng = self._statement, self._rng
        anywhere = s.lower + (s.upper - s.lower) * rng.random(len(start))
        return np.where(np.isfinite(anywhere) & (rng.random() < 0.5), anywhere, start)

    def _inside(self, start: Floats, depth: Floats) -> Floats:
        s = self._statement
        inward = np.minimum(depth, (s.upper - s.lower) / 3) * self._rng.uniform(0.2, 1, len(start))
        start = np.where(start <= s.lower, s.lower + inward, start)
        return np.where(start >= s.upper, s.upper - inward, start)
