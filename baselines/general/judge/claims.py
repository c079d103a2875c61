"""The verdict on each kind of claim: a point, a value, and that there is no solution.

Finding nothing is no evidence. A claim is right if a bound proves it. Failing that it is right, but
not proven, only if a search that did not start from it has reached its value.
"""

from enum import Enum, auto
from typing import Literal, NamedTuple

import numpy as np

from fl_alloc.baselines.general.judge.ledger import Judge, Proof
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.judge.tolerances import BACKWARD_ERROR, FIRST_ORDER, LEAST_GAIN


class Reason(Enum):
    # It is right.
    PROVEN = auto()
    REACHED = auto()
    # It is wrong.
    BROKEN = auto()
    BEATEN = auto()
    BEYOND_THE_BOUND = auto()
    # There is no answer.
    NO_VALUE = auto()
    HIDDEN = auto()
    LAST_DIGITS = auto()
    NOT_STATIONARY = auto()
    NOT_REACHED = auto()


class Ruling(NamedTuple):
    reason: Reason
    proof: Proof | None = None

    @property
    def verdict(self) -> Literal["agree", "disagree", "no answer"]:
        if self.reason in (Reason.PROVEN, Reason.REACHED):
            return "agree"
        is_wrong = self.reason in (Reason.BROKEN, Reason.BEATEN, Reason.BEYOND_THE_BOUND)
        return "disagree" if is_wrong else "no answer"


class Witness(NamedTuple):
    """A solver's point, set against a claim. It is `independent` if it owes nothing to the claim.

    The last three are measured at a solver's scales. They can withhold a verdict, or let a point
    that is truly better count though it gains little. They cannot make one.
    """

    point: Point | None
    independent: bool = False
    # The claim's KKT residual, and its distance from the point. NaN where there is none.
    kkt: float = np.nan
    distance: float = np.nan
    # Whether rounding has made the objective flat at the claim.
    is_flat: bool = False


def of_point(judge: Judge, claim: Point, witness: Witness, within: float | None = None) -> Ruling:
    """The claim is that the point is optimal, or `within` that share of the optimal value."""
    if claim.broken.any() or claim.fractions.any() or claim.merit == np.inf:
        return Ruling(Reason.BROKEN)
    if not claim.has_value:
        return Ruling(Reason.NO_VALUE)
    if not judge.admits(claim):
        return Ruling(Reason.BEYOND_THE_BOUND)
    if within is not None:
        return _of_value(judge, claim.value, witness, within, claim.value_rounding)

    rival = witness.point
    if rival and rival.refutes(claim):
        gain = claim.merit - rival.merit - rival.worth
        is_off = (
            gain > LEAST_GAIN * claim.size if np.isnan(witness.kkt) else witness.kkt > FIRST_ORDER
        )
        if gain > claim.tolerance or (is_off and witness.distance > FIRST_ORDER):
            return Ruling(Reason.LAST_DIGITS if _is_noise_on_zero(claim, rival) else Reason.BEATEN)
    if claim.is_hidden or witness.is_flat:
        return Ruling(Reason.HIDDEN)
    if witness.kkt > FIRST_ORDER and not witness.distance <= FIRST_ORDER:
        return Ruling(Reason.NOT_STATIONARY)
    # The allowance must not be what gives the claim its value.
    is_attained = claim.is_exact or bool(judge.best and not claim.beats(judge.best.merit))
    if is_attained and claim.closes(judge.bound.merit):
        return Ruling(Reason.PROVEN, judge.bound.proof)
    is_level = (
        rival and rival.is_exact and claim.closes(rival.merit) and not claim.beats(rival.merit)
    )
    return Ruling(Reason.REACHED if is_level and witness.independent else Reason.NOT_REACHED)


def _is_noise_on_zero(claim: Point, rival: Point) -> bool:
    """Against an optimum of 0, an error of 1e-9 in an entry is as bad as any. There is no telling
    it from a real error beside a far origin."""
    size = claim.statement.moduli(claim.entries)[0]
    moved = np.abs(rival.entries - claim.entries)
    is_near = (moved <= BACKWARD_ERROR * size) & ~(claim.statement.integer & (moved > 0))
    return rival.is_zero and bool(is_near.all())


def of_value(judge: Judge, value: float, witness: Witness, within: float | None = None) -> Ruling:
    """The claim is that this is the optimal value, or `within` that share of it."""
    if judge.status == "infeasible":
        return Ruling(Reason.BEYOND_THE_BOUND)
    return _of_value(judge, value, witness, within or 0.0, 0.0)


def _of_value(
    judge: Judge, value: float, witness: Witness, within: float, rounding: float
) -> Ruling:
    rival, sense = witness.point, judge.statement.sense
    if not (rival and rival.is_exact):
        return Ruling(Reason.NOT_REACHED)
    room = rival.value_tolerance + rival.steepness * rival.worth + rounding
    room += within * abs(rival.value)
    if sense * (value - rival.value) > room:
        return Ruling(Reason.BEATEN)
    if sense * (judge.limit - value) > room + within * abs(judge.limit - rival.value):
        return Ruling(Reason.BEYOND_THE_BOUND)
    if rival.is_hidden or witness.is_flat:
        return Ruling(Reason.HIDDEN)
    if sense * (rival.value - value) > room:
        return Ruling(Reason.NOT_REACHED)
    if rival.closes(judge.bound.merit):
        return Ruling(Reason.PROVEN, judge.bound.proof)
    return Ruling(Reason.REACHED if witness.independent else Reason.NOT_REACHED)


def of_no_solution(judge: Judge) -> Ruling:
    if judge.status == "infeasible":
        return Ruling(Reason.PROVEN, judge.bound.proof)
    if judge.best is None:
        return Ruling(Reason.NOT_REACHED)
    return Ruling(Reason.BEATEN if judge.has_room else Reason.HIDDEN)
