"""A CVXPY problem, checked and recorded: its rows, its bounds, and the score of any point."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.modeling.expressions.linear import Linear, Mask
from fl_alloc.baselines.modeling.expressions.translation import Translation, dense
from fl_alloc.errors import InputError

# Stands for "above zero" in a bound.
TINY = 1e-100
# An entry this far below its variable's largest is a zero with rounding errors.
_ZERO = 1e-9
# Where terms vanish or cancel, a residual is relative to this share of their usual size.
_FLOOR = 1e-3
_REFUSED = ("integer", "boolean", "complex", "imag", "hermitian", "diag", "sparsity")

quietly = np.errstate(all="ignore")


class Condition(NamedTuple):
    """`left` <= `right`, or their equality. It is `stated` unless an attribute gave it."""

    label: str
    left: Any
    right: Any
    equality: bool = False
    stated: bool = True
    # A matrix inequality, which the two sides only measure.
    cone: Any = None


class Reading(NamedTuple):
    """A point on the problem's own expressions.

    `value` is the objective, and `unit` the size of its terms. `residuals` has an entry for each
    row, relative to the size of its terms, and positive where the row is broken.
    """

    point: Floats
    value: float
    unit: float
    residuals: Floats

    @property
    def worst(self) -> float:
        return float(self.residuals.max(initial=0.0)) if np.isfinite(self.value) else np.inf


class Statement:
    """Minimise `objective` with `rows` <= 0, or = 0 where `equal`. A point is one flat array.

    Rows that only bound one entry are also gathered in `lower` and `upper`. `open_rows` are those
    that the bounds do not settle.
    """

    @quietly
    def __init__(self, problem: Any, labels: Sequence[str] = ()) -> None:
        self.problem, self.variables = problem, _variables(problem)
        self.sense = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
        self.is_dcp = bool(problem.is_dcp())
        self.conditions = list(_conditions(problem, self.variables, labels))
        self.translate = Translation(self.variables, signed_cubes=not self.is_dcp)
        self.tape = self.translate.tape
        self.objective = self.translate(problem.objective.expr) * self.sense
        if not np.isfinite(self.objective.weights).all():
            raise InputError("the objective has a constant that is not finite; check its data")
        self._differences = [x.left - x.right for x in self.conditions]
        parts = [self.translate(x) for x in self._differences]
        parts += [-x for _, x in self.translate.domains]
        self.rows = Linear.stacked(parts)
        # For each row, its condition; the atoms' domains come after those.
        self.owner = np.repeat(np.arange(len(parts)), [x.size for x in parts])
        equalities = [k for k, x in enumerate(self.conditions) if x.equality]
        self.equal: Mask = np.isin(self.owner, equalities)
        self.positive: Mask = self.flat({x.name(): x.attributes["pos"] for x in self.variables}) > 0

        self.lower, self.upper, bounding = self._bounds()
        self.spans = self.tape.spans(self.lower, self.upper)
        low, high = self.rows.between(*self.spans)
        rounding = 1e-12 * np.nan_to_num(np.abs(self.rows.offset), posinf=0)
        met = (high <= rounding) & (~self.equal | (low >= -rounding))
        unlimited = ~self.equal & (self.rows.offset == -np.inf)
        self.open_rows: Mask = ~(met | bounding | unlimited)
        # Rows that no point within the bounds can meet.
        self.impossible: Mask = (low > rounding) | self.equal & (high < -rounding)

        self.opaque = sorted(
            {type(x.parameter).__name__ for x in self.tape.steps if x.kind == "atom"}
        )
        if self.opaque and not self.is_dcp:
            raise InputError(
                f"{', '.join(self.opaque)} is handled only in a problem that follows the DCP "
                "rules, and this one does not; restate it without that atom or matrix inequality"
            )

    def _bounds(self) -> tuple[Floats, Floats, Mask]:
        terms, offset = self.rows.varying, self.rows.offset
        alone = terms.total(terms.nodes > 0) == 1
        bounding = alone & terms.every(terms.nodes < self.tape.entries.stop)
        terms = terms.where(bounding[terms.rows])
        limit, equal = -offset[terms.rows] / terms.weights, self.equal[terms.rows]
        lower = np.where(self.positive, TINY, -np.inf)
        upper = np.full(len(lower), np.inf)
        below, above = equal | (terms.weights < 0), equal | (terms.weights > 0)
        np.maximum.at(lower, terms.nodes[below] - 1, limit[below])
        np.minimum.at(upper, terms.nodes[above] - 1, limit[above])
        # Bounds that cross leave a row that is impossible, unless only by rounding.
        return np.minimum(lower, upper), upper, bounding

    def flat(self, values: Mapping[str, Any]) -> Floats:
        parts = (np.broadcast_to(values[x.name()], x.shape).ravel("F") for x in self.variables)
        return np.concatenate(list(parts), dtype=float)

    def named(self, point: Floats) -> dict[str, Floats]:
        parts = np.split(point, np.cumsum([x.size for x in self.variables]))
        return {
            x.name(): parts[k].reshape(x.shape, order="F") for k, x in enumerate(self.variables)
        }

    def entry_name(self, entry: int) -> str:
        """Such as p[3]."""
        for x in self.variables:
            if entry < x.size:
                break
            entry -= x.size
        return f"{x.name()}{_index(entry, x.shape)}"

    def place(self, row: int) -> tuple[int, int]:
        """A row's condition, and its entry there."""
        owner = int(self.owner[row])
        return owner, row - int(np.searchsorted(self.owner, owner))

    def label(self, row: int) -> str:
        domains = (f"the domain of {name}" for name, _ in self.translate.domains)
        return [*(x.label for x in self.conditions), *domains][int(self.owner[row])]

    def row_name(self, row: int) -> str:
        owner, entry = self.place(row)
        index = (
            _index(entry, self._differences[owner].shape) if owner < len(self.conditions) else ""
        )
        return self.label(row) + f" at entry {index}" * bool(index)

    @quietly
    def sides(self, point: Floats, row: int) -> tuple[float, float]:
        """The two numbers that a row compares."""
        owner, entry = self.place(row)
        if owner >= len(self.conditions):
            return 0.0, -float(self.rows.at(self.tape.values(point))[row])
        self.assign(point)
        condition, shape = self.conditions[owner], self._differences[owner].shape
        left, right = (np.broadcast_to(dense(x.value), shape).ravel("F") for x in condition[1:3])
        return float(left[entry]), float(right[entry])

    def assign(self, point: Floats) -> None:
        """Unlike setting `value`, this takes a point that breaks a variable's attribute."""
        for x, value in zip(self.variables, self.named(point).values(), strict=True):
            x.save_value(value)

    @quietly
    def read(self, point: Floats, scale: Floats) -> Reading:
        """CVXPY computes the values. The tape only says what counts as small."""
        self.assign(point)
        values = self.tape.values(point)
        sizes, finite = self.tape.sizes(values, scale), np.where(np.isfinite(values), values, 0)

        def unit(x: Linear) -> Floats:
            larger_side = (x.magnitude(finite) + np.abs(x.at(finite))) / 2
            return usable(np.maximum(larger_side, _FLOOR * x.magnitude(sizes)))

        excess = self.rows.at(values)
        own = [np.ravel(dense(x.value), order="F") for x in self._differences]
        excess[self.owner < len(own)] = np.concatenate([[], *own])
        residuals = np.where(self.equal, np.abs(excess), excess) / unit(self.rows)
        value = dense(self.problem.objective.expr.value).item()
        residuals[np.isnan(residuals)] = np.inf
        return Reading(point, value, unit(self.objective).item(), residuals)

    @quietly
    def scale_at(self, point: Floats) -> Floats:
        """Each entry's own size. For a zero, the least size at which it matters in some sum."""
        size = np.abs(point)
        largest = self.flat({name: x.max(initial=0) for name, x in self.named(size).items()})
        zero = size <= np.where(self.lower > 0, 0, _ZERO * largest)
        if not zero.any():
            return size
        values = np.nan_to_num(self.tape.values(np.where(zero, 0, point)), posinf=0, neginf=0)
        steps = self.tape.steps
        least = self._matters([self.rows, *(x for step in steps for x in step.arguments)], values)
        # A small entry is no zero if it matters somewhere, or if a zero there would be a pole.
        zero &= size <= _ZERO * np.minimum(least, self._matters([self.objective], values))
        for kind, p, (*_, x), _ in steps:
            if kind in ("log", "divide") or (kind == "power" and p < 0):
                alone = x.nodes[(x.total(x.nodes >= 0) == 1)[x.rows]]
                zero &= (size == 0) | ~np.isin(1 + np.arange(len(size)), alone)
        usual = np.where(largest > 0, largest, size.max() or 1.0)
        return np.where(zero, np.where(least < np.inf, least, usual), size)

    def _matters(self, parts: list[Linear], values: Floats) -> Floats:
        """The least size at which each entry would equal the other terms of one of these sums."""
        sums, least = Linear.stacked(parts), np.full(self.tape.size, np.inf)
        others = sums.magnitude(values)[sums.rows]
        np.minimum.at(
            least, sums.nodes, np.where(others > 0, others / np.abs(sums.weights), np.inf)
        )
        return least[self.tape.entries]


