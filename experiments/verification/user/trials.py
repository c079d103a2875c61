"""What a closed form can claim about one instance, and the test of each kind of claim."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER, SOLVERS, available
from fl_alloc.baselines.general.judge.breaches import breaks_by_itself
from fl_alloc.baselines.general.judge.evaluation import TOLERANCE, Evaluation, value_within
from fl_alloc.baselines.general.reading.statement import Statement, quietly
from fl_alloc.baselines.general.solvers.branching import with_whole_fixed
from fl_alloc.baselines.general.solvers.global_search import GlobalRun, GlobalSearch
from fl_alloc.baselines.general.solvers.highs import is_linear
from fl_alloc.baselines.general.solvers.holding import complete
from fl_alloc.baselines.general.solvers.ipopt import IPOPT
from fl_alloc.baselines.general.solvers.search import Checked, Feasibility, Search, is_feasible
from fl_alloc.baselines.general.solvers.solution import why_unproven
from fl_alloc.errors import InputError, percent
from fl_alloc.experiments.problems.claims import (
    Claim,
    Fault,
    NoSolution,
    Value,
    Variables,
)
from fl_alloc.experiments.verification.user.evidence import (
    FEASIBLE,
    Examination,
    Finding,
    ProblemRow,
    doubted,
    is_combinatorial,
    problem_row,
)
from fl_alloc.experiments.verification.verdicts import not_run, unanswered

# A gain of this share refutes a point, even after polishing.
_CLEARLY = 1e-4


class Outcome(NamedTuple):
    """A row for each solver; the examination of the claim's point, if it has one; and a point that
    refutes the claim. `is_infeasible` says that the claim fails because no point is feasible."""

    rows: list[ProblemRow]
    examination: Examination | None = None
    better: Evaluation | None = None
    is_infeasible: bool = False


class Trial:
    """One instance. With `within`, a value may be that share worse than the optimum.

    `nodes` is the budget of a global method; with 0, a continuous problem gets none. Afterwards
    `doubt` says why that method gave no proof, and `ran_out` whether the budget was the cause.
    """

    def __init__(
        self,
        name: str,
        problem: Any,
        statement: Statement,
        rng: np.random.Generator,
        solvers: list[str] | None,
        within: float | None,
        nodes: int,
    ) -> None:
        self.name, self.problem, self.statement = name, problem, statement
        self.rng, self.within, self.search = rng, within, Search(statement, rng)
        self.nodes, self.doubt, self.ran_out = nodes, "", False
        self.is_combinatorial = is_combinatorial(statement)
        if self.is_combinatorial and solvers is not None:
            raise InputError(
                "with integers, the method is chosen by what can be proven; leave out the solvers"
            )
        # Solvers that the user names are the only ones that run.
        self._wants_proof = solvers is None and nodes > 0 and not self.search.proof.proven
        if self.is_combinatorial:
            solvers = []
        elif solvers is None:
            solvers = [] if statement.opaque else [IPOPT]
            solvers += available(SOLVERS[:2]) if self.search.is_conic else []
        self.solvers = solvers

    @quietly
    def test(self, claim: Claim) -> Outcome:
        match claim:
            case Fault(reason):
                return Outcome([problem_row(self.name, not_run("none"), ("disagree", reason))])
            case NoSolution():
                return self._of_no_solution()
            case Value(value):
                return self._of_value(value)
            case Variables(values) if len(values) == len(self.statement.declared):
                return self._of_point(Examination(self.search, self.statement.point_of(values)))
            case Variables(values):
                return self._of_some_variables(values)

    def _of_point(self, examination: Examination) -> Outcome:
        is_broken = examination.closed.worst > TOLERANCE
        if self.within is not None and not is_broken:
            return self._of_nearness(examination)
        if self.is_combinatorial:
            return self._of_whole_point(examination)
        rows = examination.rows(self.name, self.solvers)
        verdicts = {row.verdict for row in rows}
        if self._wants_proof and "agree" in verdicts and "disagree" not in verdicts:
            found = self._globally([examination.closed], beyond=examination.closed)
            rows += [examination.global_row(self.name, found)] if found.has_searched else []
        none_feasible = is_broken and not any(row.worst_residual <= TOLERANCE for row in rows)
        is_infeasible = none_feasible and not self.search.feasibility.nearest.residual <= TOLERANCE
        return Outcome(rows, examination, examination.better, is_infeasible)

    def _of_whole_point(self, examination: Examination) -> Outcome:
        """First the continuous entries, where the KKT conditions show even a small error."""
        closed, s = examination.closed, self.statement
        if closed.worst > TOLERANCE:
            found = self._globally([], enough=math.inf)
            rows = [examination.global_row(self.name, found)]
            return Outcome(rows, examination, None, found.run.point is None)
        fixed = with_whole_fixed(self.search, closed.point)
        if fixed and not (s.integer.all() or is_linear(s)):
            rest = Examination(fixed, closed.point, examination.given)
            rows = rest.rows(self.name, [DEFAULT_SOLVER if s.opaque else IPOPT])
            if rows[0].verdict == "disagree":
                return Outcome(rows, examination, rest.better)
        row = examination.global_row(self.name, self._globally([closed], beyond=closed))
        return Outcome([row], examination, examination.better)

    def _globally(
        self, known: list[Evaluation], beyond: Evaluation | None = None, enough: float = -math.inf
    ) -> GlobalRun:
        """A point that is clearly `beyond` another refutes that one, and needs no proof."""
        if beyond is not None:
            enough = beyond.merit - _CLEARLY * beyond.unit
        found = GlobalSearch(self.search, max(self.nodes, 1), known).run(enough)
        if not (found.run.converged or found.is_empty):
            self.doubt = why_unproven(found.run)
            self.ran_out = "stopped" in found.run.status and not (
                found.run.point and found.run.point.merit < enough
            )
        return found

    def _of_some_variables(self, values: dict[str, Any]) -> Outcome:
        """They are right if their best completion is, and wrong only if that is proven best."""
        s, given = self.statement, self.statement.entries_of(values)
        hints: list[Floats] = []
        for _ in range(2):
            completion = complete(self.problem, s, values, self.rng, hints, max(self.nodes, 1))
            examination = Examination(self.search, completion.point, given)
            outcome = self._of_point(examination)
            is_refuted = any(row.verdict == "disagree" for row in outcome.rows)
            is_proven = completion.rest.is_proven or breaks_by_itself(s, examination.closed, given)
            if is_proven or not is_refuted:
                return outcome
            # The solver's own values for the others may suit the given ones better.
            better = outcome.better
            if better is None and not self.is_combinatorial:
                better = self.search.optimum().point
            hints = [better.point] if better else []
        doubt = "the other variables may have better values than were found; with those, it"
        return Outcome(doubted(outcome.rows, doubt), examination)

    def _of_nearness(self, examination: Examination) -> Outcome:
        closed, rows, better = examination.closed, [], None
        for run in self._optima([closed.point]):
            finding: Finding = "no answer", _why_no_optimum(run)
            if run.point and _has_optimum(run):
                finding = "no answer", "its point is better, but not quite feasible"
                if self._worse_by(closed.value, run.point) <= self._allowance(run.point):
                    finding = "agree", ""
                elif self._is_beaten(closed.value, run.point):
                    excess = abs(closed.value - run.value) / abs(run.value or np.nan)
                    size = f", which is {percent(excess)} better" if np.isfinite(excess) else ""
                    text = examination.defeat(run.point).replace(";", f"{size};", 1)
                    finding, better = ("disagree", text), run.point
            row = examination.row(self.name, run, finding)
            proven = finding[0] == "agree" and self.search.is_certified(run)
            rows.append(replace(row, proven=proven, tolerance=self.within or TOLERANCE))
        return Outcome(rows, examination, better)

    def _of_value(self, value: float) -> Outcome:
        runs, rows, better = self._optima(), [], None
        is_empty = not any(map(is_feasible, runs)) and self._feasibility().proven_empty
        for run in runs:
            finding: Finding = "no answer", _why_no_optimum(run)
            proven, difference = self.search.is_certified(run), np.nan
            claim = f"gives the value {value:.9g}"
            if is_empty:
                finding = "disagree", f"{claim}, and no point is feasible"
            elif run.point and _has_optimum(run):
                difference = self.statement.sense * (run.value - value) / (abs(run.value) or 1.0)
                if self._is_beaten(value, run.point):
                    finding = "disagree", f"{claim}, and a feasible point has {run.value:.9g}"
                    better = run.point
                elif abs(value - run.value) <= self._allowance(run.point):
                    finding = "agree", ""
                elif proven and self._worse_by(value, run.point) < 0:
                    finding = "disagree", f"{claim}, and no point is better than {run.value:.9g}"
                else:
                    finding = (
                        "no answer",
                        f"it {claim}, and the best point found has {run.value:.9g}",
                    )
            figures = {"closed_form_value": value, "difference": difference}
            proven = proven and finding[0] == "agree"
            rows.append(problem_row(self.name, run, finding, proven=proven, **figures))
        return Outcome(rows, None, better, is_empty)

    def _of_no_solution(self) -> Outcome:
        nearest, proven = self._feasibility()
        if nearest.point and nearest.residual <= FEASIBLE:
            finding: Finding = "disagree", "says that there is no solution, but a point is feasible"
            return Outcome([problem_row(self.name, nearest, finding)], None, nearest.point)
        if proven or TOLERANCE < nearest.residual < np.inf or self.ran_out:
            return Outcome([problem_row(self.name, nearest, ("agree", ""), proven=proven)])
        finding = "no answer", "it could neither find a feasible point nor rule one out"
        return Outcome([problem_row(self.name, nearest, finding)])

    def _feasibility(self) -> Feasibility:
        """Phase I answers this, whichever solvers were named; or else a global method."""
        local = None if self.is_combinatorial else self.search.feasibility
        if local and (local.proven_empty or is_feasible(local.nearest) or not self._wants_proof):
            return local
        found = self._globally([], enough=math.inf)
        if local and not (found.run.point or found.is_empty):
            return local
        return Feasibility(found.run, found.is_empty)

    def _optima(self, hints: Sequence[Floats] = ()) -> list[Checked]:
        """Each solver's best run. A solver starts from what those before it found."""
        runs: list[Checked] = []
        for solver in self.solvers:
            found = [run.require().point for run in runs if self.search.is_certified(run)]
            runs.append(self.search.optimum(solver, found[:1] or hints))
        if self.is_combinatorial or self._wants_proof:
            best = self._globally([run.require() for run in runs if is_feasible(run)])
            runs += [best.run] if self.is_combinatorial or best.has_searched else []
        return runs

    def _worse_by(self, value: float, found: Evaluation) -> float:
        return self.statement.sense * (value - found.value)

    def _is_beaten(self, value: float, found: Evaluation) -> bool:
        return self._worse_by(value, found) > self._allowance(found, found.leeway)

    def _allowance(self, found: Evaluation, further: float = 0.0) -> float:
        """The usual tolerance on the core, as the user's own objective sees it; and `within`."""
        share = TOLERANCE + 10 * found.blur + 100 * found.worst + further
        moved = value_within(self.statement, found, share)
        return float(moved + ((self.within or 0) + 1e-15) * abs(found.value))


def _has_optimum(run: Checked) -> bool:
    return is_feasible(run) and not run.require().flat


def _why_no_optimum(run: Checked) -> str:
    if run.point is None:
        return unanswered(run.status)
    if is_feasible(run):
        return "rounding has made the objective flat where it ends"
    return f"its point breaks a constraint by {run.residual:.1e}"
