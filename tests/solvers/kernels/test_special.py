from decimal import Decimal, localcontext

import numba
import numpy as np
import pytest

from fl_alloc.jit.compilation import register_parts
from fl_alloc.solvers.kernels import special

register_parts()

POINTS = [*np.geomspace(1e-12, 31, 40).tolist(), 0.4999, 0.5]


compiled = numba.njit(error_model="numpy")


def exact(x):
    with localcontext(prec=80):
        x = Decimal(x)
        power = x.exp()
        return tuple(map(float, (power - 1, (power - 1) / x - 1, (x - 1) * power + 1)))


@pytest.mark.parametrize("function", [special.exponentials, special.exponentials_by_doubling])
def test_exponentials_keep_their_digits(function):
    function = compiled(function)
    for x in POINTS:
        assert function(x) == pytest.approx(exact(x), rel=1e-14, abs=0)


@pytest.mark.parametrize("guess", [0.0, 1.1, 30.0])
def test_the_inverses(guess):
    phi_inverse, psi_inverse = compiled(special.phi_inverse), compiled(special.psi_inverse)
    for x in [*POINTS, 250.0]:
        _, excess, psi = exact(x)
        assert phi_inverse(excess, guess * x) == pytest.approx(x, rel=1e-14, abs=0)
        assert psi_inverse(psi, guess * x) == pytest.approx(x, rel=1e-14, abs=0)


@pytest.mark.parametrize("fixed", [1e-9, 0.1, 1e6])
def test_the_best_accuracy_beats_a_grid(fixed):
    l, least = special.best_accuracy(2.0, fixed)
    grid = l * np.geomspace(0.1, 10, 101)
    totals = (2 * grid + fixed) / -np.expm1(-grid)
    assert totals.argmin() == 50
    assert least == pytest.approx(totals[50], rel=1e-14)