def usable(size: Any) -> Floats:
    """Sizes to divide by."""
    return np.where((size > 0) & (size < np.inf), size, 1.0)


def _index(entry: int, shape: tuple[int, ...]) -> str:
    return str([int(k) for k in np.unravel_index(entry, shape, order="F")]) if shape else ""


def _variables(problem: Any) -> list[Any]:
    variables: list[Any] = problem.variables()
    if not variables:
        raise InputError("the problem has no variable")
    for x in variables:
        if x.name() == f"{cp.settings.VAR_PREFIX}{x.id}":
            raise InputError(
                f'a variable of shape {x.shape} has no name; write cp.Variable(..., name="x")'
            )
        for attribute in _REFUSED:
            if x.attributes.get(attribute) not in (False, None):
                raise InputError(
                    f"the variable {x.name()} is {attribute}, and only real, continuous, dense "
                    "variables are handled; relax it, or make it part of the data"
                )
    name, count = Counter(x.name() for x in variables).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} variables are named {name}; give each a name of its own")
    return variables


def _conditions(problem: Any, variables: list[Any], labels: Sequence[str]) -> Iterator[Condition]:
    for k, constraint in enumerate(problem.constraints):
        label = labels[k] if labels else getattr(constraint, "label", None)
        yield _condition(label or numbered(k, constraint), constraint)
    for x in variables:
        if x.attributes["symmetric"] or x.attributes["PSD"] or x.attributes["NSD"]:
            yield Condition(f"the symmetry of {x.name()}", x, x.T, True, stated=False)
        for constraint in x.domain:
            condition = _condition(f"the declared range of {x.name()}", constraint)
            yield condition._replace(stated=False)


def numbered(k: int, constraint: Any) -> str:
    names = [x.name() for x in constraint.variables()]
    return f"constraint {k + 1} (on {', '.join(names[:6]) or 'constants'})"


def _condition(label: str, constraint: Any) -> Condition:
    kind, zero = type(constraint).__name__, cp.Constant(0.0)
    first, *others = constraint.args
    if kind in ("Inequality", "Equality", "NonPos", "Zero"):
        return Condition(label, first, others[0] if others else zero, kind in ("Equality", "Zero"))
    if kind == "NonNeg":
        return Condition(label, zero, first)
    if kind == "SOC":
        axis = constraint.axis if others[0].ndim > 1 else None
        return Condition(label, cp.norm(others[0], 2, axis=axis), first)
    if kind == "PSD":
        return Condition(label, cp.lambda_max(-(first + first.T) / 2), zero, cone=first)
    raise InputError(f"{label} is of the kind {kind}, which is not handled; state it with atoms")
