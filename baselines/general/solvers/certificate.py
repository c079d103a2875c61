"""What a point and its multipliers prove, by the tangent of the Lagrangian.

A convex function lies above its tangent, so any multipliers give a bound. But that holds only for
the functions that were proven convex, in the coordinates of the proof. The solver's program may use
others, so its multipliers are converted first.
"""

from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.reading.convexity import Rules
from fl_alloc.baselines.general.reading.dcp import DcpRules
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.log_log import LogLogRules
from fl_alloc.baselines.general.reading.tape import UNDERFLOW
from fl_alloc.baselines.general.solvers.scaling import scale_at
from fl_alloc.baselines.general.solvers.smooth import Program, Scaling
from fl_alloc.baselines.general.solvers.symbolic import LOGARITHM, RATIO


class _Radius(NamedTuple):
    """How far a bound reaches where no limit is nearer: in a logarithm, and in units of a scale."""

    logarithmic: float
    linear: float


_OF_A_GAP = _Radius(10.0, 100.0)
# The first is the whole range of floating point.
_OF_INFEASIBILITY = _Radius(1500.0, 1e6)


class Tangent:
    """The Lagrangian of a program at `u`, for the solver's `prices`.

    Without `rules` it stays in the program's own coordinates, and only measures stationarity.
    """

    def __init__(
        self, program: Program, scaling: Scaling, u: Floats, prices: Floats, rules: Rules | None
    ) -> None:
        self._program, self._scaling, self._u, self._rules = program, scaling, u, rules
        self._unknowns = program.unknowns_at(scaling, u)
        self._values = program.values_at(self._unknowns)

        # The multipliers of the rows as they are stated, in the objective's units.
        plus, minus = program.plus.at(self._values), program.minus.at(self._values)
        divisor = np.select(
            [program.forms == RATIO, program.forms == LOGARITHM], [minus, plus], 1.0
        )
        prices = np.where(program.equal, prices, np.maximum(prices, 0))
        unit = 1.0 if program.phase_one else scaling.unit
        multipliers = unit * prices / (scaling.row_sizes * divisor)
        if isinstance(rules, LogLogRules):
            self._penalties, self._priced = self._in_logarithms(rules, multipliers)
        else:
            self._penalties = multipliers * program.rows.at(self._values)
            self._priced = program.rows * multipliers

    def gap(self) -> float:
        """At most how far the objective is above its optimum, in its own units."""
        objective = self._program.objective
        drop = np.abs(self._penalties).sum() + self._fall([objective, self._priced], _OF_A_GAP)
        if isinstance(self._rules, LogLogRules):
            # It is the objective's logarithm that falls, by drop/size. Underflow leaves no size.
            free = objective.where(~self._rules.is_fixed[objective.nodes])
            if len(free.nodes):
                size = np.abs(free.at(self._values)).item()
                drop = size * np.expm1(drop / size) if size > UNDERFLOW else np.inf
        return float(drop) if np.isfinite(drop) else np.inf

    def least_violation(self) -> float:
        """A bound on the priced sum of the rows. If it is positive, they cannot all be met."""
        if isinstance(self._rules, DcpRules):
            # The rules may have leaned on some rows for a sign, and hold only where those do.
            s = self._program.statement
            leaned_on = s.is_domain.copy()
            leaned_on[list(self._rules.scalars.rows_used)] = True
            point = self._program.point_at(self._scaling, self._u)
            if not (s.rows.at(s.tape.values(point))[leaned_on] <= 0).all():
                return -np.inf
        return float(self._penalties.sum() - self._fall([self._priced], _OF_INFEASIBILITY))

    def _in_logarithms(self, rules: LogLogRules, multipliers: Floats) -> tuple[Floats, Linear]:
        """Each row as ln(P/N) <= 0: its priced value, and a sum with the same priced gradient."""
        positive, negative = (side.total() for side in rules.sides(self._program.rows))
        larger, smaller = positive.at(self._values), -negative.at(self._values)
        has_logarithm = (larger > 0) & (smaller > 0)
        larger, smaller = np.where(has_logarithm, [larger, smaller], 1.0)
        prices = np.where(has_logarithm, multipliers * larger, 0.0)
        priced = Linear.stacked([positive * (prices / larger), negative * (prices / smaller)])
        return prices * np.log(larger / smaller), priced

    def _fall(self, sums: list[Linear], radius: _Radius) -> float:
        """How far the tangent of these sums' total falls, within the bounds and the radius."""
        program, scaling, s = self._program, self._scaling, self._program.statement
        terms = Linear.stacked(sums)
        weights = np.bincount(terms.nodes, terms.weights, s.tape.size).astype(float)
        x = self._unknowns
        per_u = np.where(program.logarithmic, x, scaling.scale)
        slope = program.functions.slope(self._u, scaling.parameters, weights) / per_u
        limit = np.where(slope > 0, program.lower, program.upper)

        if isinstance(self._rules, DcpRules):
            # A tiny positive entry may have far to go, though its logarithm has no slope.
            scale = scale_at(s, program.point_at(scaling, self._u))
            per_u = np.append(scale, per_u[len(scale) :])
        room = np.minimum(np.abs(limit - x), radius.linear * per_u)
        to_limit = np.where(limit / x > 0, np.abs(np.log(limit / x)), np.inf)
        log_room = np.minimum(to_limit, radius.logarithmic)
        if isinstance(self._rules, LogLogRules):
            coordinate = self._rules.coordinate
            own = np.fmin(np.abs(coordinate.value(limit) - coordinate.value(x)), radius.logarithmic)
            is_accuracy = self._rules.is_accuracy[program.nodes]
            room = np.abs(x) * np.where(is_accuracy, own * coordinate.slope(x), log_room)
        elif self._rules is None:
            room = np.where(program.logarithmic, x * log_room, room)
        can_move = (slope != 0) & (program.lower < program.upper)
        return float(np.abs(slope[can_move]) @ room[can_move])
