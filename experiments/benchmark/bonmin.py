"""A direct call of Bonmin, as a peer of our own searches."""

import time
from contextlib import chdir
from tempfile import TemporaryDirectory
from typing import Any

import casadi as ca

from fl_alloc.arrays import Floats
from fl_alloc.interrupts import interruptible

# With its default relaxation of the bounds, a band goes below 0 and Bonmin raises.
_OPTIONS = {"algorithm": "B-BB", "bound_relax_factor": 0, "bb_log_level": 0, "nlp_log_level": 0}


@interruptible()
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
    # Bonmin reads a bonmin.opt in the working folder, and no option stops that.
    with TemporaryDirectory() as empty, chdir(empty):
        began = time.perf_counter()
        found = solver(x0=start, lbx=lower, ubx=upper, ubg=0)
        return float(found["f"]), time.perf_counter() - began
