"""A DCP problem, rescaled so that every variable and every atom's argument is near 1."""

from dataclasses import replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nonneg_wrap

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations.solvers import solve
from fl_alloc.baselines.general.reading import atoms
from fl_alloc.baselines.general.reading.convexity import Convexity
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.operations import Power
from fl_alloc.baselines.general.reading.statement import Statement, quietly, usable
from fl_alloc.baselines.general.solvers.scaling import has_offset, sensitivities

# Atoms with f(s x) = s f(x), entry by entry or as a whole.
_ENTRYWISE = {"abs", "maximum", "minimum", "kl_div"}
_WHOLE = {
    *("max", "min", "norm1", "norm_inf", "pnorm", "geomean", "sum_largest", "cummax"),
    *("lambda_max", "lambda_sum_largest", "sigma_max", "normnuc"),
}
# The variable of phase I.
_VIOLATION = "the worst violation"


def is_conic(s: Statement, proof: Convexity) -> bool:
    """Whether CVXPY takes the problem, and then solves the one that is printed."""
    if not proof.proven or proof.logarithmic:
        return False
    core = s.core.sense * s.core.expression
    pairs = zip(s.conditions, s.differences, strict=True)
    rows = (x.is_affine() if condition.equality else x.is_convex() for condition, x in pairs)
    return bool(core.is_convex()) and all(rows)


# Above a conic solver's error in a scaled objective or row.
RESOLUTION = 1e-8


def solve_conic(
    s: Statement, point: Floats, scale: Floats, solver: str, *, room: float | None = 0.0
) -> Answer[Floats]:
    """Solve it with the sizes that its terms have at `point`, and with `room` to spare in each
    scaled inequality. `claimed` is its merit, and `gap` how far its own bound lies below that.

    With None for `room` it minimises the worst scaled violation, and the two are of that.
    """
    rescaling = _Rescaling(s, point, scale)
    build = rescaling.phase_one if room is None else partial(rescaling.problem, room)
    answer, unit = solve(build, 1, solver), 1.0 if room is None else rescaling.unit

    def unscaled(u: dict[str, Floats]) -> Floats:
        every = {x.name(): 0.0 for x in s.variables} | u  # one that nothing limits is left out
        return np.clip(rescaling.origin + scale * s.flat(every), s.lower, s.upper)

    gap = unit * (abs(answer.gap) + RESOLUTION)
    return replace(answer.map(unscaled, lambda value: unit * value), gap=gap)


