"""How a point breaks its problem, in words."""

import math

import numpy as np

from fl_alloc.arrays import Mask
from fl_alloc.baselines.general.judge.evaluation import TOLERANCE, Evaluation, sides
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.errors import percent


def breach(s: Statement, found: Evaluation) -> str:
    """The worst broken row, with both of its sides; empty if every row that has a value is met."""
    broken = _broken(found)
    if broken.max(initial=0) <= TOLERANCE:
        return ""
    # Outside an atom's domain the other rows mean nothing, and the domain is the cause.
    domains = np.where(s.is_domain, broken, 0.0)
    row = int((domains if domains.max() > TOLERANCE else broken).argmax())
    left, right = sides(s, found, row)
    relation, shown = "is not" if s.equal[row] else "is above", digits(left, right, 9)
    text = f"breaks {s.row_name(row)}: {left:.{shown}g} {relation} {right:.{shown}g}"
    if np.isfinite(left - right) and left * right > 0:
        text += f", by {percent(abs(left - right) / max(abs(left), abs(right)))}"
    return text


def undefined_part(s: Statement, found: Evaluation) -> str:
    """The row or the objective that has neither a value nor a limit, if one has none."""
    if (rows := np.isnan(found.excess)).any():
        return s.row_name(int(rows.argmax()))
    return "the objective" if np.isnan(found.merit) or np.isnan(found.value) else ""


def breaks_by_itself(s: Statement, found: Evaluation, given: Mask) -> bool:
    """Whether the `given` entries break a row in which no other entry has a part."""
    others = s.rows.total(s.tape.widths(~given)[s.rows.nodes])
    return bool(((others == 0) & (_broken(found) > TOLERANCE)).any())


def digits(first: float, second: float, fewest: int) -> int:
    """Enough significant digits to show three of the difference."""
    difference, size = abs(first - second), max(abs(first), abs(second))
    if not 0 < difference < math.inf:
        return fewest
    return int(np.clip(3 + math.log10(size / difference), fewest, 17))


def _broken(found: Evaluation) -> np.ndarray:
    """NaN is infinite among the residuals, and shows no more than that there is no value."""
    return np.where(np.isnan(found.excess), 0.0, found.residuals)
