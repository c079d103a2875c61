"""Worked solutions for lesson 9."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def fill_the_band(samples: Array, need: Array, band: float) -> dict[str, Array]:
    """In the order of samples per MHz, each device takes what those before it have left."""
    order, x = np.argsort(-samples / need), np.zeros(len(need))
    left = band - (np.cumsum(need[order]) - need[order])
    x[order] = np.clip(left / need[order], 0, 1)
    return {"x": x}


def branch_and_bound(samples: Array, need: Array, band: float) -> dict[str, Array]:
    """A node is the devices that are taken, and those that are still free."""
    best = np.zeros(len(need))
    nodes = [(np.zeros(len(need)), np.ones(len(need), bool))]
    while nodes:
        taken, free = nodes.pop()
        if (left := band - float(need @ taken)) < 0:
            continue
        x = taken.copy()
        x[free] = fill_the_band(samples[free], need[free], left)["x"]
        if samples @ x <= samples @ best:
            continue
        if not (split := (x > 0) & (x < 1)).any():
            best = x
            continue
        nodes += [(taken, free & ~split), (taken + split, free & ~split)]
    return {"x": best}
