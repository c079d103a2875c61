"""A row for each solver's run on an instance, and the judge's ruling in words."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fl_alloc.baselines.general.breaches import (
    breach,
    digits,
    fault,
    undefined_part,
    worst_residual,
)
from fl_alloc.baselines.general.judge.claims import Reason, Ruling
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.judge.tolerances import GAP
from fl_alloc.baselines.general.solvers.runs import Run
from fl_alloc.errors import percent
from fl_alloc.experiments.verification.user.evidence import Examination
from fl_alloc.experiments.verification.verdicts import Row, Verdict, unanswered

# A better point this many times further out suggests that there is no optimum.
_FAR = 1e9
HIDDEN = "rounding hides the closed form's error, as terms cancel or vanish"


@dataclass(frozen=True, kw_only=True)
class ProblemRow(Row):
    """`difference` is how much worse the solver's value is, as a share of the closed form's.

    `distance` is the largest relative difference in an entry of a variable. `proven` says that the
    verdict holds against every point, and not only against those that the solver found; `proof` is
    then "checked" or "solver". No point beats `bound`.
    """

    kkt_residual: float = math.nan
    distance: float = math.nan
    proven: bool = False
    bound: float = math.nan
    proof: str | None = None


def problem_row(check: str, run: Run, verdict: Verdict, message: str, **figures: Any) -> ProblemRow:
    """`figures` are those of the closed form, and the run's difference from it."""
    unknown = dict.fromkeys(("closed_form_value", "closed_form_residual", "difference"), math.nan)
    return ProblemRow(
        check=check,
        solver=run.solver,
        verdict=verdict,
        message=message,
        solver_value=run.value,
        unit="",
        worst_residual=run.residual,
        status=run.status,
        build_time_s=run.build_s,
        solve_time_s=run.solve_s,
        proven=figures.get("proof") is not None,
        **{"tolerance": GAP} | unknown | figures,
    )


def doubted(rows: list[ProblemRow], cause: str) -> list[ProblemRow]:
    """With each `disagree` made `no answer`, since the fault may lie elsewhere."""
    return [
        replace(row, verdict="no answer", message=f"{cause} {row.message}")
        if row.verdict == "disagree"
        else row
        for row in rows
    ]


def figures_of(examination: Examination, found: Point | None) -> dict[str, float]:
    claim = examination.claim
    figures = {
        "closed_form_value": claim.value,
        "closed_form_residual": worst_residual(claim),
        "kkt_residual": examination.kkt,
    }
    if found is None:
        return figures
    size = max(claim.tolerance / GAP, found.size if claim.is_zero else 0.0) or 1.0
    distance = float(examination.distances(found).max())
    return figures | {"difference": (found.merit - claim.merit) / size, "distance": distance}


def on_a_point(examination: Examination, ruling: Ruling, run: Run, within: float | None) -> str:
    claim, found = examination.claim, run.point
    match ruling.reason:
        case Reason.BROKEN | Reason.BEYOND_THE_BOUND:
            best = examination.search.judge.best
            beside = f"; beside the solver's point, {furthest(examination, best)}" if best else ""
            return fault(claim) + (beside if breach(claim) else "")
        case Reason.NO_VALUE:
            if part := undefined_part(claim):
                return f"{part} has no value at the closed form"
            return f"the objective is {claim.value}, so it has no optimum"
        case Reason.HIDDEN:
            return HIDDEN
        case Reason.BEATEN if found:
            return _defeat(examination, found, with_share=within is not None)
        case Reason.LAST_DIGITS if found:
            return (
                f"it is better, but only in the last digits: {furthest(examination, found)}. If "
                "that matters, measure the variable from a nearer origin"
            )
        case Reason.NOT_STATIONARY if found and examination.is_level(found):
            return (
                f"it reaches the same value, but the KKT residual is {examination.kkt:.1e}, and "
                f"{furthest(examination, found)}"
            )
        case Reason.PROVEN | Reason.REACHED:
            return ""
    return not_reached(run, claim.value)


def on_a_value(value: float, ruling: Ruling, run: Run, limit: float) -> str:
    claim = f"gives the value {value:.9g}"
    match ruling.reason:
        case Reason.BEATEN:
            return f"{claim}, and a feasible point has {run.value:.9g}"
        case Reason.BEYOND_THE_BOUND if math.isnan(limit):
            return f"{claim}, and no point is feasible"
        case Reason.BEYOND_THE_BOUND:
            return f"{claim}, and no point is better than {limit:.{digits(value, limit, 6)}g}"
        case Reason.HIDDEN:
            return "rounding hides the optimal value, as terms cancel or vanish"
        case Reason.PROVEN | Reason.REACHED:
            return ""
    return not_reached(run, value)


def not_reached(run: Run, value: float) -> str:
    if (found := run.point) is None:
        return unanswered(run.status)
    if not found.is_feasible:
        return f"its point breaks a constraint by {run.residual:.1e}"
    shown = digits(value, found.value, 7)
    if abs(value - found.value) <= found.value_tolerance:
        return "it has the same value, but gives no proof, and did not find it on its own"
    kind = "best point found" if found.is_exact else "point found, which is not quite feasible,"
    theirs = f"{found.value:.{shown}g}"
    return f"the closed form has the value {value:.{shown}g}, and the {kind} has {theirs}"


def furthest(examination: Examination, found: Point) -> str:
    k = int(examination.distances(found).argmax())
    ours, theirs = examination.claim.entries[k], found.entries[k]
    comparable = GAP < abs(theirs) / max(examination.scale[k], abs(ours)) < 1e3
    off = percent(abs(ours / theirs - 1)) if comparable else f"{abs(ours - theirs):.3g}"
    shown = digits(ours, theirs, 7)
    name = examination.statement.entry_name(k)
    return f"{name} is {ours:.{shown}g} against {theirs:.{shown}g}, off by {off}"


def _defeat(examination: Examination, found: Point, with_share: bool) -> str:
    claim, scale = examination.claim, examination.scale
    ours, theirs = claim.value, found.value
    shown = digits(ours, theirs, 7)
    text = f"has the value {ours:.{shown}g}, and a feasible point has {theirs:.{shown}g}"
    if ours == theirs:
        text = f"has the value {ours:.7g}, and a feasible point is better by less than rounding"
    elif with_share and theirs:
        text += f", which is {percent(abs(ours / theirs - 1))} better"
    text += f"; {furthest(examination, found)}"
    shrunk = examination.logarithmic & (found.entries < scale / _FAR**2)
    far = (np.abs(found.entries - claim.entries) > _FAR * scale).any()
    is_bounded = examination.search.judge.status == "optimal"
    if not is_bounded and (far or (shrunk.any() and claim.merit - found.merit > 2 * claim.size)):
        text += ". That point is so far out that the problem may be unbounded"
    return text
