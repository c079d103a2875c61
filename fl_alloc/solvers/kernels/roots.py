"""Newton's method in the logarithm of a positive unknown, kept inside a bracket."""

import math

from fl_alloc.jit.compilation import lane, part

EPSILON = 2.0**-52

# The ends found so far, and the longest step allowed while one of them is missing.
Bracket = tuple[float, float, float]
OPEN: Bracket = (0.0, math.inf, 3.0)


@lane
def near_log(top: float, bottom: float) -> float:
    """ln(top/bottom), to third order near 1. That is all a Newton residual needs."""
    return 2 * (top - bottom) / (top + bottom)


@lane
def near_exp(step: float, reach: float) -> float:
    """The inverse of `near_log`, for a step cut to a `reach` below 2."""
    step = max(-reach, min(reach, step))
    return (2 + step) / (2 - step)


@part
def quick_log(ratio: float) -> float:
    """`near_log` where that is good enough."""
    return near_log(ratio, 1.0) if 0.4 < ratio < 2.5 else math.log(ratio)


@part
def quick_exp(step: float) -> float:
    """The inverse of `quick_log`."""
    return near_exp(step, 0.85) if abs(step) < 0.85 else math.exp(min(step, 700.0))


@part
def advance(x: float, step: float, bracket: Bracket) -> tuple[float, Bracket]:
    """Move x by `step` in its logarithm. The step's sign must point to the root.

    A step that would not land well inside the bracket bisects it. That also stops Newton's
    method from bouncing between the two sides of a kink.
    """
    low, high, reach = bracket
    if step > 0:
        low = x
    else:
        high = x
    if not abs(step) < reach:
        step, reach = (reach if step > 0 else -reach), min(2 * reach, 40.0)
    factor = quick_exp(step)
    if low > 0 and high < math.inf:
        half = math.sqrt(high / low)
        factor = min(factor, half) if step > 0 else max(factor, 1 / half)
    return x * factor, (low, high, reach)


@part
def closed(bracket: Bracket) -> bool:
    """Whether the ends have met, as far as floating point can tell."""
    return bracket[1] <= bracket[0] * (1 + 8 * EPSILON)
