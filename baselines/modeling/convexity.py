"""Proofs of convexity: CVXPY's DCP rules, or rules for convexity in the logarithms.

CVXPY's own DGP rules lack e^x - 1 and the two counts, and are wrong about ln(1 + x). Here a node
is `convex` or `concave` if the logarithm of its absolute value is, in the variables' coordinates.
docs/models.md lists the rules.
"""

from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.baselines.modeling.expressions.linear import Linear, Mask, sign_of
from fl_alloc.baselines.modeling.expressions.tape import Step
from fl_alloc.baselines.modeling.statement import Statement, quietly

# Curvatures, as bits.
CONVEX, CONCAVE, AFFINE = 1, 2, 3
_FLIPPED = np.array([0, CONCAVE, CONVEX, AFFINE])
# An accuracy x in (0, 1] may have the logarithm of x, of 1/(1 - x) or of ln(1/x) as its
# coordinate. In each, these are the curvatures of x, 1 - x and ln(1/x).
_COORDINATES = ((CONCAVE, AFFINE, CONVEX), (AFFINE, CONCAVE, CONCAVE), (CONCAVE, CONCAVE, AFFINE))


class Convexity(NamedTuple):
    """`reason` names the rules that prove it, or else what they fail on."""

    proven: bool
    reason: str


@quietly
def convexity(statement: Statement) -> Convexity:
    if statement.is_dcp:
        return Convexity(True, "the DCP rules")
    obstacles = []
    for coordinate in _COORDINATES:
        if not (found := _Rules(statement, *coordinate).obstacles()):
            return Convexity(True, "the log-log rules")
        obstacles.append(found)
    return Convexity(False, f"the DCP and log-log rules do not cover {min(obstacles, key=len)[0]}")


class _Side(NamedTuple):
    """For each entry, the number of terms of one sign, and the curvature of their sum."""

    terms: Floats
    curvature: Integers


