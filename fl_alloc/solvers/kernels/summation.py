"""Compensated sums. Near the least deadline the last digits of a sum are worth joules."""

from fl_alloc.jit.compilation import part

# A sum, and the part of it that rounding has lost.
Sum = tuple[float, float]


@part
def plus(total: Sum, term: float) -> Sum:
    """Kahan's step."""
    owed = term - total[1]
    new = total[0] + owed
    return new, (new - total[0]) - owed
