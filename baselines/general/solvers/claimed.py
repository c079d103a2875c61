"""What HiGHS or SCIP claims, and how a search ends."""

import math
from enum import Enum
from typing import NamedTuple

from fl_alloc.arrays import Floats


class Ending(Enum):
    FINISHED = "the gap is open"
    NODE_LIMIT = "it stopped after {nodes}"
    TIME_LIMIT = "it stopped at its time limit"
    GOOD_ENOUGH = "it stopped at a better point"
    NO_POINT = "it found no point, and only its own word says that there is none"
    UNBOUNDED = "the problem appears to be unbounded or infeasible"
    CRASHED = "it crashed"

    @property
    def has_bound(self) -> bool:
        return self not in (Ending.NO_POINT, Ending.UNBOUNDED, Ending.CRASHED)

    @property
    def ran_out(self) -> bool:
        return self in (Ending.NODE_LIMIT, Ending.TIME_LIMIT)


class Claimed(NamedTuple):
    """A solver's point, the `merit` that it gives it, and its `bound`.

    In the program that it got, two terms of one row differ by at most `term_range`, and one term of
    the merit moves by at most `largest_cost`.
    """

    ending: Ending
    point: Floats | None = None
    merit: float = math.nan
    bound: float = -math.inf
    term_range: float = math.inf
    largest_cost: float = math.inf
    solve_s: float = 0.0


class Unfit(Exception):
    """A solver cannot take the problem, for the reason given."""
