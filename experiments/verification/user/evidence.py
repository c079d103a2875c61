"""A point of a user's problem against the solvers: what they find, and what that proves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.general.judge.breaches import breach, digits, undefined_part
from fl_alloc.baselines.general.judge.evaluation import (
    BINDING,
    TOLERANCE,
    Evaluation,
    checked,
    evaluate,
)
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.baselines.general.solvers.global_search import GlobalRun
from fl_alloc.baselines.general.solvers.ipopt import IPOPT
from fl_alloc.baselines.general.solvers.kkt import kkt_residual
from fl_alloc.baselines.general.solvers.scaling import has_offset, stand_ins_for_zero
from fl_alloc.baselines.general.solvers.search import (
    RESCALINGS,
    STARTS,
    Checked,
    Search,
    with_time_of_all,
)
from fl_alloc.errors import percent
from fl_alloc.experiments.problems.files import LIMITS
from fl_alloc.experiments.verification.verdicts import Row, Verdict, not_run, unanswered

# For the closed form's KKT residual, and its distance from a solver's point.
FIRST_ORDER = 1e-4
# A solver's point is evidence only if it is this feasible, and gains far more than it breaks.
FEASIBLE, _LEVERAGE, _ROUNDING = 1e-9, 1e3, 1e-13
# A better point this many times further out suggests that there is no optimum.
_FAR = 1e9
# Of the starts for a problem without a proof, so many do not depend on the closed form.
_FRESH_STARTS = 5
_HIDDEN = "rounding hides the closed form's error, as terms cancel or vanish"
Finding = tuple[Verdict, str]


@dataclass(frozen=True, kw_only=True)
class ProblemRow(Row):
    """`difference` is how much worse the solver's value is, as a share of the objective's unit.

    `distance` is the largest relative difference in an entry of a variable. `proven` says that the
    verdict holds against every point, and not only against those that the solver found. A global
    method's `bound` is a value that no point beats.
    """

    kkt_residual: float = math.nan
    distance: float = math.nan
    proven: bool = False
    bound: float = math.nan


def problem_row(check: str, run: Checked, finding: Finding, **figures: float | bool) -> ProblemRow:
    """`figures` are those of the closed form, and the run's difference from it."""
    unknown = dict.fromkeys(("closed_form_value", "closed_form_residual", "difference"), math.nan)
    return ProblemRow(
        check=check,
        solver=run.solver,
        verdict=finding[0],
        message=finding[1],
        solver_value=run.value,
        unit="",
        worst_residual=run.residual,
        status=run.status,
        build_time_s=run.build_s,
        solve_time_s=run.solve_s,
        **{"tolerance": TOLERANCE} | unknown | figures,  # type: ignore[arg-type]
    )


def doubted(rows: list[ProblemRow], cause: str) -> list[ProblemRow]:
    """With each `disagree` made `no answer`, since the fault may lie elsewhere."""
    return [
        replace(row, verdict="no answer", message=f"{cause} {row.message}")
        if row.verdict == "disagree"
        else row
        for row in rows
    ]


def is_combinatorial(s: Statement) -> bool:
    """Whether only a global method takes it: it has free integers, or is a large linear program."""
    return bool((s.integer & (s.lower < s.upper)).any()) or len(s.lower) > LIMITS[0]


