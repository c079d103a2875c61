"""phi(x) = (e^x - 1)/x, psi(x) = (x - 1)e^x + 1 and their inverses, to full precision.

The inverses are Lambert's W in disguise. They are solved in x, because W loses half its digits
near its branch point, and that is where every weak device sits.
"""

import math

from fl_alloc.jit.compilation import lane, part

LN2 = math.log(2)
_SERIES = tuple(1 / math.factorial(n) for n in range(15, 1, -1))
_DOUBLINGS = 6
DOUBLING_LIMIT = 0.5 * 2**_DOUBLINGS


@lane
def _series(x: float) -> tuple[float, float]:
    """e^x - 1 and phi(x) - 1 for x up to 1/2. Odd and even terms apart can run side by side."""
    square, odd, even = x * x, 0.0, 0.0
    for n in range(0, len(_SERIES), 2):
        odd, even = odd * square + _SERIES[n], even * square + _SERIES[n + 1]
    excess = x * (even + x * odd)
    return x + x * excess, excess


@part
def exponentials(x: float) -> tuple[float, float, float]:
    """e^x - 1, phi(x) - 1 and psi(x) for x > 0, from one exponential."""
    if x < 0.5:
        em1, excess = _series(x)
        return em1, excess, x * (em1 - excess)
    power = math.exp(x)
    return power - 1, (power - 1) / x - 1, (x - 1) * power + 1


@lane
def exponentials_by_doubling(x: float) -> tuple[float, float, float]:
    """The same without a call or a branch, for x up to DOUBLING_LIMIT."""
    em1, excess = _series(x / 2**_DOUBLINGS)
    for _ in range(_DOUBLINGS):
        em1, excess = em1 * (em1 + 2), excess + 0.5 * em1 * (1 + excess)
    return em1, excess, x * (em1 - excess)


@part
def phi_inverse(excess: float, guess: float) -> float:
    """The x with phi(x) = 1 + excess, by Halley's method. A guess of 0 means none."""
    x = guess
    em1, found, _ = exponentials(x)
    if not 0.8 * excess < found < 1.25 * excess:
        y = math.log1p(excess)
        x = y + math.log1p(y)
        em1, found, _ = exponentials(x)
    for _ in range(20):
        slope = em1 - excess
        step = x * (found - excess) / slope
        step /= 1 - 0.5 * step * (em1 + 1) / slope
        x -= step
        if abs(step) < 1e-5 * min(x, 1.0):  # the next step would be its cube
            break
        em1, found, _ = exponentials(x)
    return x


@part
def psi_inverse(psi: float, guess: float) -> float:
    """The x with psi(x) = psi, by Halley's method. A guess of 0 means none."""
    x = guess
    em1, _, found = exponentials(x)
    if not 0.5 * psi < found < 2 * psi:
        if psi < 1:
            root = math.sqrt(2 * psi)
            x = root / (1 + root / 3.4)
        else:
            w = math.log1p((psi - 1) / math.e)
            x = 1 + w * (1 - math.log1p(w) / (2 + w))
        em1, _, found = exponentials(x)
    for _ in range(20):
        step = (found - psi) / (x * (em1 + 1))
        step /= 1 - 0.5 * step * (x + 1) / x
        x -= step
        if abs(step) < 1e-5 * min(x, 1.0):
            break
        em1, _, found = exponentials(x)
    return x


@part
def best_accuracy(per_l: float, fixed: float) -> tuple[float, float]:
    """The l that minimises (per_l l + fixed)/(1 - e^-l), and that minimum.

    The slope is zero where e^l - 1 - l = fixed/per_l, and the fraction is per_l e^l there.
    """
    ratio = fixed / per_l
    if not ratio > 0:
        return math.nan, math.nan
    l = math.log1p(ratio + math.sqrt(2 * ratio))
    for _ in range(20):
        em1, excess, _ = exponentials(l)
        step = (l * excess - ratio) / em1
        l -= step
        if abs(step) < 1e-8 * min(l, 1.0):
            break
    return l, per_l * (1 + l) + fixed
