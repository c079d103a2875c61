"""Ipopt on a smooth program."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.general.judge.tangents import Dual
from fl_alloc.baselines.general.reading.statement import Statement, quietly
from fl_alloc.baselines.general.solvers.scaling import has_offset
from fl_alloc.baselines.general.solvers.smooth import Program, Scaling

IPOPT = "IPOPT"
# A logarithm stays this near its start, so that one which nothing bounds does not drift away.
_REACH = 60.0
_SLIVER = 1e-11
# The codes with which Ipopt gives up for good.
_DEAD_ENDS = ("Diverging_Iterates", "Infeasible_Problem_Detected")
_COMMON = {
    "print_level": 0,
    "sb": "yes",
    # Or it would read an ipopt.opt in the working folder.
    "option_file_name": "",
    "max_iter": 300,
    "nlp_scaling_method": "none",
    # Ipopt would otherwise loosen every constraint, and beat a right answer by doing so.
    "bound_relax_factor": 0,
    "mumps_pivot_order": 6,
}
_PRECISE = {"tol": 1e-12, "acceptable_tol": 1e-9, "acceptable_iter": 5, "mu_init": 1e-3}
OPTIONS: dict[str, dict[str, Any]] = {
    "precise": _COMMON | _PRECISE,
    # At a kink Ipopt gets near in a few steps, and would then circle for hundreds.
    "brief": _COMMON | _PRECISE | {"max_iter": 40},
    "quick": _COMMON
    | {
        "tol": 1e-9,
        # An infeasible deadline takes hundreds to detect, and the least time tells sooner.
        "max_iter": 50,
        "constr_viol_tol": 1e-10,
        "acceptable_tol": 1e-8,
        "mu_strategy": "adaptive",
        "mumps_scaling": 0,
        "mumps_permuting_scaling": 0,
        "mumps_mem_percent": 100,
        "min_refinement_steps": 0,
    },
}
_CASADI = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    # With more equalities than variables CasADi prints a warning, and Ipopt reports it too.
    "inputs_check": False,
}


def solve_smooth(program: Program, point: Floats, scale: Floats, quality: str) -> Answer[Dual]:
    """Run Ipopt from `point`, and again with a new scaling if the first does not fit where it ends.

    `quality` is a key of OPTIONS. The answer always has a point.
    """
    scaling = program.scaling(point, scale)
    run = _run(program, scaling, quality)
    if program.phase_one:
        return run
    is_offset, s = has_offset(point, scale), program.statement
    for _ in range(2):
        end = np.clip(run.require().unknowns[: len(point)], s.lower, s.upper)
        is_lost = not np.isfinite(end).all() or run.status in _DEAD_ENDS
        if is_lost or (quality != "precise" and not run.converged):
            break
        # An entry that may be on its way to zero keeps its scale.
        is_linear = ~program.logarithmic[: len(end)]
        grown = np.maximum(np.abs(end), np.where(is_linear, scale, 0.0))
        scale = np.where(is_offset, np.maximum(scale, np.abs(end - point)), grown)
        did_fit = 1e-2 < program.unit_at(end, scale) / scaling.unit < 1e2
        if did_fit and run.converged:
            break
        scaling = program.scaling(end, scale)
        again = _run(program, scaling, quality)
        kept = run if run.converged and not again.converged else again
        run = replace(kept, build_s=run.build_s, solve_s=run.solve_s + again.solve_s)
        if did_fit:
            break
    return run


@quietly
def _run(program: Program, scaling: Scaling, quality: str) -> Answer[Dual]:
    began = time.perf_counter()
    solver = program.functions.solver(quality, _CASADI | {"ipopt": OPTIONS[quality]})
    built = time.perf_counter()
    found = solver(p=scaling.parameters, **_start_and_bounds(program, scaling))
    report, ended = solver.stats(), time.perf_counter()
    if report["return_status"] == "NonIpopt_Exception_Thrown":  # how CasADi reports Ctrl-C
        raise KeyboardInterrupt
    u, prices = found["x"].full().ravel()[: len(scaling.start)], found["lam_g"].full().ravel()
    return Answer(
        program.dual_at(scaling, u, prices),
        IPOPT,
        report["return_status"],
        build_s=built - began,
        solve_s=ended - built,
        converged=report["success"],
    )


def _start_and_bounds(program: Program, scaling: Scaling) -> dict[str, Floats]:
    """Under CasADi's names."""
    log, equal = program.logarithmic, program.equal
    start = np.clip(scaling.start, scaling.lower, scaling.upper)
    lower = np.where(log, np.maximum(scaling.lower, start - _REACH), scaling.lower)
    upper = np.where(log, np.minimum(scaling.upper, start + _REACH), scaling.upper)
    if program.phase_one:  # the violation; below 0, the point is strictly feasible
        start, lower, upper = np.append(start, 1), np.append(lower, -0.1), np.append(upper, np.inf)
    # Ipopt refuses more equalities than variables, so redundant ones get a sliver of room.
    room = _SLIVER if np.count_nonzero(equal) > np.count_nonzero(lower < upper) else 0.0
    least, most = np.where(equal, -room, -np.inf), np.where(equal, room, 0.0)
    if program.statement.integer.any():
        is_idle = _rows_of_fixed_entries(program.statement)
        least, most = np.where(is_idle, -np.inf, least), np.where(is_idle, np.inf, most)
    return {"x0": start, "lbx": lower, "ubx": upper, "lbg": least, "ubg": most}


def _rows_of_fixed_entries(s: Statement) -> Mask:
    """Such as 0 <= 0 in a leaf. Their multipliers would grow until Ipopt's test of convergence,
    which is relative to those, passes anywhere. The judge still holds the point to them."""
    moves = s.tape.widths(s.lower < s.upper) > 0
    moves[s.lifted.unknowns[len(s.lower) :]] = True
    found: Mask = s.lifted.rows.count(moves[s.lifted.rows.nodes]) == 0
    return found
