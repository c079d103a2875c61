"""What the benchmark's rows say: speed-ups, and how time grows with the devices."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fl_alloc.experiments.benchmark.contenders import BATCH, GENERIC
from fl_alloc.experiments.benchmark.race import Row

# Below this the fixed cost of a call hides the growth.
FIT_FROM_USERS = 100


class SpeedUp(NamedTuple):
    """The quickest generic solver's solve time over ours, for one call and for a batch's drop."""

    users: int
    quickest: str
    single: float | None
    batch: float | None


class Growth(NamedTuple):
    """Time ~ K^exponent, and the steepest step between sizes as a factor for tenfold K."""

    contender: str
    exponent: float | None
    worst_tenfold: float | None
    most_users: int
    paper: str


def solve_times(rows: Sequence[Row], contender: str) -> dict[int, float]:
    return {row.users: row.solve_s for row in rows if row.contender == contender and row.solve_s}


def speed_ups(rows: Sequence[Row]) -> list[SpeedUp]:
    single, batch = solve_times(rows, "optimal"), solve_times(rows, BATCH)
    found = []
    for users in sorted(single.keys() | batch.keys()):
        peers = [(t[users], name) for name in GENERIC if users in (t := solve_times(rows, name))]
        if peers:
            peer_s, name = min(peers)
            ratios = (peer_s / ours[users] if users in ours else None for ours in (single, batch))
            found.append(SpeedUp(users, name, *ratios))
    return found


def growths(rows: Sequence[Row]) -> list[Growth]:
    found = []
    for name in dict.fromkeys(row.contender for row in rows):
        times = sorted(solve_times(rows, name).items())
        large = np.log([point for point in times if point[0] >= FIT_FROM_USERS])
        exponent = float(np.polyfit(large[:, 0], large[:, 1], 1)[0]) if len(large) > 1 else None
        steps = [(u / t) ** (1 / math.log10(m / k)) for (k, t), (m, u) in pairwise(times)]
        most = max((users for users, _ in times), default=0)
        paper = "O(K^3)" if name in GENERIC else "O(K)"
        found.append(Growth(name, exponent, max(steps, default=None), most, paper))
    return found