class Examination:
    """A closed form's `point`, set against the solvers. `better` is the best that beats it.

    `given` are the entries that the closed form itself gave, if it did not give all.
    """

    def __init__(self, search: Search, point: Floats, given: Mask | None = None) -> None:
        self.search, self.statement = search, search.statement
        self.given = np.ones(len(point), bool) if given is None else given
        self.closed = self._evaluated(point)
        self.scale = self.closed.scale
        self.better: Evaluation | None = None
        # Whether a solver has a distant point that is better, if only by too little to count.
        self._has_rival = False
        self._logarithmic = search.logarithmic(self.closed.point, self.scale)

    def _evaluated(self, point: Floats) -> Evaluation:
        """People write 1e-15 for an empty slot, to keep t ln(1 + p/t) a number. It is read as the
        0 that it stands for, if that changes neither the value nor the feasibility."""
        s, scale_at = self.statement, self.search.scale_at
        given = evaluate(s, point, scale_at(point))
        stand_ins = stand_ins_for_zero(s, point)
        if not stand_ins.any() or given.worst > TOLERANCE:
            return given
        point = np.where(stand_ins, 0.0, point)
        zeroed = evaluate(s, point, scale_at(point))
        is_same = abs(given.gain_of(zeroed)) <= FEASIBLE and zeroed.worst <= max(
            given.worst, FEASIBLE
        )
        return zeroed if is_same else given

    @cached_property
    def kkt(self) -> float:
        """NaN where there is no derivative to go by."""
        if self.statement.opaque or is_combinatorial(self.statement):
            return math.nan
        if self.closed.worst > TOLERANCE or self.closed.flat:
            return math.nan
        program, log_log = self.search.program(self._logarithmic), self.search.proof.logarithmic
        return kkt_residual(program, self.closed.point, self.scale, log_log)

    def binding(self) -> Iterator[tuple[str, int, int]]:
        """Each inequality, with the entries that bind at the closed form, and all its entries."""
        s = self.statement
        for k, condition in enumerate(s.conditions):
            is_choice = not condition.stated and s.integer.any()  # such as a Boolean's 0 and 1
            if not (
                condition.equality or is_choice or condition.label.startswith("the declared form")
            ):
                binds = self.closed.residuals[s.owner == k] > -BINDING
                # Nobody expects a positive variable to reach zero.
                if condition.stated or not s.positive.any() or binds.any():
                    yield condition.label, int(binds.sum()), len(binds)

    def rows(self, check: str, solvers: list[str]) -> list[ProblemRow]:
        runs = [self._run(solver) for solver in solvers]
        found = [run.point for run in runs if run.point]
        self.better = max(filter(self._beats, found), key=self.closed.gain_of, default=None)
        rivals = (x for x in found if x.worst <= 0 and x.merit < self.closed.merit)
        self._has_rival = any(self._distance(x) > FIRST_ORDER for x in rivals)
        fault = self.fault(found) if self.closed.worst > TOLERANCE else None
        return [self.row(check, run, fault or self._weigh(run)) for run in runs]

    def global_row(self, check: str, found: GlobalRun) -> ProblemRow:
        """A global method's verdict. It knew the closed form's point, if that is feasible."""
        run, closed = found.run, self.closed
        finding: Finding = "agree", ""
        if closed.worst > TOLERANCE:
            finding = self.fault([run.point] if run.point else [])
        elif run.point and self._beats(run.point):
            finding, self.better = ("disagree", self.defeat(run.point)), run.point
        elif closed.flat or closed.blur > FIRST_ORDER:
            finding = "no answer", _HIDDEN
        elif not found.has_searched:
            finding = "no answer", run.status
        elif run.point and closed.gain_of(run.point) > TOLERANCE + 10 * closed.blur:
            finding = "no answer", "its point is better, but not quite feasible"
        is_bounded = closed.merit - found.bound <= (TOLERANCE + 10 * closed.blur) * closed.unit
        proven, core = finding[0] == "agree" and bool(is_bounded), self.statement.core
        bound = core.value_at(found.bound) if np.isfinite(found.bound) else math.nan
        return replace(self.row(check, run, finding), proven=proven, bound=bound)

    def row(self, check: str, run: Checked, finding: Finding) -> ProblemRow:
        found = run.point
        is_optimal = self.kkt <= FIRST_ORDER or self.search.is_certified(run)
        return problem_row(
            check,
            run,
            finding,
            closed_form_value=self.closed.value,
            closed_form_residual=self.closed.worst,
            difference=-self.closed.gain_of(found) if found else math.nan,
            kkt_residual=self.kkt,
            distance=self._distance(found) if found else math.nan,
            proven=finding[0] == "agree" and self.search.proof.proven and is_optimal,
        )

    def fault(self, found: list[Evaluation]) -> Finding:
        """What is wrong with a point that is not feasible, beside the solvers' points."""
        s, closed = self.statement, self.closed
        if not (text := breach(s, closed)):
            if part := undefined_part(s, closed):
                return "no answer", f"{part} has neither a value nor a limit at the closed form"
            if closed.merit < 0:
                return "no answer", f"the objective is {closed.value}, so it has no optimum"
            return "disagree", f"makes the objective {closed.value}"
        if feasible := [x for x in found if x.worst <= TOLERANCE]:
            best = min(feasible, key=lambda x: x.merit)
            text += f"; beside the solver's point, {self.furthest(best)}"
        return "disagree", text

    def _weigh(self, run: Checked) -> Finding:
        if (found := run.point) is None:
            return "no answer", unanswered(run.status)
        if self._beats(found):
            if self._is_within_rounding(found):
                return "no answer", (
                    f"it is better, but only in the last digits: {self.furthest(found)}. If that "
                    "matters, measure the variable from a nearer origin"
                )
            return "disagree", self.defeat(found)
        if found.worst > TOLERANCE:
            return "no answer", f"its point breaks a constraint by {found.worst:.1e}"
        if self.closed.flat or self.closed.blur > FIRST_ORDER:
            return "no answer", _HIDDEN
        gain = self.closed.gain_of(found)
        if not abs(gain) <= TOLERANCE + 10 * self.closed.blur:
            side = "better, but not quite feasible" if gain > 0 else "worse"
            return "no answer", f"its point is {abs(gain):.1e} {side}"

        # Equal values prove little, since a wrong variable may hardly move the objective.
        near = self._distance(found) <= FIRST_ORDER
        if math.isnan(self.kkt):
            # Without a derivative Ipopt cannot converge, but it can find its way back.
            confirmed = near or run.converged
        else:
            confirmed = self.kkt <= FIRST_ORDER or (near and run.converged and not self._has_rival)
        if confirmed:
            return "agree", ""
        return "no answer", (
            f"it reaches the same value, but the KKT residual is {self.kkt:.1e}, and "
            f"{self.furthest(found)}"
        )

    def _beats(self, found: Evaluation) -> bool:
        # The two points may be far apart, and then have units of their own.
        unit = min(self.closed.unit, found.unit) if self.closed.flat else self.closed.unit
        gain = (self.closed.merit - found.merit) / unit
        noise = _LEVERAGE * found.worst + 10 * found.blur
        beyond_noise = gain * unit > noise * found.unit + self._own_noise
        if not (found.worst <= FEASIBLE and beyond_noise) or self._distance(found) < found.leeway:
            return False
        # A small gain counts where the closed form is also off at first order.
        off = self.kkt > FIRST_ORDER or (math.isnan(self.kkt) and gain > 1e-10)
        return gain > TOLERANCE or (off and self._distance(found) > FIRST_ORDER)

    @property
    def _own_noise(self) -> float:
        closed = self.closed
        return _ROUNDING * min(closed.unit, abs(closed.merit)) + 10 * closed.blur * closed.unit

    def _is_within_rounding(self, found: Evaluation) -> bool:
        """A small difference gives a length only if the optimum has it too. Where x - a should be
        0, an error of 1e-9 in x looks just like an offset, and there is no telling which it is."""
        point = self.closed.point
        offset = has_offset(point, self.scale)
        if not offset.any() or has_offset(found.point, self.search.scale_at(found.point)).any():
            return False
        plain = np.maximum(np.where(offset, np.abs(point), self.scale), np.abs(found.point))
        return bool((np.abs(found.point - point) <= TOLERANCE * plain).all())

    def _distances(self, found: Evaluation) -> Floats:
        moved = np.abs(found.point - self.closed.point)
        far_out = np.where(has_offset(self.closed.point, self.scale), moved, np.abs(found.point))
        return np.where(self.given, moved / np.maximum(self.scale, far_out), 0.0)

    def _distance(self, found: Evaluation) -> float:
        return float(self._distances(found).max())

    def furthest(self, found: Evaluation) -> str:
        k = int(self._distances(found).argmax())
        ours, theirs = self.closed.point[k], found.point[k]
        comparable = TOLERANCE < abs(theirs) / max(self.scale[k], abs(ours)) < 1e3
        off = percent(abs(ours / theirs - 1)) if comparable else f"{abs(ours - theirs):.3g}"
        shown = digits(ours, theirs, 7)
        name = self.statement.entry_name(k)
        return f"{name} is {ours:.{shown}g} against {theirs:.{shown}g}, off by {off}"

    def defeat(self, found: Evaluation) -> str:
        ours, theirs = self.closed.value, found.value
        shown = digits(ours, theirs, 7)
        text = f"has the value {ours:.{shown}g}, and a feasible point has {theirs:.{shown}g}"
        if ours == theirs:
            text = f"has the value {ours:.7g}, and a feasible point is better by less than rounding"
        text += f"; {self.furthest(found)}"
        shrunk = self._logarithmic & (found.point < self.scale / _FAR**2)
        far = (np.abs(found.point - self.closed.point) > _FAR * self.scale).any()
        if far or (shrunk.any() and self.closed.gain_of(found) > 2):
            text += ". That point is so far out that the problem may be unbounded"
        return text

    def _run(self, solver: str) -> Checked:
        if refusal := self.search.refusal(solver):
            return not_run(solver, refusal)
        if solver != IPOPT:
            return self._run_conic(solver)
        runs = []
        for run in islice(self._descents(), 4 if self.search.proof.proven else STARTS):
            runs.append(run)
            if self._settles(run):
                break
        return with_time_of_all(max(runs, key=self._rank), runs)

    def _run_conic(self, solver: str) -> Checked:
        runs, closed = [], self.closed
        for factor in RESCALINGS:
            run = self.search.run_conic(solver, closed.point, factor * self.scale)
            runs.append(run)
            if not run.point or closed.worst > TOLERANCE or self._is_decided(run):
                break
        best = max((run for run in runs if run.point), key=self._rank, default=runs[0])
        return with_time_of_all(best, runs)

    def _is_decided(self, run: Checked) -> bool:
        verdict = self._weigh(run)[0]
        is_proven = self.row("", run, (verdict, "")).proven
        return verdict == "disagree" or is_proven

    def _descents(self) -> Iterator[Checked]:
        """Ipopt from beside the closed form, and then by turns from afresh and from afar."""
        search, closed = self.search, self.closed
        has_kink = math.isnan(self.kkt) and closed.worst <= TOLERANCE and not closed.flat
        spreads = np.geomspace(0.3, 10, STARTS - _FRESH_STARTS - 1)
        fresh, quality = search.starts.usual(), "brief" if has_kink else "precise"
        for k, spread in enumerate(chain([0.01], spreads)):
            start = search.starts.near(closed.point, self.scale, spread)
            run = search.run_ipopt(start, self.scale, self._logarithmic, quality)
            yield checked(self.statement, run, self.scale)
            if k < _FRESH_STARTS:
                start = next(fresh)
                sizes = np.maximum(np.abs(start), search.starts.sizes)
                scale = np.where(self._logarithmic, start, sizes)
                run = search.run_ipopt(start, scale, self._logarithmic, quality)
                yield checked(self.statement, run, self._scale_for(run.require()))

    def _scale_for(self, point: Floats) -> Floats:
        """The closed form's, unless that is no guide to the problem."""
        is_astray = self.closed.flat or self.closed.worst > TOLERANCE
        return self.search.scale_at(point) if is_astray and np.isfinite(point).all() else self.scale

    def _settles(self, run: Checked) -> bool:
        """Whether a further start could add nothing to the verdict."""
        if self.closed.worst > TOLERANCE:  # a feasible point is wanted only for the message
            return run.residual <= TOLERANCE
        if self._weigh(run)[0] == "disagree":
            return run.converged
        return self.search.proof.proven and self._is_decided(run)

    def _rank(self, run: Checked) -> tuple[int, float]:
        found = run.require()
        if self._beats(found):
            return 4, -found.merit
        nearness = -self._distance(found)
        if self._weigh(run)[0] == "agree":
            return (3 if self.search.is_certified(run) else 2), nearness
        return (1 if run.residual <= TOLERANCE else 0), nearness
