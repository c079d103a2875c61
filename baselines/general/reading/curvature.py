"""What has been proven about the curvature of each entry of a vector."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.reading.ranges import Interval


@dataclass(frozen=True)
class Curvature:
    """Each field is a mask, or one value for all entries. False means only "not proven"."""

    convex: Any
    concave: Any

    @property
    def affine(self) -> Any:
        return self.convex & self.concave

    @property
    def flipped(self) -> "Curvature":
        return Curvature(self.concave, self.convex)

    def __and__(self, other: "Curvature") -> "Curvature":
        """What the two have in common."""
        return Curvature(self.convex & other.convex, self.concave & other.concave)

    def __getitem__(self, entries: Any) -> "Curvature":
        return Curvature(self.convex[entries], self.concave[entries])

    def __setitem__(self, entries: Any, other: "Curvature") -> None:
        self.convex[entries], self.concave[entries] = other.convex, other.concave

    def only_where(self, holds: Any) -> "Curvature":
        return self & Curvature(holds, holds)

    def through(self, direction: Any) -> "Curvature":
        """The DCP rule: what an argument with this curvature lets a function keep of its own.

        `direction` is the function's monotonicity. It keeps its convexity if the argument is
        affine, or convex where it rises, or concave where it falls.
        """
        rises, falls = np.greater(direction, 0), np.less(direction, 0)
        return Curvature(
            self.affine | (rises & self.convex) | (falls & self.concave),
            self.affine | (rises & self.concave) | (falls & self.convex),
        )

    def times(self, factor: float) -> "Curvature":
        return self if factor > 0 else self.flipped

    def of_groups(self, count: int) -> "Curvature":
        """What each `count` entries in a row have in common."""
        masks = (self.convex, self.concave)
        return Curvature(*(mask.reshape(-1, count).all(axis=1) for mask in masks))


CONVEX = Curvature(np.True_, np.False_)
CONCAVE = Curvature(np.False_, np.True_)
AFFINE = Curvature(np.True_, np.True_)
UNKNOWN = Curvature(np.False_, np.False_)


def unknown(size: int) -> Curvature:
    """To be filled in."""
    return Curvature(np.zeros(size, bool), np.zeros(size, bool))


def choose(condition: Any, then: Curvature, otherwise: Curvature) -> Curvature:
    return Curvature(
        np.where(condition, then.convex, otherwise.convex),
        np.where(condition, then.concave, otherwise.concave),
    )


class LogLog(NamedTuple):
    """An expression x as the log-log rules see it.

    `curvature` is that of ln|x|, in the logarithms of the variables. It is unknown unless x keeps
    one `sign`.
    """

    sign: Floats
    curvature: Curvature
    range: Interval
