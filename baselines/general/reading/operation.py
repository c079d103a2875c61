"""What an operation's record can say. operations.py has the records."""

from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.reading.curvature import UNKNOWN, Curvature, LogLog
from fl_alloc.baselines.general.reading.ranges import Interval


class Sized(NamedTuple):
    """An argument's value at a point, and how large it would be if none of its terms cancelled."""

    value: Floats
    size: Floats


class Operation:
    """Each method takes the operation's arguments, as vectors, in the form that it needs."""

    def value(self, library: Any, *arguments: Any) -> Any:
        """`library` is NumPy for numbers, or CasADi for symbols."""
        raise NotImplementedError

    def range(self, *arguments: Interval) -> Any:
        """The least and the greatest value, each right to a few units in its last place. An end is
        0 only if it is so on paper. The judge rounds them outward."""
        return -np.inf, np.inf

    def monotonicity(self, *arguments: Interval) -> tuple[Any, ...]:
        """For each argument: 1 where the value rises with it, -1 where it falls, else 0."""
        return tuple(0.0 for _ in arguments)

    def curvature(self, *arguments: Interval) -> Curvature:
        """Of the function itself, in all its arguments together, on its domain in these ranges."""
        return UNKNOWN

    def log_log(self, *arguments: LogLog) -> Curvature:
        """The curvature of ln|value|. Below, X and Y stand for ln|x| and ln|y|."""
        return UNKNOWN

    def log_log_less_one(self, *arguments: LogLog) -> Curvature:
        """The curvature of ln|value - 1|."""
        return UNKNOWN

    def size(self, value: Floats, *arguments: Sized) -> Any:
        """How large the value would be if nothing cancelled."""
        return np.abs(value)

    def needs_positive(self) -> bool:
        """Whether its domain keeps the argument at 0 or more."""
        return False

    def has_pole(self) -> bool:
        """Whether it is infinite where its last argument is 0."""
        return False

    def into_domain(self, *arguments: Floats) -> tuple[Floats, ...]:
        """The nearest arguments at which it is defined, or has a limit."""
        return arguments

    def change(self, value: Floats, arguments: list[Floats], moves: list[Floats]) -> Floats:
        """About how far the value can move, if the arguments move by up to `moves`."""
        total = np.zeros(len(value))
        for k, (x, move) in enumerate(zip(arguments, moves, strict=True)):
            if move.any():
                before, after = arguments[:k], arguments[k + 1 :]
                up = np.abs(self.value(np, *before, x + move, *after) - value)
                down = np.abs(self.value(np, *before, x - move, *after) - value)
                total += np.fmax(np.fmax(up, down), 0.0)  # outside the domain there is no change
        return total

    def magnitude(self, *logs: Floats) -> tuple[Any, Any]:
        """Given the logarithms of the arguments' usual sizes: that of the value, and one that
        should be near 0. A function such as e^x bends where x is near 1, and is near 1 there."""
        return 0.0, logs[0]
