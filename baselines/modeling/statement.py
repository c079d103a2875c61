"""A CVXPY problem, checked and recorded: its rows, its bounds, and the evaluation of any point."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.modeling.conditions import checked_variables, conditions_of
from fl_alloc.baselines.modeling.expressions.linear import Linear, Mask
from fl_alloc.baselines.modeling.expressions.operations import ConicAtom
from fl_alloc.baselines.modeling.expressions.translation import Translation, dense
from fl_alloc.errors import InputError

# Stands for "above zero" in a bound.
TINY = 1e-100
# Where terms vanish or cancel, a residual is relative to this share of their usual size.
_FLOOR = 1e-3

# Points outside a domain are tried as a matter of course, and NaN then says so.
quietly = np.errstate(all="ignore")


class Evaluation(NamedTuple):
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

    Attributes
    ----------
    sense
        -1 if the user maximises, so that `objective` is minus theirs; else 1.
    owner, labels
        For each row, its constraint; and each constraint's name. First come the `conditions`, and
        then the domains of the atoms.
    lower, upper, ranges
        The bounds that single rows put on single entries, and the range of each node within them.
    open_rows, impossible
        The rows that those bounds do not settle, and those that no point within them can meet.
    opaque
        The names of the atoms that only conic solvers take.
    """

    @quietly
    def __init__(self, problem: Any, labels: Sequence[str] = ()) -> None:
        self.problem, self.variables = problem, checked_variables(problem)
        self.sense = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
        self.is_dcp = bool(problem.is_dcp())
        self.conditions = list(conditions_of(problem, self.variables, labels))
        self.translate = Translation(self.variables, signed_cubes=not self.is_dcp)
        self.tape = self.translate.tape
        self.objective = self.translate(problem.objective.expr) * self.sense
        if not np.isfinite(self.objective.weights).all():
            raise InputError("the objective has a constant that is not finite; check its data")
        self._record_rows()
        self._find_bounds()
        self._settle_rows()

        operations = (step.operation for step in self.tape.steps)
        self.opaque = sorted({x.name for x in operations if isinstance(x, ConicAtom)})
        if self.opaque and not self.is_dcp:
            raise InputError(
                f"{', '.join(self.opaque)} is handled only in a problem that follows the DCP "
                "rules, and this one does not; restate it without that atom or matrix inequality"
            )

    def _record_rows(self) -> None:
        self._differences = [x.left - x.right for x in self.conditions]
        parts = [self.translate(x) for x in self._differences]
        self.labels = [x.label for x in self.conditions]
        for atom, argument in self.translate.domains:
            parts.append(-argument)
            self.labels.append(f"the domain of {atom}")
        self.rows = Linear.stacked(parts)
        self.owner = np.repeat(np.arange(len(parts)), [x.size for x in parts])
        equalities = [k for k, x in enumerate(self.conditions) if x.equality]
        self.equal: Mask = np.isin(self.owner, equalities)

    def _find_bounds(self) -> None:
        terms = self.rows.varying
        self._is_bound = (terms.count() == 1) & terms.every(terms.nodes < self.tape.entries.stop)
        terms = terms.where(self._is_bound[terms.rows])
        entries, limits = terms.nodes - 1, -self.rows.offset[terms.rows] / terms.weights
        from_below = self.equal[terms.rows] | (terms.weights < 0)
        from_above = self.equal[terms.rows] | (terms.weights > 0)

        self.positive: Mask = self.flat({x.name(): x.attributes["pos"] for x in self.variables}) > 0
        lower = np.where(self.positive, TINY, -np.inf)
        self.upper = np.full(len(lower), np.inf)
        np.maximum.at(lower, entries[from_below], limits[from_below])
        np.minimum.at(self.upper, entries[from_above], limits[from_above])
        # Bounds that cross leave a row that is impossible, unless only by rounding.
        self.lower = np.minimum(lower, self.upper)
        self.ranges = self.tape.ranges(self.lower, self.upper)

    def _settle_rows(self) -> None:
        low, high = self.rows.between(self.ranges)
        rounding = 1e-12 * np.nan_to_num(np.abs(self.rows.offset), posinf=0)
        always_met = (high <= rounding) & (~self.equal | (low >= -rounding))
        has_no_limit = ~self.equal & (self.rows.offset == -np.inf)
        self.open_rows: Mask = ~(always_met | has_no_limit | self._is_bound)
        self.impossible: Mask = (low > rounding) | (self.equal & (high < -rounding))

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
        return self.labels[int(self.owner[row])]

    def row_name(self, row: int) -> str:
        """Its label, and which entry it is if the constraint has several."""
        owner, entry = self.place(row)
        if owner >= len(self.conditions) or not self._differences[owner].shape:
            return self.label(row)
        return f"{self.label(row)} at entry {_index(entry, self._differences[owner].shape)}"

    @quietly
    def sides(self, point: Floats, row: int) -> tuple[float, float]:
        """The two numbers that a row compares."""
        owner, entry = self.place(row)
        if owner >= len(self.conditions):
            return 0.0, -float(self.rows.at(self.tape.values(point))[row])
        self.assign(point)
        condition, shape = self.conditions[owner], self._differences[owner].shape
        left, right = (
            np.broadcast_to(dense(x.value), shape).ravel("F")
            for x in (condition.left, condition.right)
        )
        return float(left[entry]), float(right[entry])

    def assign(self, point: Floats) -> None:
        """Unlike setting `value`, this takes a point that breaks a variable's attribute."""
        for x, value in zip(self.variables, self.named(point).values(), strict=True):
            x.save_value(value)

    @quietly
    def evaluate(self, point: Floats, scale: Floats) -> Evaluation:
        """CVXPY computes the values. The tape only says what counts as small."""
        self.assign(point)
        value = dense(self.problem.objective.expr.value).item()
        values = self.tape.values(point)
        excess = self.rows.at(values)  # the tape's figure stays only for the atoms' domains
        stated = [np.ravel(dense(x.value), order="F") for x in self._differences]
        excess[self.owner < len(stated)] = np.concatenate([[], *stated])

        sizes, finite = self.tape.sizes(values, scale), np.where(np.isfinite(values), values, 0)

        def unit(x: Linear) -> Floats:
            larger_side = (x.magnitude(finite) + np.abs(x.at(finite))) / 2
            return usable(np.maximum(larger_side, _FLOOR * x.magnitude(sizes)))

        residuals = np.where(self.equal, np.abs(excess), excess) / unit(self.rows)
        residuals[np.isnan(residuals)] = np.inf
        return Evaluation(point, value, unit(self.objective).item(), residuals)

    def checked(self, run: Answer[Floats], scale: Floats) -> Answer[Evaluation]:
        """A solver's run, with its point evaluated if it has one."""
        found = run.map(lambda point: self.evaluate(point, scale))
        if found.point is None:
            return found
        return replace(found, value=found.point.value, residual=found.point.worst)


def usable(size: Any) -> Floats:
    """Sizes to divide by."""
    return np.where((size > 0) & (size < np.inf), size, 1.0)


def _index(entry: int, shape: tuple[int, ...]) -> str:
    return str([int(k) for k in np.unravel_index(entry, shape, order="F")]) if shape else ""