class _Rescaling:
    @quietly
    def __init__(self, statement: Statement, point: Floats, scale: Floats) -> None:
        s = self.statement = statement
        self.values = s.tape.values(point)
        self.sizes = s.tape.sizes(self.values, scale)
        self.moves = sensitivities(s.tape, self.values, scale)
        self.origin = np.where(has_offset(point, scale), point, 0.0)
        self.unit = usable(self._of_sums(s.objective.varying, with_value=False)).item()
        self.done = {}
        origins, scales = s.named(self.origin), s.named(scale)
        for x in s.variables:
            origin, name = origins[x.name()], x.name()
            if not origin.any():
                u = cp.Variable(x.shape, name=name, nonneg=x.is_nonneg(), nonpos=x.is_nonpos())
                self.done[id(x)] = cp.multiply(scales[name], u)
                continue
            shifted = origin + cp.multiply(scales[name], cp.Variable(x.shape, name=name))
            self.done[id(x)] = nonneg_wrap(shifted) if x.is_nonneg() else shifted

    def problem(self, room: float) -> Any:
        core = self.statement.core
        objective = core.sense / self.unit * self(core.expression)
        return cp.Problem(cp.Minimize(objective), self._constraints(-room))

    def phase_one(self) -> Any:
        violation = cp.Variable(name=_VIOLATION)
        return cp.Problem(
            cp.Minimize(violation), [*self._constraints(violation), violation >= -0.1]
        )

    def _constraints(self, allowed: Any) -> list[Any]:
        s, constraints = self.statement, []
        for owner, (x, difference) in enumerate(zip(s.conditions, s.differences, strict=True)):
            if x.cone is not None:
                matrix = self(x.cone) / self._size(x.cone).max()
                constraints.append(matrix + allowed * np.eye(x.cone.shape[0]) >> 0)
                continue
            size = np.maximum(self._size(x.left, 0), self._size(x.right, 0))
            size = np.where(
                np.isfinite(size), np.minimum(size, self._size(difference, np.inf)), size
            )
            row = cp.multiply(1 / usable(size), self(x.left) - self(x.right))
            # An infinite limit is no limit, and conic solvers refuse it.
            if not (finite := np.isfinite(size)).all():
                row = row[finite]
            if row.size:
                # A sign or a bound may be all that keeps an atom in its domain, or pin an entry.
                is_plain = s.is_bound[s.owner == owner].all()
                constraints.append(row == 0 if x.equality else row <= (0 if is_plain else allowed))
        return constraints + (self._bounds() if s.is_narrowed else [])

    def _bounds(self) -> list[Any]:
        s = self.statement
        point = cp.hstack([cp.vec(self(x), order="F") for x in s.variables])
        above, below = (np.flatnonzero(s.integer & np.isfinite(x)) for x in (s.lower, s.upper))
        limits = [(above, point - np.nan_to_num(s.lower)), (below, np.nan_to_num(s.upper) - point)]
        return [room[entries] >= 0 for entries, room in limits if len(entries)]

    def _size(self, e: Any, otherwise: float = 1.0) -> Floats:
        size = self._of_sums(self.statement.translate(e)).reshape(e.shape, order="F")
        return np.where(size > 0, size, otherwise)

    def _of_sums(self, x: Linear, with_value: bool = True) -> Floats:
        """The size of its terms or, if those cancel, what it is and can become."""
        size, reach = x.magnitude(self.sizes), x.magnitude(self.moves)
        if with_value:
            reach += np.abs(x.at(self.values))
        return np.where((reach > 0) & (reach < 1e-2 * size), reach, size)

    def __call__(self, e: Any) -> Any:
        if id(e) not in self.done:
            self.done[id(e)] = cp.Constant(e.value) if not e.variables() else self._atom(e)
        return self.done[id(e)]

    def _atom(self, e: Any) -> Any:
        name, arguments = atoms.name_of(e), [self(x) for x in e.args]
        a, size = arguments[0], self._size(e.args[0])

        def shrunk(by: Any) -> Any:
            return e.copy([cp.multiply(1 / by, x) for x in arguments])

        if name in _ENTRYWISE:
            size = usable(sum(self._size(x, 0) for x in e.args))
            return cp.multiply(size, shrunk(size))
        if name in _WHOLE:
            return size.max() * shrunk(size.max())
        if name == "power":
            p = atoms.exponent_of(e)
            if p > 2 and Power(p).is_even:  # CVXPY would read it on the positive half-line
                a = cp.abs(a)
            return cp.multiply(size**p, cp.power(cp.multiply(1 / size, a), p))
        if name == "log1p":
            return cp.log(cp.multiply(1 / (1 + size), 1 + a)) + np.log1p(size)
        if name == "log":
            return shrunk(size) + np.log(size)
        if name == "rel_entr":
            below = self._size(e.args[1])
            unit = cp.rel_entr(cp.multiply(1 / size, a), cp.multiply(1 / below, arguments[1]))
            return cp.multiply(size, unit) + cp.multiply(np.log(size / below), a)
        if name == "entr":
            return cp.multiply(size, shrunk(size)) - cp.multiply(np.log(size), a)
        if name == "exp":
            at = self.statement.translate(e.args[0]).at(self.values).reshape(e.shape, order="F")
            return cp.multiply(np.exp(at), cp.exp(a - at))
        if name == "quad_over_lin":
            top, bottom = size.max(), self._size(e.args[1]).max()
            return top**2 / bottom * e.copy([a / top, arguments[1] / bottom])
        if name == "huber":
            return size.max() ** 2 * cp.huber(a / size.max(), e.M.value / size.max())
        if name == "log_det":
            return shrunk(size.max()) + len(size) * np.log(size.max())
        return e.copy(arguments)
