"""Seeded points within the bounds for a solver to start from."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import cycle

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.reading.statement import Statement, quietly
from fl_alloc.baselines.general.solvers.magnitudes import usual_sizes
from fl_alloc.baselines.general.solvers.scaling import STEP

# How often a start is drawn again while the problem has no value there.
_DRAWS = 30


class StartingPoints:
    def __init__(
        self, statement: Statement, rng: np.random.Generator, wider: "StartingPoints | None" = None
    ) -> None:
        """`wider` are those of the same problem on wider bounds, whose sizes serve."""
        self._statement, self._rng, self._wider = statement, rng, wider

    @cached_property
    def sizes(self) -> Floats:
        return self._wider.sizes if self._wider else usual_sizes(self._statement)

    def usual(self) -> Iterator[Floats]:
        """Without end: points of about the sizes that the problem suggests, the plainest first."""
        yield self._defined(lambda draw: self._around_sizes(0.1 + draw / 3))
        for spread in cycle((1.0, 2.0, 0.5, 3.0)):
            yield self._defined(lambda draw, spread=spread: self._around_sizes(spread + draw / 3))

    def near(self, point: Floats, scale: Floats, spread: float) -> Floats:
        """About `spread` scales from a point. Even a small one moves it off a saddle."""
        return self._defined(lambda draw: self._beside(point, scale, spread / (1 + draw) ** 2))

    @quietly
    def _defined(self, drawn: Callable[..., Floats]) -> Floats:
        """The first draw at which every expression has a value, and none is flat by rounding."""
        tape, points = self._statement.tape, []
        for draw in range(_DRAWS):
            values = tape.values(point := drawn(draw))
            if np.isfinite(values).all() and self._is_in_domain(values):
                if not tape.is_saturated(values, STEP * np.abs(point)):
                    return point
                points.append(point)
                if len(points) > 3:
                    break
        return points[0] if points else point

    def _is_in_domain(self, values: Floats) -> bool:
        s = self._statement
        return bool((s.rows.at(values)[s.is_domain] <= 0).all())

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
