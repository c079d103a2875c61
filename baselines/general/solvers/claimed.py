"""What a global solver claims."""

import math
from typing import NamedTuple

from fl_alloc.arrays import Floats


class Claimed(NamedTuple):
    """`bound` is on the merit, and infinite if no point is feasible. `ending` says why the search
    stopped short of a proof, if it did. The solver's tolerances were shares of `unit`."""

    point: Floats | None = None
    bound: float = -math.inf
    ending: str = ""
    solve_s: float = 0.0
    unit: float = 0.0
