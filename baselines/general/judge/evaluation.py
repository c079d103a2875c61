"""A point on a problem's own expressions, and what counts as small there."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.general.reading.limits import limits
from fl_alloc.baselines.general.reading.linear import Interval, Linear
from fl_alloc.baselines.general.reading.statement import Statement, quietly, usable
from fl_alloc.baselines.general.reading.tape import UNDERFLOW
from fl_alloc.baselines.general.reading.translation import dense
from fl_alloc.baselines.general.solvers.scaling import STEP, sensitivities

# Where terms vanish, a residual is relative to this share of their usual size.
_FLOOR = 1e-3
# An objective below this share of its smallest choice is 0.
_NOTHING = 1e-11
# A row's terms below this share are those of a point just beside a pole.
_BESIDE = 1e-20
# Terms may be this many times what the variables can change, before they count as an offset.
_OFFSET = 4.0
_ROUNDING = 2 * np.finfo(float).eps
# A row is near its limit if its relative slack is below this.
BINDING = 1e-5
# For the constraints and the objective at a user's own point.
TOLERANCE = 1e-6


class Evaluation(NamedTuple):
    """Each relative figure is over a unit: the size of its terms or, if those mostly cancel, what
    the variables can change in it. So neither a constant nor an origin hides an error."""

    point: Floats
    scale: Floats
    # The user's objective; and its core, which is minimised, with that one's unit.
    value: float
    merit: float
    unit: float
    # For each row: its value, and that over its unit once rounding is allowed for.
    excess: Floats
    residuals: Floats
    # The relative error that rounding can cause in the merit, or in a row near its limit.
    blur: float
    # Whether rounding has left the objective without any slope.
    flat: bool

    @property
    def worst(self) -> float:
        """The largest residual; infinite if the objective has no value."""
        has_value = np.isfinite(self.merit) and not np.isnan(self.value)
        return float(self.residuals.max(initial=0.0)) if has_value else np.inf

    @property
    def leeway(self) -> float:
        """How far its violation may have let it stray from the feasible set, in units of scale.
        Where two constraints only touch, that is the root of the violation."""
        return 10 * float(np.sqrt(self.worst))

    def contradicts(self, bound: float) -> bool:
        """Whether it lies below a bound on the merit by more than its violation can explain."""
        return self.merit < bound - max(TOLERANCE, self.leeway) * self.unit

    def gain_of(self, other: "Evaluation") -> float:
        """How much better the other point is, in this one's unit."""
        return (self.merit - other.merit) / self.unit


@quietly
def evaluate(s: Statement, point: Floats, scale: Floats) -> Evaluation:
    """CVXPY computes the values. The tape gives limits where it has none, and the units."""
    s.assign(point)
    values = s.tape.values(point)
    excess = s.rows.at(values)  # the tape's figure stays only for the atoms' domains
    stated = [_value_of(x) for x in s.differences]
    excess[~s.is_domain] = np.concatenate([[], *stated])
    # The merit first, and then the rows.
    sums = Linear.stacked([s.objective, s.rows])
    figures = np.append(s.core.sense * _value_of(s.core.expression), excess)

    unlimited = np.isinf(sums.offset)
    missing = ~np.isfinite(figures) & ~unlimited
    if missing.any() and np.isfinite(point).all():
        bounds = Interval(np.where(s.positive & (point == 0), 0, s.lower), s.upper)
        at_edge, least, values = limits(s.tape, sums, point, scale, bounds)
        # A point is on the edge of a domain if it can be reached from inside in any direction.
        at_edge = np.where(np.append(False, s.is_domain) & np.isnan(at_edge), least, at_edge)
        figures = np.where(missing & ~np.isnan(at_edge), at_edge, figures)
    merit, excess = float(figures[0]), figures[1:]
    value = s.core.value_at(merit) if missing[0] else _value_of(s.problem.objective.expr).item()

    noise = sums.varying.magnitude(s.tape.changes(values, np.zeros(len(point)), _ROUNDING))
    noise += np.where(unlimited, 0, _ROUNDING * np.abs(sums.offset))
    units, flat = _units(s, values, scale, noise)
    # Where every term has underflowed, nothing tells which side is the larger.
    excess[flat[1:] & (s.rows.magnitude(values) < UNDERFLOW)] = np.nan
    over = np.where(s.equal, np.abs(excess), excess)
    residuals = np.sign(over) * np.maximum(np.abs(over) - noise[1:], 0) / units[1:]
    residuals[np.isnan(residuals)] = np.inf
    blur = (noise / units)[np.append(True, residuals > -BINDING)].max()
    return Evaluation(
        point, scale, value, merit, float(units[0]), excess, residuals, float(blur), bool(flat[0])
    )


