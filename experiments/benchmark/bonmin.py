"""A direct call of Bonmin, as a peer of our own searches."""

import time
from typing import Any

import casadi as ca

from fl_alloc.arrays import Floats

# With its default relaxation of the bounds, a band goes below 0 and Bonmin raises.
_OPTIONS = {"algorithm": "B-BB", "bound_relax_factor": 0, "bb_log_level": 0, "nlp_log_level": 0}


def run_bonmin(
    model: dict[str, Any], booleans: int, start: Floats, lower: Floats, upper: Floats, **own: str
) -> tuple[float, float]:
    """The least `f` with `g` <= 0, and the solve's own seconds. The Boolean entries come first."""
    options: dict[str, Any] = {
        "discrete": [k < booleans for k in range(len(start))],
        "print_time": False,
        "calc_lam_p": False,
        "bonmin": _OPTIONS | own,
    }
    solver = ca.nlpsol("direct", "bonmin", model, options)
    began = time.perf_counter()
    found = solver(x0=start, lbx=lower, ubx=upper, ubg=0)
    return float(found["f"]), time.perf_counter() - began
