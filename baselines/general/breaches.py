"""How a point meets or breaks its problem, in figures and in words. The judge has decided which."""

import math

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.general.judge.as_written import AsWritten
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.judge.tolerances import BACKWARD_ERROR
from fl_alloc.baselines.general.reading.statement import quietly, usable
from fl_alloc.errors import percent

# A row is near its limit if its relative slack is below this.
BINDING = 1e-5


@quietly
def residuals(point: Point) -> Floats:
    """Each row's excess beyond rounding, as the relative error in the entries that would explain
    it. Where no error could, it is over the row's terms. It is negative where the row has slack."""
    s = point.statement
    over = np.where(s.equal, np.abs(point.excess), point.excess)
    beyond = np.where(
        point.violations > 0, point.violations, np.minimum(over + point.row_rounding, 0)
    )
    terms = usable(s.rows.magnitude(point.nodes) / 2)
    found = beyond / np.where(point.allowance > 0, point.allowance / BACKWARD_ERROR, terms)
    return np.where(np.isnan(point.violations), np.inf, np.nan_to_num(found, posinf=np.inf))


def worst_residual(point: Point) -> float:
    """Infinite if the point has no value."""
    if not point.has_value:
        return math.inf
    return 0.0 if point.meets_rows else float(residuals(point).max())


def worst_row(point: Point, among: Mask | bool = True) -> int | None:
    """The most broken one or, if all are within their allowance, the one that uses most of it."""
    exceeded = among & (point.broken if point.broken.any() else point.violations > 0)
    # Outside an atom's domain the other rows mean nothing, and the domain is the cause.
    if (domains := exceeded & point.statement.is_domain).any():
        exceeded = domains
    return int(np.where(exceeded, residuals(point), -1).argmax()) if exceeded.any() else None


def breach(point: Point, among: Mask | bool = True) -> str:
    """The worst row, with both of its sides; empty if every row that has a value is met."""
    s = point.statement
    if (row := worst_row(point, among)) is None:
        return ""
    left, right = sides(point, row)
    relation, shown = "is not" if s.equal[row] else "is above", digits(left, right, 9)
    text = f"breaks {s.row_name(row)}: {left:.{shown}g} {relation} {right:.{shown}g}"
    if np.isfinite(left - right) and left * right > 0:
        text += f", by {percent(abs(left - right) / max(abs(left), abs(right)))}"
    return text


def fault(point: Point) -> str:
    """Why the judge does not admit a point."""
    if point.is_feasible:
        return f"{breach(point)}, and is better than any feasible point can be"
    if point.broken.any():
        return breach(point)
    if part := undefined_part(point):
        return f"{part} has no value at its point"
    return f"makes the objective {point.value}"


@quietly
def sides(point: Point, row: int) -> tuple[float, float]:
    """The two numbers that a row compares."""
    s = point.statement
    owner, entry = s.place(row)
    if owner >= len(s.conditions):
        return 0.0, -float(point.excess[row])
    condition, written = s.conditions[owner], AsWritten(s.translate, point.nodes, point.ranges)
    left, right = (
        float(np.broadcast_to(written(x).value, condition.difference.shape).ravel("F")[entry])
        for x in (condition.left, condition.right)
    )
    return left + 0.0, right + 0.0


def undefined_part(point: Point) -> str:
    """The row or the objective that has no value, if one has none."""
    if (rows := np.isnan(point.violations)).any():
        return point.statement.row_name(int(rows.argmax()))
    is_defined = np.isinf(point.merit) or np.isfinite([point.merit, point.rounding]).all()
    return "" if is_defined and not np.isnan(point.value) else "the objective"


def broken_by(point: Point, given: Mask) -> Mask:
    """The broken rows in which only the `given` entries have a part."""
    s = point.statement
    found: Mask = point.broken & (s.rows.total(s.tape.widths(~given)[s.rows.nodes]) == 0)
    return found


def digits(first: float, second: float, fewest: int) -> int:
    """Enough significant digits to show three of the difference."""
    difference, size = abs(first - second), max(abs(first), abs(second))
    if not 0 < difference < math.inf:
        return fewest
    return int(np.clip(3 + math.log10(size / difference), fewest, 17))