def _units(s: Statement, values: Floats, scale: Floats, noise: Floats) -> tuple[Floats, Mask]:
    """Those of the merit and the rows, and which of them rounding has made flat."""
    sums = Linear.stacked([s.objective.varying, s.rows])
    finite = np.where(np.isfinite(values), values, 0)
    larger_side = (sums.magnitude(finite) + np.abs(sums.at(finite))) / 2
    terms = usable(np.maximum(larger_side, _FLOOR * _usual_terms(s, sums, values, scale)))

    sensitivity = sums.varying.magnitude(sensitivities(s.tape, values, scale))
    # Without saturation, what does not move is flat on paper too, as max(x, 0) is below 0.
    is_still = sensitivity == 0
    is_flat = (sensitivity <= noise + UNDERFLOW) & (sums.varying.count() > 0)
    if is_flat.any():
        is_flat &= s.tape.is_saturated(values, STEP * scale)
    least = np.maximum(noise, np.finfo(float).tiny)
    movable = np.where(is_still & ~is_flat, np.inf, np.maximum(_OFFSET * sensitivity, least))
    return np.minimum(terms, movable), is_flat


def _usual_terms(s: Statement, sums: Linear, values: Floats, scale: Floats) -> Floats:
    """An integer that is 0 is exactly so. Its weight, often a big M, must widen no tolerance."""
    sizes = s.tape.sizes(values, scale)
    if not s.integer.any():
        return sums.magnitude(sizes)
    exact = s.tape.sizes(values, np.where(s.integer, 0.0, scale))
    # But what stands only beside a pole has no size of its own.
    whole, without_zeros = sums.magnitude(sizes), sums.magnitude(exact)
    usual = np.where(sums.magnitude(values) <= _BESIDE * whole, whole, without_zeros)
    # If nothing at all is chosen, the objective is measured by its smallest choice.
    choices = np.abs(s.objective.weights) * (sizes - exact)[s.objective.nodes]
    least = choices[choices > 0].min(initial=np.inf)
    if least < np.inf and s.objective.varying.magnitude(values)[0] <= _NOTHING * least:
        usual[0] = least
    else:
        usual[0] = without_zeros[0]
    return usual


@quietly
def value_within(s: Statement, found: Evaluation, share: float) -> float:
    """How far the user's own objective moves when its core moves by this share of its unit."""
    merits = (found.merit + sign * share * found.unit for sign in (1, -1))
    return float(np.fmax.reduce([abs(s.core.value_at(x) - found.value) for x in merits]))


def checked(s: Statement, run: Answer[Floats], scale: Floats) -> Answer[Evaluation]:
    """A solver's run, with its point evaluated if it has one."""
    found = run.map(lambda point: evaluate(s, point, scale))
    if found.point is None:
        return found
    return replace(found, value=found.point.value, residual=found.point.worst)


@quietly
def sides(s: Statement, found: Evaluation, row: int) -> tuple[float, float]:
    """The two numbers that a row compares."""
    owner, entry = s.place(row)
    if owner >= len(s.conditions):
        return 0.0, -float(found.excess[row])
    s.assign(found.point)
    condition, shape = s.conditions[owner], s.differences[owner].shape
    left, right = (
        float(np.broadcast_to(_value_of(x).reshape(x.shape, order="F"), shape).ravel("F")[entry])
        for x in (condition.left, condition.right)
    )
    # A side that has only a limit follows from the other.
    if np.isnan(left):
        return right + float(found.excess[row]), right
    return left, left - float(found.excess[row]) if np.isnan(right) else right


def _value_of(expression: Any) -> Floats:
    try:
        return np.ravel(dense(_computed(expression)), order="F")
    except (ValueError, np.linalg.LinAlgError):  # a matrix outside an atom's domain
        return np.full(expression.size, np.nan)


def _computed(e: Any) -> Any:
    """As `e.value`, but each atom's result gets its declared shape. That of `upper_tri` lacks an
    axis, and would then be broadcast to a square."""
    if not e.args or not e.size:
        return e.value
    value = e.numeric([_computed(x) for x in e.args])
    is_misshapen = isinstance(value, np.ndarray) and value.shape != e.shape and value.size == e.size
    return value.reshape(e.shape, order="F") if is_misshapen else value
