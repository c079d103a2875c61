"""Proofs that a whole problem is convex: in its variables, or in their logarithms."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Mask
from fl_alloc.baselines.general.reading.dcp import DcpRules
from fl_alloc.baselines.general.reading.log_log import ACCURACY_COORDINATES, LogLogRules
from fl_alloc.baselines.general.reading.scalars import ratio, varying
from fl_alloc.baselines.general.reading.statement import Statement, quietly

Rules = DcpRules | LogLogRules


class Convexity(NamedTuple):
    """`reason` names the rules that prove it, or else what they fail on.

    A certificate holds only in the coordinates of these `rules`, and for the rows that they have
    `covered`.
    """

    rules: Rules | None
    reason: str
    covered: Any = False

    @property
    def proven(self) -> bool:
        return self.rules is not None

    @property
    def logarithmic(self) -> bool:
        return isinstance(self.rules, LogLogRules)


@quietly
def convexity(s: Statement, *, constraints_only: bool = False, try_dcp: bool = True) -> Convexity:
    """A model of training is never convex in its variables, so it need not `try_dcp`."""
    attempts = []
    for name, rules in _rule_sets(s, try_dcp):
        covered = _covers_rows(s, rules)
        obstacles = _obstacles(s, rules, covered, constraints_only)
        if (first := next(obstacles, None)) is None:
            return Convexity(rules, name, covered)
        attempts.append((first, obstacles))
    nearest, _ = min(attempts, key=lambda attempt: len(list(attempt[1])))
    return Convexity(None, f"the DCP and log-log rules do not cover {nearest}")


def _obstacles(s: Statement, rules: Rules, covered: Mask, constraints_only: bool) -> Iterator[str]:
    if not constraints_only and not _covers_objective(s, rules):
        yield "the objective"
    uncovered = s.open_rows & ~covered
    if uncovered.any() and not constraints_only:
        uncovered &= ~_bounds_the_core(s)
    yield from (s.labels[k] for k in np.unique(s.owner[uncovered]))


def _rule_sets(s: Statement, try_dcp: bool) -> Iterator[tuple[str, Rules]]:
    if try_dcp:
        inequalities = s.rows.where(~s.equal[s.rows.rows])
        yield "the DCP rules", DcpRules(s.tape, s.ranges, inequalities)
    if s.opaque or (try_dcp and not (s.lower > 0).any()):
        return
    for coordinate in ACCURACY_COORDINATES:
        rules = LogLogRules(s.tape, s.ranges, coordinate)
        yield "the log-log rules", rules
        if not rules.is_accuracy.any():
            return


def _covers_objective(s: Statement, rules: Rules) -> bool:
    if isinstance(rules, DcpRules):
        return bool(rules.of_sums(s.objective).convex.all())
    plus, minus = rules.sides(s.objective.where(~rules.is_fixed[s.objective.nodes]))
    minimises_convex = (minus.terms == 0) & plus.curvature.convex
    maximises_concave = (plus.terms == 0) & minus.curvature.concave
    return bool((minimises_convex | maximises_concave).all())


def _covers_rows(s: Statement, rules: Rules) -> Any:
    """Whether the points that meet each row are a convex set."""
    if isinstance(rules, DcpRules):
        curvature = rules.of_sums(s.rows)
        return np.where(s.equal, curvature.affine, curvature.convex)
    plus, minus = rules.sides(s.rows)
    convex_below_concave = plus.curvature.convex & minus.curvature.concave
    return np.where(s.equal, plus.curvature.affine & minus.curvature.affine, convex_below_concave)


def _bounds_the_core(s: Statement) -> Mask:
    """Rows that only keep the objective above a number, as g >= 0 does when sqrt(g) is minimised.

    They need no proof: a point at which one is active is optimal.
    """
    found, core = np.zeros(s.rows.size, bool), s.objective.varying.entry(0)
    domains = s.open_rows & s.is_domain
    for row in np.flatnonzero(domains & (s.rows.varying.count() == len(core))).tolist():
        found[row] = (ratio(varying(s.rows.entry(row)), core) or 0) < 0
    return found
