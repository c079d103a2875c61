"""Vectors of weighted sums of a tape's nodes. Node 0 is the number 1."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fl_alloc.arrays import Floats, Integers

Mask = NDArray[np.bool_]
Interval = tuple[Floats, Floats]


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
        keys, places = np.unique(rows << 32 | nodes, return_inverse=True)
        sums = np.bincount(places, weights, len(keys)).astype(float)
        return Linear(size, keys >> 32, keys & 0xFFFFFFFF, sums).where(sums != 0)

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

    def total(self, terms: Floats | Mask) -> Floats:
        """For each entry, the sum of something that each term has."""
        return np.bincount(self.rows, terms, self.size).astype(float)

    def every(self, terms: Mask) -> Mask:
        """For each entry, whether all of its terms have a property."""
        found: Mask = self.total(~terms) == 0
        return found

    @property
    def offset(self) -> Floats:
        return self.total(self.weights * (self.nodes == 0))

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

    def between(self, low: Floats, high: Floats) -> Interval:
        """The range of each entry, given those of the nodes."""
        ends = self.weights * low[self.nodes], self.weights * high[self.nodes]
        return self.total(np.minimum(*ends)), self.total(np.maximum(*ends))


def sign_of(low: Floats, high: Floats) -> Floats:
    """1 or -1 throughout a range, and 0 where it holds both signs."""
    return np.where(low >= 0, 1.0, np.where(high <= 0, -1.0, 0.0))
