"""Proofs that a whole problem is convex: by CVXPY's DCP rules, or in the logarithms."""

from typing import NamedTuple

import numpy as np

from fl_alloc.baselines.modeling.expressions.log_log import ACCURACY_COORDINATES, LogLogRules
from fl_alloc.baselines.modeling.statement import Statement, quietly


class Convexity(NamedTuple):
    """`reason` names the rules that prove it, or else what they fail on."""

    proven: bool
    reason: str


@quietly
def convexity(statement: Statement) -> Convexity:
    if statement.is_dcp:
        return Convexity(True, "the DCP rules")
    attempts = []
    for coordinate in ACCURACY_COORDINATES:
        rules = LogLogRules(statement.tape, statement.ranges, coordinate)
        obstacles = _log_log_obstacles(statement, rules)
        if not obstacles:
            return Convexity(True, "the log-log rules")
        attempts.append(obstacles)
    nearest = min(attempts, key=len)
    return Convexity(False, f"the DCP and log-log rules do not cover {nearest[0]}")


def _log_log_obstacles(s: Statement, rules: LogLogRules) -> list[str]:
    """The objective and the constraints that keep it from being a convex problem."""
    obstacles = []
    plus, minus = rules.sides(s.objective.where(~rules.is_fixed[s.objective.nodes]))
    minimises_convex = (minus.terms == 0) & plus.curvature.convex
    maximises_concave = (plus.terms == 0) & minus.curvature.concave
    if not (minimises_convex | maximises_concave).all():
        obstacles.append("the objective")

    plus, minus = rules.sides(s.rows)
    convex_below_concave = plus.curvature.convex & minus.curvature.concave
    both_affine = plus.curvature.affine & minus.curvature.affine
    is_convex_set = np.where(s.equal, both_affine, convex_below_concave)
    return obstacles + [s.labels[k] for k in np.unique(s.owner[s.open_rows & ~is_convex_set])]
