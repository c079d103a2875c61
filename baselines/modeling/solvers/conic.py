"""A DCP problem, rescaled so that every variable and every atom's argument is near 1."""

from typing import Any

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations.solvers import solve
from fl_alloc.baselines.modeling.expressions.translation import kinds
from fl_alloc.baselines.modeling.statement import Statement, quietly, usable

# Atoms with f(s x) = s f(x), entry by entry or as a whole.
_ENTRYWISE = {"abs", "maximum", "minimum", "kl_div"}
_WHOLE = {
    *("max", "min", "norm1", "norm_inf", "pnorm", "geomean", "geo_mean", "sum_largest"),
    *("lambda_max", "lambda_sum_largest", "sigma_max", "normnuc"),
}


def solve_conic(statement: Statement, point: Floats, scale: Floats, solver: str) -> Answer[Floats]:
    """Solve it with the sizes that its terms have at `point`."""
    answer = solve(lambda: _Rescaling(statement, point, scale).problem(), 1, solver)
    return answer.map(
        lambda u: np.clip(scale * statement.flat(u), statement.lower, statement.upper)
    )


class _Rescaling:
    @quietly
    def __init__(self, statement: Statement, point: Floats, scale: Floats) -> None:
        self.statement, self.values = statement, statement.tape.values(point)
        self.sizes = statement.tape.sizes(self.values, scale)
        self.done = {}
        for x, factor in zip(statement.variables, statement.named(scale).values(), strict=True):
            signs = {"nonneg": x.is_nonneg(), "nonpos": x.is_nonpos()}
            self.done[id(x)] = cp.multiply(factor, cp.Variable(x.shape, name=x.name(), **signs))

    def problem(self) -> Any:
        s, constraints = self.statement, []
        for x in s.conditions:
            if x.cone is not None:
                constraints.append(self(x.cone) / self._size(x.cone).max() >> 0)
                continue
            size = np.maximum(self._size(x.left, 0), self._size(x.right, 0))
            row = cp.multiply(1 / usable(size), self(x.left) - self(x.right))
            # An infinite limit is no limit, and conic solvers refuse it.
            if not (finite := np.isfinite(size)).all():
                row = row[finite]
            if row.size:
                constraints.append(row == 0 if x.equality else row <= 0)
        unit = usable(s.objective.varying.magnitude(self.sizes)).item()
        return cp.Problem(cp.Minimize(s.sense / unit * self(s.problem.objective.expr)), constraints)

    def _size(self, e: Any, otherwise: float = 1.0) -> Floats:
        size = self.statement.translate(e).magnitude(self.sizes).reshape(e.shape, order="F")
        return np.where(size > 0, size, otherwise)

    def __call__(self, e: Any) -> Any:
        if id(e) not in self.done:
            self.done[id(e)] = cp.Constant(e.value) if not e.variables() else self._atom(e)
        return self.done[id(e)]

    def _atom(self, e: Any) -> Any:
        names, arguments = set(kinds(e)), [self(x) for x in e.args]
        a, size = arguments[0], self._size(e.args[0])

        def shrunk(by: Any) -> Any:
            return e.copy([cp.multiply(1 / by, x) for x in arguments])

        if names & _ENTRYWISE:
            size = usable(sum(self._size(x, 0) for x in e.args))
            return cp.multiply(size, shrunk(size))
        if names & _WHOLE:
            return size.max() * shrunk(size.max())
        if "power" in names:
            p = float(getattr(e.p, "value", e.p))
            return cp.multiply(size**p, cp.power(cp.multiply(1 / size, a), p))
        if "log1p" in names:
            return cp.log(cp.multiply(1 / (1 + size), 1 + a)) + np.log1p(size)
        if "log" in names:
            return shrunk(size) + np.log(size)
        if "rel_entr" in names:
            below = self._size(e.args[1])
            unit = cp.rel_entr(cp.multiply(1 / size, a), cp.multiply(1 / below, arguments[1]))
            return cp.multiply(size, unit) + cp.multiply(np.log(size / below), a)
        if "entr" in names:
            return cp.multiply(size, shrunk(size)) - cp.multiply(np.log(size), a)
        if "exp" in names:
            at = self.statement.translate(e.args[0]).at(self.values).reshape(e.shape, order="F")
            return cp.multiply(np.exp(at), cp.exp(a - at))
        if "quad_over_lin" in names:
            top, bottom = size.max(), self._size(e.args[1]).max()
            return top**2 / bottom * e.copy([a / top, arguments[1] / bottom])
        if "huber" in names:
            return size.max() ** 2 * cp.huber(a / size.max(), e.M.value / size.max())
        if "log_det" in names:
            return shrunk(size.max()) + len(size) * np.log(size.max())
        return e.copy(arguments)