class _Rules:
    def __init__(self, statement: Statement, own: int, complement: int, logarithm: int) -> None:
        self.statement, tape = statement, statement.tape
        self.low, self.high = statement.spans
        self.sign, self.fixed = sign_of(self.low, self.high), self.low == self.high
        self.curvature = np.zeros(tape.size, int)
        self.curvature[tape.entries] = AFFINE * (statement.lower > 0)
        # The curvature of |z - 1|, for a node z that stays on one side of 1.
        self.less_one = np.zeros(tape.size, int)
        self.accuracy, self.logarithm = self._accuracies(), logarithm
        self.curvature[self.accuracy], self.less_one[self.accuracy] = own, complement
        self.curvature[0] = AFFINE
        for step in tape.steps:
            self.curvature[step.nodes] = self._step(step)

    def _accuracies(self) -> Mask:
        """Variables in (0, 1] that are subtracted from 1, or whose logarithm is taken."""
        found = np.zeros(len(self.low), bool)
        for step in self.statement.tape.steps:
            for x in step.arguments:
                bare = (step.kind == "log") & (x.total(x.nodes >= 0) == 1)[x.rows]
                found[x.nodes[bare | (x.weights == -x.offset[x.rows])]] = True
        found &= (self.curvature == AFFINE) & (self.high <= 1)
        return found

    def obstacles(self) -> list[str]:
        s = self.statement
        plus, minus = self._sides(s.objective.where(~self.fixed[s.objective.nodes]))
        least = (minus.terms == 0) & _has(plus, CONVEX) | (plus.terms == 0) & _has(minus, CONCAVE)
        plus, minus = self._sides(s.rows)
        below = _has(plus, CONVEX) & _has(minus, CONCAVE)
        fine = np.where(s.equal, _has(plus, AFFINE) & _has(minus, AFFINE), below)
        rows = np.flatnonzero(s.open_rows & ~fine)
        firsts = rows[np.unique(s.owner[rows], return_index=True)[1]]
        return ["the objective"] * (not least.all()) + [s.label(row) for row in firsts]

    def _sides(self, x: Linear) -> tuple[_Side, _Side]:
        """The positive and the negative terms. One of unknown sign spoils both."""
        fixed = self.fixed[x.nodes]
        if x.nodes[fixed].any():
            weights = x.weights * np.where(fixed, self.low[x.nodes], 1)
            x = Linear.collected(x.size, x.rows, x.nodes * ~fixed, weights)
        sign, curvature = np.sign(x.weights) * self.sign[x.nodes], self.curvature[x.nodes]
        # In c e^x - c or c - c eta, the constant belongs to the other term.
        shifts, offset = self.less_one[x.nodes] > 0, x.offset
        joined = (np.abs(x.total(x.weights * shifts) + offset) < 1e-13 * np.abs(offset))[x.rows]
        sign = np.where(joined & shifts & (self.high[x.nodes] <= 1), -sign, sign)
        curvature = np.where(joined & shifts, self.less_one[x.nodes], curvature) * (sign != 0)
        kept = ~(joined & (x.nodes == 0))

        def side(chosen: Mask) -> _Side:
            terms = x.total(chosen)
            convex, concave = (
                x.every(~chosen | (curvature & bit > 0)) for bit in (CONVEX, CONCAVE)
            )
            return _Side(terms, CONVEX * convex + CONCAVE * (concave & (terms <= 1)))

        return side(kept & (sign >= 0)), side(kept & (sign <= 0))

    def _sum(self, x: Linear, positive: bool = False) -> tuple[Floats, Integers]:
        """The sign and the curvature of each entry. An atom's domain may make it `positive`."""
        plus, minus = self._sides(x)
        sign = np.ones(x.size) if positive else sign_of(*x.between(self.low, self.high))
        sign = np.where(minus.terms == 0, 1.0, np.where(plus.terms == 0, -1.0, sign))

        def difference(larger: _Side, smaller: _Side) -> Integers:
            concave = larger.curvature & CONCAVE * _has(smaller, CONVEX)
            return np.where(smaller.terms == 0, larger.curvature, concave)

        either = np.where(sign > 0, difference(plus, minus), difference(minus, plus))
        return sign, either * (sign != 0)

    def _step(self, step: Step) -> Integers | int:
        kind, p, (x, *others), nodes = step
        sign, a = self._sum(x, positive=kind == "power" and bool(p < 0 or p % 1))
        if kind in ("multiply", "divide"):
            b = self._sum(others[0])[1]
            return a & (b if kind == "multiply" else _FLIPPED[b])
        if kind == "power":
            return a if p > 0 else _FLIPPED[a]
        if kind == "exp":
            self.less_one[nodes] = a & np.where(sign > 0, CONVEX, CONCAVE)
            return np.where(sign > 0, a & CONVEX, _FLIPPED[a & CONVEX])
        if kind == "log1p":
            return a & np.where(sign > 0, CONCAVE, CONVEX)
        if kind == "log":
            own = (x.total(x.nodes >= 0) == 1) & x.every(self.accuracy[x.nodes] & (x.weights == 1))
            usual = np.where(self.sign[nodes] > 0, a, _FLIPPED[a]) & CONCAVE
            return np.where(own, self.logarithm, usual)
        if kind == "rel_entr":  # -rel_entr(b, b + y) is b ln(1 + y/b)
            excess_sign, excess = self._sum(others[0] - x)
            return a & excess & CONCAVE * ((sign > 0) & (excess_sign > 0))
        if kind == "max":  # of positive entries; of negative ones it is minus a minimum
            bits = np.where(sign > 0, a & CONVEX, a & CONCAVE).reshape(-1, p)
            return np.bitwise_and.reduce(bits, axis=1)  # type: ignore[no-any-return]
        return 0


def _has(side: _Side, curvature: int) -> Mask:
    found: Mask = side.curvature & curvature == curvature
    return found
