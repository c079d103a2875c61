"""A CVXPY problem, checked and recorded: its variables, its rows and its bounds."""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats, Integers, Mask
from fl_alloc.baselines.general.reading.complex_parts import as_real, is_complex, part_names
from fl_alloc.baselines.general.reading.conditions import (
    checked_variables,
    conditions_of,
    labels_of,
    whole_entries,
)
from fl_alloc.baselines.general.reading.conic_atoms import ConicAtom
from fl_alloc.baselines.general.reading.epigraphs import epigraphs_of
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.objective import core_of
from fl_alloc.baselines.general.reading.operations import Piecewise
from fl_alloc.baselines.general.reading.ranges import EPSILON, SMALLEST, Interval
from fl_alloc.baselines.general.reading.translation import Translation
from fl_alloc.errors import InputError
from fl_alloc.interrupts import interruptible

# Stands for "above zero" in a solver's bound. Ranges and proofs take the smallest float instead.
TINY = 1e-100

_Function = TypeVar("_Function", bound=Callable[..., Any])


def quietly(function: _Function) -> _Function:
    """Points outside a domain are tried as a matter of course, and NaN then says so. Ctrl-C is
    never lost in a solver beneath."""
    return interruptible()(np.errstate(all="ignore")(function))


class Lifted(NamedTuple):
    """The problem as solvers take it, and as their multipliers refer to it.

    `rows` are the open ones, and then those that keep the `pieces` of a maximum below it.
    `unknowns` are the nodes of the entries, and then those of the maxima, or `epigraphs`.
    """

    rows: Linear
    equal: Mask
    unknowns: Integers
    epigraphs: Integers
    pieces: Linear


