"""One instance of a user's problem: what the solvers find, and what that proves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.modeling.convexity import convexity
from fl_alloc.baselines.modeling.scaling import scale_at
from fl_alloc.baselines.modeling.solvers.conic import solve_conic
from fl_alloc.baselines.modeling.solvers.ipopt import IPOPT, solve_smooth
from fl_alloc.baselines.modeling.solvers.kkt import BINDING, kkt_residual
from fl_alloc.baselines.modeling.solvers.smooth import Program
from fl_alloc.baselines.modeling.statement import Evaluation, Statement, quietly
from fl_alloc.errors import percent
from fl_alloc.experiments.verification.verdicts import Row, Verdict, not_run, unanswered

STARTS = 12
# For the closed form's constraints and objective.
TOLERANCE = 1e-6
# For its KKT residual, and its distance from a solver's point.
FIRST_ORDER = 1e-4
# A solver's point is evidence only if it is this feasible, and gains far more than it breaks.
_FEASIBLE, _LEVERAGE, _ROUNDING = 1e-9, 1e3, 1e-13
# A better point this many times further out suggests that there is no optimum.
_FAR = 1e9


@dataclass(frozen=True, kw_only=True)
class ProblemRow(Row):
    """`difference` is how much worse the solver's value is, as a share of the objective's terms.

    `distance` is the largest relative difference in an entry of a variable.
    """

    kkt_residual: float = math.nan
    distance: float = math.nan


class Examination:
    """A closed form's `point`, set against the solvers. `better` is the best that beats it."""

    def __init__(self, statement: Statement, point: Floats, rng: np.random.Generator) -> None:
        self.statement, self.rng = statement, rng
        self.convexity = convexity(statement)
        self.scale = scale_at(statement, point)
        self.closed = statement.evaluate(point, self.scale)
        self.better: Evaluation | None = None
        # A variable declared positive may be zero at the optimum, which has no logarithm.
        self._logarithmic = (statement.lower > 0) & (point > 0) & (self.scale == point)

    @cached_property
    def _program(self) -> Program:
        return Program(self.statement, self._logarithmic)

    @cached_property
    def kkt(self) -> float:
        if self.statement.opaque or self.closed.worst > TOLERANCE:
            return math.nan
        return kkt_residual(self._program, self.closed.point, self.scale)

    def binding(self) -> Iterator[tuple[str, int, int]]:
        """Each inequality, with the entries that bind at the closed form, and all its entries."""
        s = self.statement
        for k, condition in enumerate(s.conditions):
            if not condition.equality:
                binds = self.closed.residuals[s.owner == k] > -BINDING
                # Nobody expects a positive variable to reach zero.
                if condition.stated or not s.positive.any() or binds.any():
                    yield condition.label, int(binds.sum()), len(binds)

    def rows(self, check: str, solvers: list[str]) -> list[ProblemRow]:
        runs = {x: self._descend() if x == IPOPT else self._conic(x) for x in solvers}
        beating = [x.point for x in runs.values() if x.point and self._beats(x.point)]
        self.better = max(beating, key=self._gain, default=None)
        fault: tuple[Verdict, str] | None = None
        if self.closed.worst > TOLERANCE:
            breach = self._breach()
            fault = "disagree", breach
            met = [x.point for x in runs.values() if x.point and x.point.worst <= TOLERANCE]
            if met:
                best = max(met, key=self._gain)
                fault = "disagree", f"{breach}; beside the solver's point, {self._furthest(best)}"
            elif self._is_infeasible():
                cause = "the problem appears to be infeasible, so check draw and problem"
                fault = "no answer", f"{cause}; the closed form {breach}"
        return [self._row(check, name, run, fault) for name, run in runs.items()]

    def _row(
        self, check: str, solver: str, run: Answer[Evaluation], fault: tuple[Verdict, str] | None
    ) -> ProblemRow:
        found = run.point
        verdict, message = fault or self._weigh(run)
        return ProblemRow(
            check,
            solver,
            verdict,
            self.closed.value,
            found.value if found else math.nan,
            "",
            -self._gain(found) if found else math.nan,
            TOLERANCE,
            found.worst if found else math.nan,
            self.closed.worst,
            run.status,
            run.build_s,
            run.solve_s,
            message,
            kkt_residual=self.kkt,
            distance=float(self._offsets(found).max()) if found else math.nan,
        )

    def _weigh(self, run: Answer[Evaluation]) -> tuple[Verdict, str]:
        if (found := run.point) is None:
            return "no answer", unanswered(run.status)
        if self._beats(found):
            return "disagree", self._defeat(found)
        if found.worst > TOLERANCE:
            return "no answer", f"its point breaks a constraint by {found.worst:.1e}"
        if abs(gain := self._gain(found)) > TOLERANCE:
            side = "better, but not quite feasible" if gain > 0 else "worse"
            return "no answer", f"its point is {abs(gain):.1e} {side}"
        # Equal values prove little, since a wrong variable may hardly move the objective.
        near = bool(self._offsets(found).max() <= FIRST_ORDER)
        if math.isnan(self.kkt):
            # Without a derivative Ipopt cannot converge, but it can find its way back.
            confirmed = near or run.converged
        else:
            confirmed = self.kkt <= FIRST_ORDER or (near and run.converged)
        if confirmed:
            return "agree", ""
        return "no answer", (
            f"it reaches the same value, but the KKT residual is {self.kkt:.1e}, and "
            f"{self._furthest(found)}"
        )

    def _gain(self, found: Evaluation) -> float:
        return self.statement.sense * (self.closed.value - found.value) / self.closed.unit

    def _beats(self, found: Evaluation) -> bool:
        gain = self._gain(found)
        if not (found.worst <= _FEASIBLE and gain > _ROUNDING + _LEVERAGE * found.worst):
            return False
        # A small gain counts where the closed form is also off at first order.
        off = self.kkt > FIRST_ORDER or (math.isnan(self.kkt) and gain > 1e-10)
        return gain > TOLERANCE or (off and float(self._offsets(found).max()) > FIRST_ORDER)

    def _offsets(self, found: Evaluation) -> Floats:
        size = np.maximum(self.scale, np.abs(found.point))
        offsets: Floats = np.abs(found.point - self.closed.point) / size
        return offsets

    def _furthest(self, found: Evaluation) -> str:
        k = int(self._offsets(found).argmax())
        ours, theirs = self.closed.point[k], found.point[k]
        comparable = abs(theirs) > TOLERANCE * self.scale[k]
        off = percent(abs(ours / theirs - 1)) if comparable else f"{abs(ours - theirs):.3g}"
        return f"{self.statement.entry_name(k)} is {ours:.7g} against {theirs:.7g}, off by {off}"

    def _defeat(self, found: Evaluation) -> str:
        digits = int(np.clip(3 - math.log10(self._gain(found)), 7, 17))
        text = (
            f"has the value {self.closed.value:.{digits}g}, and a feasible point has "
            f"{found.value:.{digits}g}; {self._furthest(found)}"
        )
        shrunk = self._logarithmic & (found.point < self.scale / _FAR**2)
        far = (np.abs(found.point) > _FAR * self.scale).any()
        if far or (shrunk.any() and self._gain(found) > 2):
            text += ". That point is so far out that the problem may be unbounded"
        return text

    def _breach(self) -> str:
        s, residuals = self.statement, self.closed.residuals
        if residuals.max(initial=0) <= TOLERANCE:
            return f"makes the objective {self.closed.value}"
        # Outside an atom's domain the other rows are NaN, and the domain is the cause.
        row = int(np.where(residuals == np.inf, 2 * TOLERANCE, residuals).argmax())
        left, right = s.sides(self.closed.point, row)
        relation = "is not" if s.equal[row] else "is above"
        text = f"breaks {s.row_name(row)}: {left:.9g} {relation} {right:.9g}"
        return text + (f", by {percent(residuals[row])}" if residuals[row] < np.inf else "")

    def _is_infeasible(self) -> bool:
        s = self.statement
        if s.impossible.any() or s.opaque:
            return bool(s.impossible.any())
        phase_one = Program(s, self._logarithmic, phase_one=True)
        run = solve_smooth(phase_one, self._start(0.01), self.scale, "precise")
        ended = run.converged or "Infeasible" in run.status
        return ended and s.checked(run, self.scale).residual > TOLERANCE

    def _conic(self, solver: str) -> Answer[Evaluation]:
        if not self.statement.is_dcp:
            return not_run(solver, "not run: the problem is not DCP")
        answer = solve_conic(self.statement, self.closed.point, self.scale, solver)
        converged = abs(answer.gap) <= TOLERANCE
        return replace(self.statement.checked(answer, self.scale), converged=converged)

    def _descend(self) -> Answer[Evaluation]:
        """Ipopt's best run: from beside the closed form and, without convexity, from afar."""
        if self.statement.opaque:
            return not_run(IPOPT, f"not run: it does not take {', '.join(self.statement.opaque)}")
        runs = []
        for spread in (0.01, *np.geomspace(0.3, 10, STARTS - 1)):
            run = solve_smooth(self._program, self._start(spread), self.scale, "precise")
            runs.append(self.statement.checked(run, self.scale))
            # A convex problem needs a second start only if the first one fails.
            if self.convexity.proven and (run.converged or len(runs) == 3):
                break

        def merit(run: Answer[Evaluation]) -> tuple[float, float]:
            assert run.point
            if self._beats(run.point):
                return 3, self._gain(run.point)
            nearness = -self._offsets(run.point).max()
            if self._weigh(run)[0] == "agree":
                return 2, nearness
            return (1 if run.residual <= TOLERANCE else 0), nearness

        build_s, solve_s = sum(x.build_s for x in runs), sum(x.solve_s for x in runs)
        return replace(max(runs, key=merit), build_s=build_s, solve_s=solve_s)

    @quietly
    def _start(self, spread: float) -> Floats:
        """A random point within the bounds. Even the first differs, or a saddle would hold it."""
        s, point = self.statement, self.closed.point
        steps = spread * self.rng.normal(size=len(point))
        start = np.where(self._logarithmic, point * np.exp(steps / 2), point + self.scale * steps)
        if spread > 1:
            anywhere = s.lower + (s.upper - s.lower) * self.rng.random(len(point))
            start = np.where(np.isfinite(anywhere) & (self.rng.random() < 0.5), anywhere, start)
        inward = np.minimum(min(spread, 0.3) * self.scale, (s.upper - s.lower) / 3)
        inward *= self.rng.random(len(point))
        start = np.where(start <= s.lower, s.lower + inward, start)
        return np.where(start >= s.upper, s.upper - inward, start)
