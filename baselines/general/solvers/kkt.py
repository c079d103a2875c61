"""How far a point is from the KKT conditions, with multipliers that no solver supplied."""

import numpy as np
from scipy.optimize import nnls

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.breaches import BINDING
from fl_alloc.baselines.general.reading.statement import quietly
from fl_alloc.baselines.general.solvers.smooth import Program

# A variable that moves the objective by less than this share is held to that share, if it has no
# far way to go. The second is the share that rounding can cause.
_FAINT, _ROUNDING = 1e-9, 1e-13


@quietly
def kkt_residual(program: Program, point: Floats, scale: Floats, log_log: bool) -> float:
    """The worst entry of the Lagrangian's gradient, as a share of the terms that should cancel.

    The curvature counts among those terms, so an error of 0.1% in a variable gives about 1e-3
    however little it moves the objective. It is NaN where a derivative does not exist.
    `log_log` says that the problem is convex in the logarithms, whose range is short.
    """
    scaling = program.scaling(point, scale)
    u, prices = scaling.start, np.zeros(program.rows.size)

    def derivatives() -> list[Floats]:
        return [x.full() for x in program.functions.derivatives(u, scaling.parameters, prices)]

    rows, gradient, jacobian, hessian = derivatives()
    gradient, binds, unit = gradient.ravel(), rows.ravel() > -BINDING, np.eye(len(u))
    normals = np.vstack(
        [
            jacobian[binds],
            -jacobian[program.equal],
            -unit[u - scaling.lower < BINDING],
            unit[scaling.upper - u < BINDING],
        ]
    ).T
    if not (np.isfinite(normals).all() and np.isfinite(gradient).all()):
        return np.nan
    span = np.where(program.logarithmic, np.exp(scaling.upper), scaling.upper - scaling.lower)
    floor = len(point) * (
        _FAINT if log_log else np.maximum(_FAINT / np.maximum(span, 1), _ROUNDING)
    )
    terms, best = np.ones(len(u)), np.inf
    # The weights depend on the multipliers, so each is found from the other in turn.
    for _ in range(3):
        multipliers = _multipliers(normals / terms[:, None], -gradient / terms)
        if binds.any():
            prices[binds] = multipliers[: binds.sum()]
            prices[program.equal] -= multipliers[binds.sum() :][: program.equal.sum()]
            hessian = derivatives()[3]
        curvature = np.abs(np.nan_to_num(hessian, posinf=0, neginf=0)).sum(axis=1)
        terms = np.abs(gradient) + np.abs(normals) @ multipliers + curvature + floor
        best = min(best, float(np.max(np.abs(gradient + normals @ multipliers) / terms)))
        if best < 1e-9:
            break
    return best


def _multipliers(normals: Floats, target: Floats) -> Floats:
    if not normals.size:
        return np.zeros(0)
    lengths = np.linalg.norm(normals, axis=0)
    lengths[lengths == 0] = 1
    try:
        found: Floats = nnls(normals / lengths, target, maxiter=30 * len(lengths))[0] / lengths
    except RuntimeError:
        # Its iteration limit. Without multipliers the residual is large, never falsely small.
        return np.zeros(len(lengths))
    return found
