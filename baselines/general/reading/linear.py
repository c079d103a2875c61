"""Vectors of weighted sums of a tape's nodes. Node 0 is the number 1."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fl_alloc.arrays import Floats, Integers, Mask
from fl_alloc.baselines.general.reading.ranges import (
    EPSILON,
    Interval,
    is_exact_product,
    is_whole,
    times,
)


@dataclass(frozen=True, eq=False)
class Linear:
    """Term i adds `weights[i]` times node `nodes[i]` to entry `rows[i]`.

    Terms are sorted, like ones are collected, and none is zero. Folding the user's constants into
    a weight has moved it by at most its entry of `errors`. SciPy's sparse arrays would do, but each
    of their operations costs more than a small model can spare.
    """

    size: int
    rows: Integers
    nodes: Integers
    weights: Floats
    errors: Floats

    @staticmethod
    def of(nodes: Integers) -> "Linear":
        size = len(nodes)
        return Linear(size, np.arange(size), nodes, np.ones(size), np.zeros(size))

    @staticmethod
    def constant(values: ArrayLike, errors: Any = 0.0) -> "Linear":
        flat = np.ravel(np.asarray(values, float), order="F")
        rows = np.flatnonzero(flat)
        return Linear(
            len(flat), rows, np.zeros_like(rows), flat[rows], (np.zeros(len(flat)) + errors)[rows]
        )

    @staticmethod
    def collected(
        size: int, rows: Integers, nodes: Integers, weights: Floats, errors: Floats
    ) -> "Linear":
        """From terms in any order, with like ones added up. Those that cancel exactly are gone."""
        stride = nodes.max(initial=0) + 1
        keys, places = np.unique(rows * stride + nodes, return_inverse=True)
        sums = np.bincount(places, weights, len(keys)).astype(float)
        errors = np.bincount(places, errors, len(keys)).astype(float)
        if len(keys) < len(places):
            gross = np.bincount(places, np.abs(weights))
            # Data that are not whole were rounded themselves, which shows once they cancel.
            rounded = np.bincount(places, np.where(is_whole(weights), 0.0, np.abs(weights)))
            additions = np.bincount(places) - 1
            is_exact = (additions == 0) | ((rounded == 0) & is_whole(gross)) | np.isinf(gross)
            errors += np.where(is_exact, 0.0, EPSILON * (additions / 2 * gross + 4 * rounded))
        return Linear(size, keys // stride, keys % stride, sums, errors).where(sums != 0)

    @staticmethod
    def stacked(parts: "list[Linear]") -> "Linear":
        parts = parts or [Linear.constant([])]
        starts = np.cumsum([0, *(part.size for part in parts)])
        return Linear(
            int(starts[-1]),
            np.concatenate([part.rows + starts[k] for k, part in enumerate(parts)]),
            np.concatenate([part.nodes for part in parts]),
            np.concatenate([part.weights for part in parts]),
            np.concatenate([part.errors for part in parts]),
        )

    def where(self, kept: Mask) -> "Linear":
        """Some of the terms."""
        if kept.all():
            return self
        return Linear(
            self.size, self.rows[kept], self.nodes[kept], self.weights[kept], self.errors[kept]
        )

    def take(self, entries: Integers) -> "Linear":
        """Some of the entries, in any order; -1 gives a zero."""
        first = np.searchsorted(self.rows, entries)
        counts = np.searchsorted(self.rows, entries, side="right") - first
        rows = np.repeat(np.arange(len(entries)), counts)
        terms = np.arange(len(rows)) + (first - np.cumsum(counts) + counts)[rows]
        return Linear(
            len(entries), rows, self.nodes[terms], self.weights[terms], self.errors[terms]
        )

    def entry(self, row: int) -> dict[int, float]:
        """The weight of each node in one entry."""
        first, end = np.searchsorted(self.rows, [row, row + 1])
        return dict(
            zip(self.nodes[first:end].tolist(), self.weights[first:end].tolist(), strict=True)
        )

    def with_values(self, terms: Mask, values: Floats) -> "Linear":
        """With some terms made constants, at these values of the nodes."""
        factors = np.where(terms, values[self.nodes], 1.0)
        weights = self.weights * factors
        is_exact = is_exact_product(self.weights, factors, weights)
        errors = self.errors * np.abs(factors) + np.where(
            is_exact, 0, 4 * EPSILON * np.abs(weights)
        )
        nodes = np.where(terms, 0, self.nodes)
        return Linear.collected(self.size, self.rows, nodes, weights, errors)

    def summed(self, into: Integers, size: int) -> "Linear":
        """Entry i is added to entry `into[i]`."""
        return Linear.collected(size, into[self.rows], self.nodes, self.weights, self.errors)

    def __add__(self, other: "Linear") -> "Linear":
        both = Linear.stacked([self, other])
        return both.summed(np.arange(both.size) % max(self.size, 1), self.size)

    def __mul__(self, factor: float | Floats) -> "Linear":
        return self.scaled(factor, 0.0)

    def scaled(self, factor: Any, error: Any) -> "Linear":
        """Each entry times a factor that is itself known only to within `error`."""
        if self.only_selects and np.ndim(factor):  # the usual case, in a quarter of the time
            errors = np.zeros(self.size) + error
            return Linear(self.size, self.rows, self.nodes, factor, errors).where(factor != 0)
        factor, error = (x[self.rows] if np.ndim(x) else x for x in (factor, error))
        weights = self.weights * factor
        is_exact = is_exact_product(self.weights, factor, weights)
        errors = np.where(is_exact, 0.0, EPSILON / 2 * np.abs(weights))
        errors += self.errors * (np.abs(factor) + error) + np.abs(self.weights) * error
        errors[np.isinf(weights)] = 0
        return Linear(self.size, self.rows, self.nodes, weights, errors).where(weights != 0)

    def divided(self, divisor: Floats, error: Any) -> "Linear":
        """As `scaled`, by the reciprocal."""
        is_power_of_two = np.abs(np.frexp(divisor)[0]) == 0.5
        share = np.where(is_power_of_two, 0.0, EPSILON / 2) + 2 * error / np.abs(divisor)
        return self.scaled(1 / divisor, share / np.abs(divisor))

    def __neg__(self) -> "Linear":
        return Linear(self.size, self.rows, self.nodes, -self.weights, self.errors)

    def __sub__(self, other: "Linear") -> "Linear":
        return self + -other

    def total(self, terms: Floats) -> Floats:
        """For each entry, the sum of something that each term has."""
        return np.bincount(self.rows, terms, self.size).astype(float)

    def count(self, terms: Mask | None = None) -> Integers:
        """For each entry, how many terms it has; or how many of the chosen ones."""
        rows = self.rows if terms is None else self.rows[terms]
        return np.bincount(rows, minlength=self.size)

    def every(self, terms: Mask) -> Mask:
        """For each entry, whether all of its terms have a property."""
        found: Mask = self.count(~terms) == 0
        return found

    @cached_property
    def offset(self) -> Floats:
        return self.total(np.where(self.nodes == 0, self.weights, 0.0))

    @cached_property
    def offset_error(self) -> Floats:
        return self.total(np.where(self.nodes == 0, self.errors, 0.0))

    @cached_property
    def is_constant(self) -> bool:
        return not self.nodes.any()

    @cached_property
    def has_one_term_each(self) -> bool:
        return len(self.rows) == self.size and bool((self.rows == np.arange(self.size)).all())

    @cached_property
    def only_selects(self) -> bool:
        """Whether each entry is just a node, as most arguments are."""
        return self.has_one_term_each and bool((self.weights == 1).all() and not self.errors.any())

    @cached_property
    def may_round(self) -> Mask:
        """For each term, whether its weight times a number can be inexact."""
        found: Mask = np.abs(self.weights) != 1
        return found

    @property
    def alone(self) -> Mask:
        """For each term, whether its entry has no other."""
        found: Mask = (self.count() == 1)[self.rows]
        return found

    @cached_property
    def varying(self) -> "Linear":
        return self.where(self.nodes != 0)

    @property
    def pattern(self) -> tuple[int, bytes, bytes]:
        """Everything but the weights and their errors."""
        return self.size, self.rows.tobytes(), self.nodes.tobytes()

    def at(self, values: Floats) -> Floats:
        return self.total(self.weights * values[self.nodes])

    def magnitude(self, values: Floats) -> Floats:
        """The sum of the terms' absolute values."""
        return self.total(np.abs(self.weights * values[self.nodes]))

    def between(self, ranges: Interval) -> Interval:
        """The range of each entry, given those of the nodes, with its ends rounded to nearest."""
        ends = times(self.weights, np.array(ranges.take(self.nodes)))
        return Interval(self.total(np.minimum(*ends)), self.total(np.maximum(*ends)))


def interleaved(parts: list[Linear]) -> Linear:
    """The first entry of each part, then the second of each, and so on."""
    whole = Linear.stacked(parts)
    return whole.take(np.arange(whole.size).reshape(len(parts), -1).T.ravel())