class Statement:
    """Minimise `objective` with `rows` <= 0, or = 0 where `equal`. A point is one flat array.

    Attributes
    ----------
    declared, variables
        The user's variables, and the real ones that a point holds. A complex one has two parts.
    sense, core
        -1 if the user maximises, else 1; and the part of their objective that `objective` is.
    owner, labels, is_domain
        For each row, its constraint; and each constraint's name. First come the `conditions`, and
        then the rows that keep an atom in its domain.
    lower, upper, ranges
        The bounds that single rows put on single entries, and the range of each node within them.
    above_zero
        The entries that the problem's own bounds keep positive, whatever narrows them later.
    integer
        The entries that must be whole. Rows, ranges and evaluations are those of the relaxation.
    is_bound, open_rows
        The rows that are such bounds, and those that the bounds do not settle.
    opaque
        The names of the atoms that only conic solvers take.
    """

    @quietly
    def __init__(
        self, problem: Any, labels: Sequence[str] = (), whole: Collection[str] = ()
    ) -> None:
        """`whole` names variables that are integer, though CVXPY was not told so."""
        self.declared, labels = checked_variables(problem), list(labels) or labels_of(problem)
        stated = len(labels)
        if is_complex(problem):
            problem, labels, stated = as_real(problem, labels)
        self.problem, self.variables = problem, problem.variables()
        self.sense = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
        self.conditions = list(conditions_of(problem, self.variables, labels, stated))
        self.translate = Translation(self.variables)
        self.tape = self.translate.tape
        if not np.isfinite(self.translate(problem.objective.expr).weights).all():
            raise InputError("the objective has a constant that is not finite; check its data")
        is_whole = {x.name(): whole_entries(x) | (x.name() in whole) for x in self.variables}
        self.integer: Mask = self.flat(is_whole) > 0
        self.is_narrowed = False
        self._record_rows()
        self._find_bounds()
        self._settle_rows()
        self.core = core_of(problem.objective.expr, self.sense, self.translate, self.ranges)
        self.objective = self.translate(self.core.expression) * self.core.sense
        # What a point is scored on: the merit, the user's own objective, and the rows.
        self.scored = Linear.stacked(
            [self.objective, self.translate(problem.objective.expr), self.rows]
        )
        operations = (step.operation for step in self.tape.steps)
        self.opaque = sorted({x.name for x in operations if isinstance(x, ConicAtom)})

    def _record_rows(self) -> None:
        self.differences = [x.difference for x in self.conditions]
        parts = [self.translate(x) for x in self.differences]
        self.labels = [x.label for x in self.conditions]
        for atom, argument in self.translate.domains:
            parts.append(-argument)
            self.labels.append(f"the domain of {atom}")
        self.rows = Linear.stacked(parts)
        self.owner = np.repeat(np.arange(len(parts)), [x.size for x in parts])
        self.is_domain: Mask = self.owner >= len(self.conditions)
        equalities = [x.equality for x in self.conditions] + [False] * len(self.translate.domains)
        self.equal: Mask = np.array(equalities, bool)[self.owner]

    def _find_bounds(self) -> None:
        terms = self.rows.varying
        self.is_bound = (terms.count() == 1) & terms.every(terms.nodes < self.tape.entries.stop)
        terms = terms.where(self.is_bound[terms.rows])
        entries, limits = terms.nodes - 1, -self.rows.offset[terms.rows] / terms.weights
        from_below = self.equal[terms.rows] | (terms.weights < 0)
        from_above = self.equal[terms.rows] | (terms.weights > 0)

        self.positive: Mask = self.flat({x.name(): x.attributes["pos"] for x in self.variables}) > 0
        lower = np.where(self.positive, TINY, -np.inf)
        self.upper = np.full(len(lower), np.inf)
        np.maximum.at(lower, entries[from_below], limits[from_below])
        np.minimum.at(self.upper, entries[from_above], limits[from_above])
        # The judge tells whether bounds cross by more than rounding. Solvers get the plainer one.
        plainer = np.where(np.abs(lower) < np.abs(self.upper), lower, self.upper)
        self.lower, self.upper = np.where(lower > self.upper, plainer, [lower, self.upper])
        self.above_zero: Mask = self.lower > 0
        self.ranges = self._ranges()

    def _ranges(self) -> Interval:
        return self.tape.ranges(np.where(self.lower == TINY, SMALLEST, self.lower), self.upper)

    def _settle_rows(self) -> None:
        low, high = self.rows.between(self.ranges)
        rounding = 4 * EPSILON * np.nan_to_num(np.abs(self.rows.offset), posinf=0)
        always_met = (high <= rounding) & (~self.equal | (low >= -rounding))
        has_no_limit = ~self.equal & (self.rows.offset == -np.inf)
        # Leaving a row out can only lower a bound, and every point is scored on all of them.
        self.open_rows: Mask = ~(always_met | has_no_limit | self.is_bound)

    @quietly
    def within(self, lower: Floats, upper: Floats) -> "Statement":
        """The problem on narrower bounds. Its open rows stay, and so do its compiled functions."""
        narrowed = copy(self)
        narrowed.lower, narrowed.upper, narrowed.is_narrowed = lower, upper, True
        narrowed.ranges = narrowed._ranges()
        vars(narrowed).pop("lifted", None)
        return narrowed

    @cached_property
    @quietly
    def lifted(self) -> Lifted:
        rows, equal = self.rows.take(np.flatnonzero(self.open_rows)), self.equal[self.open_rows]
        wanted_small = Linear.stacked([self.objective, rows, -rows.take(np.flatnonzero(equal))])
        epigraphs, below, pieces = epigraphs_of(self.tape, wanted_small, self.ranges)
        return Lifted(
            Linear.stacked([rows, below]),
            np.append(equal, np.zeros(below.size, bool)),
            np.append(np.arange(self.tape.size)[self.tape.entries], epigraphs),
            epigraphs,
            pieces,
        )

    @property
    def is_linear(self) -> bool:
        """Also with maxima and absolute values, where each can become a variable."""
        if not all(isinstance(step.operation, Piecewise) for step in self.tape.steps):
            return False
        return len(self.lifted.unknowns) == self.tape.size - 1

    @property
    def free_integers(self) -> Mask:
        found: Mask = self.integer & (self.lower < self.upper)
        return found

    @cached_property
    def constant_sides(self) -> Floats:
        """For each row, the size of a side that the user wrote as a constant; or else 0."""
        sizes = np.zeros(self.rows.size)
        for owner, condition in enumerate(self.conditions):
            for side in (condition.left, condition.right):
                if (found := self.translate(side)).is_constant:
                    size = np.abs(found.offset).reshape(side.shape, order="F")
                    size = np.broadcast_to(size, condition.difference.shape)
                    sizes[self.owner == owner] = size.ravel("F")
        return sizes

    def moduli(self, point: Floats) -> tuple[Floats, Floats]:
        """For each entry: its modulus, and the largest one in its variable."""
        if not any(x.is_complex() for x in self.declared):
            counts = [x.size for x in self.variables]
            largest = np.maximum.reduceat(np.abs(point), np.cumsum([0, *counts[:-1]]))
            return np.abs(point), np.repeat(largest, counts)
        # Both parts of a complex entry get the modulus.
        moduli = {name: np.abs(x) * (1 + 1j) for name, x in self.values_at(point).items()}
        largest_of = {name: x.max(initial=0) for name, x in moduli.items()}
        return self.point_of(moduli), self.point_of(largest_of)

    def flat(self, values: Mapping[str, Any]) -> Floats:
        parts = (np.broadcast_to(values[x.name()], x.shape).ravel("F") for x in self.variables)
        return np.concatenate(list(parts), dtype=float)

    def named(self, point: Floats) -> dict[str, Floats]:
        parts = np.split(point, np.cumsum([x.size for x in self.variables]))
        return {
            x.name(): parts[k].reshape(x.shape, order="F") for k, x in enumerate(self.variables)
        }

    def point_of(self, values: Mapping[str, Any]) -> Floats:
        """The point at which the user's own variables have these values."""
        parts = {name: np.real(value) for name, value in values.items()}
        for x in self.declared:
            if x.is_complex():
                real, imag = part_names(x.name())
                parts[real], parts[imag] = np.real(values[x.name()]), np.imag(values[x.name()])
        return self.flat(parts)

    def values_at(self, point: Floats) -> dict[str, Any]:
        """The inverse of `point_of`."""
        parts: dict[str, Any] = self.named(point)
        for x in self.declared:
            if x.is_complex():
                real, imag = part_names(x.name())
                parts[x.name()] = parts[real] + 1j * parts[imag]
        return {x.name(): parts[x.name()] for x in self.declared}

    def entries_of(self, names: Collection[str]) -> Mask:
        """Those that belong to these variables of the user's."""
        chosen = {x.name(): 1 + 1j if x.name() in names else 0 for x in self.declared}
        return self.point_of(chosen) > 0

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
        if owner >= len(self.conditions) or not self.differences[owner].shape:
            return self.label(row)
        return f"{self.label(row)} at entry {_index(entry, self.differences[owner].shape)}"

    def assign(self, point: Floats) -> None:
        """Unlike setting `value`, this takes a point that breaks a variable's attribute."""
        for x, value in zip(self.variables, self.named(point).values(), strict=True):
            x.save_value(value)


def usable(size: Any) -> Floats:
    """Sizes to divide by."""
    return np.where((size > 0) & (size < np.inf), size, 1.0)


def _index(entry: int, shape: tuple[int, ...]) -> str:
    return str([int(k) for k in np.unravel_index(entry, shape, order="F")]) if shape else ""
