"""Vectors of weighted sums of a tape's nodes. Node 0 is the number 1."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fl_alloc.arrays import Floats, Integers, Mask


class Interval(NamedTuple):
    """A range for each entry."""

    low: Floats
    high: Floats

    @property
    def is_point(self) -> Mask:
        found: Mask = self.low == self.high
        return found

    @property
    def sign(self) -> Floats:
        """1 or -1 throughout the range, and 0 where it holds both signs."""
        return np.where(self.low >= 0, 1.0, np.where(self.high <= 0, -1.0, 0.0))


@dataclass(frozen=True, eq=False, slots=True)
class Linear:
    """Term i adds `weights[i]` times node `nodes[i]` to entry `rows[i]`.

    Terms are sorted, like ones are collected, and none is zero. SciPy's sparse arrays would do,
    but each of their operations costs more than a small model can spare.
    """

    size: int
    rows: Integers
    nodes: Integers
    weights: Floats

    @staticmethod
    def of(nodes: Integers) -> "Linear":
        return Linear(len(nodes), np.arange(len(nodes)), nodes, np.ones(len(nodes)))

    @staticmethod
    def constant(values: ArrayLike) -> "Linear":
        flat = np.ravel(np.asarray(values, float), order="F")
        rows = np.flatnonzero(flat)
        return Linear(len(flat), rows, np.zeros_like(rows), flat[rows])

    @staticmethod
    def collected(size: int, rows: Integers, nodes: Integers, weights: Floats) -> "Linear":
        """From terms in any order, with like ones added up."""
        stride = nodes.max(initial=0) + 1
        keys, places = np.unique(rows * stride + nodes, return_inverse=True)
        sums = np.bincount(places, weights, len(keys)).astype(float)
        return Linear(size, keys // stride, keys % stride, sums).where(sums != 0)

    @staticmethod
    def stacked(parts: "list[Linear]") -> "Linear":
        parts = parts or [Linear.constant([])]
        starts = np.cumsum([0, *(part.size for part in parts)])
        return Linear(
            int(starts[-1]),
            np.concatenate([part.rows + starts[k] for k, part in enumerate(parts)]),
            np.concatenate([part.nodes for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )

    def where(self, kept: Mask) -> "Linear":
        """Some of the terms."""
        return Linear(self.size, self.rows[kept], self.nodes[kept], self.weights[kept])

    def take(self, entries: Integers) -> "Linear":
        """Some of the entries, in any order; -1 gives a zero."""
        first = np.searchsorted(self.rows, entries)
        counts = np.searchsorted(self.rows, entries, side="right") - first
        rows = np.repeat(np.arange(len(entries)), counts)
        terms = np.arange(len(rows)) + (first - np.cumsum(counts) + counts)[rows]
        return Linear(len(entries), rows, self.nodes[terms], self.weights[terms])

    def entry(self, row: int) -> dict[int, float]:
        """The weight of each node in one entry."""
        first, end = np.searchsorted(self.rows, [row, row + 1])
        return dict(
            zip(self.nodes[first:end].tolist(), self.weights[first:end].tolist(), strict=True)
        )

    def summed(self, into: Integers, size: int) -> "Linear":
        """Entry i is added to entry `into[i]`."""
        return Linear.collected(size, into[self.rows], self.nodes, self.weights)

    def __add__(self, other: "Linear") -> "Linear":
        both = Linear.stacked([self, other])
        return both.summed(np.arange(both.size) % max(self.size, 1), self.size)

    def __mul__(self, factor: float | Floats) -> "Linear":
        weights = self.weights * (factor[self.rows] if isinstance(factor, np.ndarray) else factor)
        return Linear(self.size, self.rows, self.nodes, weights).where(weights != 0)

    def __neg__(self) -> "Linear":
        return Linear(self.size, self.rows, self.nodes, -self.weights)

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

    @property
    def offset(self) -> Floats:
        return self.total(np.where(self.nodes == 0, self.weights, 0.0))

    @property
    def is_constant(self) -> bool:
        return not self.nodes.any()

    @property
    def alone(self) -> Mask:
        """For each term, whether its entry has no other."""
        found: Mask = (self.count() == 1)[self.rows]
        return found

    @property
    def varying(self) -> "Linear":
        return self.where(self.nodes != 0)

    @property
    def pattern(self) -> tuple[int, bytes, bytes]:
        """Everything but the weights."""
        return self.size, self.rows.tobytes(), self.nodes.tobytes()

    def at(self, values: Floats) -> Floats:
        return self.total(self.weights * values[self.nodes])

    def magnitude(self, values: Floats) -> Floats:
        """The sum of the terms' absolute values."""
        return self.total(np.abs(self.weights * values[self.nodes]))

    def between(self, ranges: Interval) -> Interval:
        """The range of each entry, given those of the nodes."""
        ends = self.weights * ranges.low[self.nodes], self.weights * ranges.high[self.nodes]
        return Interval(self.total(np.minimum(*ends)), self.total(np.maximum(*ends)))


def interleaved(parts: list[Linear]) -> Linear:
    """The first entry of each part, then the second of each, and so on."""
    whole = Linear.stacked(parts)
    return whole.take(np.arange(whole.size).reshape(len(parts), -1).T.ravel())
