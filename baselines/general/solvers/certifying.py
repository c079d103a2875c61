"""Getting the judge's bound from a solver's multipliers, with no more work than it takes."""

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.general.judge.ledger import Judge
from fl_alloc.baselines.general.judge.regions import Region
from fl_alloc.baselines.general.judge.tangents import Dual, Tangent
from fl_alloc.baselines.general.reading.statement import quietly, usable
from fl_alloc.baselines.general.solvers.jacobians import jacobian

# Each far unknown costs three tangents, and the system for them is dense.
_MOST_FAR, _MOST_TILTED = 200, 1000
# The step of a difference quotient, in scales.
_STEP = 1e-6
# A row with this much slack, in what its entries can change, is not active.
_SLACK = 1e-6


@quietly
def certify(judge: Judge, region: Region, dual: Dual, scale: Floats) -> None:
    """One tangent on the box as it is; then on the implied box; and then several tangents."""
    if judge.rules_out(region.bound) or not np.isfinite(dual.unknowns).all():
        return
    if (tangent := region.tangent(dual)) is None:
        return
    region.certify(tangent)
    if judge.rules_out(region.bound):
        return
    region.narrow(judge.best)
    region.certify(tangent)
    if judge.rules_out(region.bound) or tangent.is_logarithmic:
        return
    # How much a tangent may lose, and still be enough.
    spare = float(tangent.height.low[0])
    if dual.for_merit:
        spare -= judge.best.merit - judge.best.tolerance if judge.best else np.inf
    if spare > 0 and len(dual.unknowns) <= _MOST_TILTED:
        _by_tilted_tangents(region, dual._replace(unknowns=tangent.at), scale, spare)


def _by_tilted_tangents(region: Region, dual: Dual, scale: Floats, spare: float) -> None:
    """A slope of 1e-16 still falls without end on an endless range. So for each unknown that
    reaches too far, the point and the multipliers are moved until the tangent rises that way."""
    s, (low, high) = region.statement, region.unknowns
    rows, equal, unknowns = s.lifted[:3]
    values = s.tape.values(dual.unknowns[: len(scale)])
    sizes = s.tape.changes(values, _STEP * scale)[unknowns[len(scale) :]] / _STEP
    lengths = np.append(scale, usable(sizes))
    values[unknowns] = dual.unknowns
    normals = jacobian(s.tape, rows, values, unknowns).toarray() * lengths
    widths = np.abs(normals).sum(axis=1)
    is_active = equal | ((rows.at(values) >= -_SLACK * widths) & (dual.multipliers > 0))
    dual = dual._replace(multipliers=np.where(is_active, dual.multipliers, 0.0))
    if (base := region.tangent(dual)) is None or not np.isfinite(base.slope).all():
        return
    region.certify(base)
    slope, reach = _middle(base) * lengths, np.maximum(high - base.at, base.at - low) / lengths
    tilt = spare / 16
    # An unknown that its own slope holds on a bound needs nothing.
    room = np.where(slope > 0, base.at - low, high - base.at) / lengths
    is_free: Mask = (low < high) & ~((np.abs(slope) > 16 * tilt) & (room < _SLACK))
    is_free &= base.slope.magnitude > 0
    is_far = is_free & ((reach > 1) | (base.changes(region.unknowns).low < -tilt / len(slope)))
    if not 0 < np.count_nonzero(is_far) <= _MOST_FAR:
        return

    # How the scaled slope changes with each unknown, and with each active row's multiplier.
    inner = np.minimum(base.at - low, high - base.at) > 2 * _STEP * lengths
    moving = np.flatnonzero(is_free & inner & (not s.is_linear))
    columns = [_bend(region, dual, k, lengths) - slope for k in moving.tolist()]
    active = np.flatnonzero(is_active & (widths > 0))
    prices = np.abs(dual.multipliers[active]) + equal[active] * 1e6 * tilt / widths[active]
    effects = np.array([*(np.array(columns) / _STEP), *(normals[active] * prices[:, None])])
    if not len(effects) or not np.isfinite(effects).all():
        return
    inverse = np.linalg.pinv(effects.T[is_free])

    duals = []
    for k in np.flatnonzero(is_far):
        for way in (-1.0, 1.0):
            wanted = -slope
            wanted[k] += way * tilt
            moves = inverse @ wanted[is_free]
            at, multipliers = dual.unknowns.copy(), dual.multipliers.copy()
            at[moving] += lengths[moving] * moves[: len(moving)]
            multipliers[active] += prices * moves[len(moving) :]
            duals.append(Dual(at, multipliers, dual.for_merit))
    region.certify_by_several(duals, is_far, base.at, lengths)


def _bend(region: Region, dual: Dual, k: int, lengths: Floats) -> Floats:
    """The scaled slope, after a small step in one unknown."""
    at = dual.unknowns.copy()
    at[k] += _STEP * lengths[k]
    tangent = region.tangent(dual._replace(unknowns=at))
    assert tangent
    return _middle(tangent) * lengths


def _middle(tangent: Tangent) -> Floats:
    return tangent.slope.low / 2 + tangent.slope.high / 2
