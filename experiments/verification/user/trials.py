"""One instance of `verify`: the solvers gather evidence on a claim, and the judge rules on it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER, SOLVERS, available
from fl_alloc.baselines.general.breaches import broken_by
from fl_alloc.baselines.general.judge import claims
from fl_alloc.baselines.general.judge.claims import Reason, Ruling, Witness
from fl_alloc.baselines.general.judge.ledger import Judge
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.judge.tolerances import GAP
from fl_alloc.baselines.general.reading.statement import Statement, quietly
from fl_alloc.baselines.general.solvers.branching import with_integers_fixed
from fl_alloc.baselines.general.solvers.global_search import GlobalSearch
from fl_alloc.baselines.general.solvers.holding import complete
from fl_alloc.baselines.general.solvers.ipopt import IPOPT
from fl_alloc.baselines.general.solvers.local import nearest, optimum
from fl_alloc.baselines.general.solvers.repair import price
from fl_alloc.baselines.general.solvers.runs import Run, with_point
from fl_alloc.baselines.general.solvers.scaling import is_flat
from fl_alloc.baselines.general.solvers.search import Search
from fl_alloc.errors import InputError
from fl_alloc.experiments.verification.user.evidence import Examination, is_combinatorial
from fl_alloc.experiments.verification.user.rows import (
    ProblemRow,
    doubted,
    figures_of,
    on_a_point,
    on_a_value,
    problem_row,
)
from fl_alloc.experiments.verification.verdicts import not_run

# A global method may stop at a point that gains this share over the claim.
_CLEARLY = 1e-4


class Outcome(NamedTuple):
    """A row for each solver; the examination of the claim's point, if it has one; and a point that
    refutes the claim. `is_infeasible` says that the claim fails where no point was found
    feasible."""

    rows: list[ProblemRow]
    examination: Examination | None = None
    better: Point | None = None
    is_infeasible: bool = False


class _Evidence(NamedTuple):
    """A run. It is `independent` if it owes nothing to the claim. A global method's run `bounds`
    the problem, and so can agree without a point of its own."""

    run: Run
    independent: bool = False
    bounds: bool = False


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
        self.rng, self.within, self.judge = rng, within, Judge(statement)
        self.search = Search(self.judge, rng)
        self.nodes, self.doubt, self.ran_out = nodes, "", False
        self.is_combinatorial = is_combinatorial(statement)
        if self.is_combinatorial and solvers is not None:
            raise InputError(
                "with integers, the method is chosen by what can be proven; leave out the solvers"
            )
        # Solvers that the user names are the only ones that run.
        is_for_global = statement.is_linear or not self.search.is_convex
        self._goes_global = self.is_combinatorial or (
            solvers is None and nodes > 0 and is_for_global
        )
        if self.is_combinatorial:
            solvers = []
        elif solvers is None:
            solvers = [] if statement.opaque else [IPOPT]
            solvers += available(SOLVERS[:2]) if self.search.is_conic else []
        self.solvers = solvers

    # ---- The kinds of claim

    def of_fault(self, reason: str) -> Outcome:
        return Outcome([problem_row(self.name, not_run("none"), "disagree", reason)])

    @quietly
    def of_point(self, point: Point, given: Mask | None = None) -> Outcome:
        examination = Examination(self.search, point, given)
        self.judge.offer(point)
        if self.within is not None and point.is_feasible:
            evidence = self._optima([point.entries])
        else:
            evidence = self._against(examination)
        rulings = [self._ruling(examination, x) for x in evidence]
        rows = [self._point_row(examination, *pair) for pair in zip(evidence, rulings, strict=True)]
        pairs = zip(evidence, rulings, strict=True)
        rivals = [x.run.require() for x, ruling in pairs if ruling.reason is Reason.BEATEN]
        better = min(rivals, key=lambda rival: rival.merit, default=None)
        is_wrong = any(row.verdict == "disagree" for row in rows)
        return Outcome(rows, examination, better, is_wrong and self.judge.best is None)

    @quietly
    def of_some_variables(self, values: dict[str, Any]) -> Outcome:
        """They are right if their best completion is, and wrong only if that is proven best."""
        s, given = self.statement, self.statement.entries_of(values)
        hints: list[Floats] = []
        for _ in range(2):
            point, rest = complete(self.problem, s, values, self.rng, hints, max(self.nodes, 1))
            outcome = self.of_point(point, given)
            is_refuted = any(row.verdict == "disagree" for row in outcome.rows)
            if rest.is_proven or broken_by(point, given).any() or not is_refuted:
                return outcome
            # The solver's own values for the others may suit the given ones better.
            hints = [self.judge.best.entries] if self.judge.best else []
        doubt = "the other variables may have better values than were found; with those, it"
        return Outcome(doubted(outcome.rows, doubt), outcome.examination)

    @quietly
    def of_value(self, value: float) -> Outcome:
        rows, better = [], None
        for run, independent, _ in self._optima():
            witness = Witness(found := run.point, independent)
            if found and found.is_exact:
                price(found)
                witness = witness._replace(
                    is_flat=is_flat(found, self.search.scale_at(found.entries))
                )
            ruling = claims.of_value(self.judge, value, witness, self.within)
            better = found if ruling.reason is Reason.BEATEN else better
            difference = self.statement.sense * (run.value - value) / (abs(run.value) or 1.0)
            message = on_a_value(value, ruling, run, self.judge.limit)
            figures = {"closed_form_value": value, "difference": difference}
            rows.append(self._row(run, ruling, message, **figures))
        return Outcome(rows, None, better, self.judge.status == "infeasible")

    @quietly
    def of_no_solution(self) -> Outcome:
        """Phase I answers this, whichever solvers were named; or else a global method."""
        run = None if self.is_combinatorial else nearest(self.search)
        if run and self.search.is_convex and not (self.judge.best or self.judge.is_settled):
            run = optimum(self.search).after(run)  # phase I stalls at the centre of a norm
        if self._goes_global and not self.judge.best and not (run and self.judge.is_settled):
            run = self._globally(self.search, enough=math.inf) or run
        if (best := self.judge.best) and not self.judge.has_room:
            nearest(self.search.within(self.judge.whole.with_integers(best.entries)))
        ruling = claims.of_no_solution(self.judge)
        message = {
            Reason.BEATEN: "says that there is no solution, but a point is feasible",
            Reason.HIDDEN: "it found a point, but only rounding may let that meet the constraints",
            Reason.NOT_REACHED: "it could neither find a feasible point nor rule one out",
        }.get(ruling.reason, "")
        better = self.judge.best if ruling.reason is Reason.BEATEN else None
        return Outcome([self._row(run or not_run("none"), ruling, message)], None, better)

    # ---- Evidence

    def _against(self, examination: Examination) -> list[_Evidence]:
        """Local solvers from beside the claim; then a proof; and without one, a search of our
        own."""
        claim = examination.claim
        evidence = [_Evidence(examination.run(solver)) for solver in self.solvers]
        if (
            self.is_combinatorial
            and claim.is_feasible
            and (refuted := self._with_its_integers(examination))
        ):
            return [refuted]

        def is_decided() -> bool:
            if not claim.is_feasible:  # a feasible point only shows that the problem has one
                return self.judge.best is not None or self.judge.is_settled
            rulings = [self._ruling(examination, x) for x in evidence]
            return any(x.verdict == "disagree" or x.proof for x in rulings)

        if not is_decided() and self._goes_global:
            enough = claim.merit - _CLEARLY * claim.size - claim.tolerance
            if run := self._globally(self.search, enough if claim.is_feasible else math.inf):
                evidence.append(_Evidence(run, bounds=True))
        if not (evidence and is_decided()):
            evidence += self._independently()
        if not is_decided() and self.judge.status == "optimal":
            evidence.append(_Evidence(with_point(evidence[-1].run, self.judge.best), bounds=True))
        return evidence

    def _with_its_integers(self, examination: Examination) -> _Evidence | None:
        """A better point for the continuous entries, where KKT conditions show even a small
        error."""
        s, claim = self.statement, examination.claim
        if (
            s.integer.all()
            or s.is_linear
            or not (fixed := with_integers_fixed(self.search, claim.entries))
        ):
            return None
        rest = Examination(fixed, claim, examination.given)
        run = rest.run(DEFAULT_SOLVER if s.opaque else IPOPT)
        if rest.ruling(run.point).reason is not Reason.BEATEN:
            return None
        examination.kkt = rest.kkt
        return _Evidence(run)

    def _optima(self, hints: Sequence[Floats] = ()) -> list[_Evidence]:
        """Each solver's best run. A solver starts from what those before it have proven."""
        evidence = []
        for solver in self.solvers:
            best = self.judge.best
            starts = [best.entries] if best and self.judge.is_settled else hints
            run = _sharpened(self.search, optimum(self.search, solver, starts))
            evidence.append(_Evidence(run, independent=not starts))
        is_open = self._goes_global and not (evidence and self.judge.is_settled)
        if is_open and (found := self._globally(self.search)):
            evidence.append(_Evidence(found, independent=not hints))
        if not evidence or (hints and not self.judge.is_settled):
            evidence += self._independently()
        return evidence

    def _independently(self) -> list[_Evidence]:
        """Searches that know nothing of the claim. The judge of the claim gets what they find."""
        search = Search(Judge(self.statement, self.search.region.convexity), self.rng)
        if self.is_combinatorial:
            runs = [self._globally(search) or not_run("none", self.doubt)]
        else:
            runs = []
            for solver in self.solvers:
                runs.append(_sharpened(search, optimum(search, solver)))
                if search.judge.is_settled:
                    break
        self.judge.learn(search.judge)
        return [_Evidence(run, independent=True) for run in runs]

    def _globally(self, search: Search, enough: float = -math.inf) -> Run | None:
        """None if every method gave up at once."""
        found = GlobalSearch(search, max(self.nodes, 1))
        run = found.run(enough)
        if not search.judge.is_settled:
            self.doubt, self.ran_out = found.why_unproven, found.ending.ran_out
        return run if found.has_searched else None

    # ---- Rows

    def _ruling(self, examination: Examination, evidence: _Evidence) -> Ruling:
        """A local solver's row agrees only if that solver has itself reached the value."""
        found = evidence.run.point
        witness = examination.witness(found, evidence.independent)
        ruling = claims.of_point(self.judge, examination.claim, witness, self.within)
        has_reached = evidence.bounds or self.within or (found and examination.is_level(found))
        return ruling if ruling.verdict != "agree" or has_reached else Ruling(Reason.NOT_REACHED)

    def _point_row(
        self, examination: Examination, evidence: _Evidence, ruling: Ruling
    ) -> ProblemRow:
        run = evidence.run
        message = on_a_point(examination, ruling, run, self.within)
        return self._row(run, ruling, message, **figures_of(examination, run.point))

    def _row(self, run: Run, ruling: Ruling, message: str, **figures: float) -> ProblemRow:
        facts = {"proof": ruling.proof, "bound": self.judge.limit, "tolerance": self.within or GAP}
        return problem_row(self.name, run, ruling.verdict, message, **facts, **figures)


def _sharpened(search: Search, run: Run) -> Run:
    """A solver's 1e-13 is no optimum of 0, so its point is put there."""
    if run.point is None or not run.point.is_exact:
        return run
    if not search.judge.is_settled:
        search.sharpen()
    return with_point(run, search.found) if search.found and search.found.is_zero else run
