import cvxpy as cp
import numpy as np
import pytest

from fl_alloc.baselines.general.reading.convexity import convexity
from fl_alloc.baselines.general.reading.statement import Statement

x, y = (cp.Variable(3, pos=True, name=name) for name in "xy")
eta, z = cp.Variable(pos=True, name="eta"), cp.Variable(3, name="z")


@pytest.mark.parametrize(
    ("constraint", "proven"),
    [
        (cp.multiply(x, cp.log1p(y / x)) >= 1, True),
        (cp.multiply(x, cp.log(1 + y)) >= 1, True),
        (cp.multiply(x, cp.log1p(y)) <= 1, False),
        (cp.multiply(x, cp.log(2 + y)) >= 1, False),
        (cp.multiply(x, cp.exp(1 / x) - 1) <= y, True),
        (cp.multiply(x, cp.exp(1 / x) - 2) <= y, False),
        (cp.multiply(x, cp.exp(1 / x) - 1) >= y, False),
        (cp.multiply(x, 1 - cp.exp(-y)) >= 1, True),
        (cp.multiply(x, 1 - cp.exp(-y)) <= 1, False),
        (x * -cp.log(eta) / (1 - eta) <= y, True),
        (x * cp.log(2 / eta) / (1 - eta) <= y, True),
        (x * cp.log(0.5 / eta) / (1 - eta) <= y, False),
        (x * -cp.log(eta) + eta <= y, False),
        (cp.multiply(x, y) == 2, True),
        (cp.sum(x) == 2, False),
        (x + y >= 1, False),
        (cp.max(x) <= cp.min(y), True),
        (cp.min(x) <= cp.max(y), False),
        (x / (5 - y) <= 1, False),  # y > 5 would do too
        (cp.multiply(x, cp.inv_pos(5 - y)) <= 1, True),
    ],
    ids=str,
)
def test_the_log_log_rules(constraint, proven):
    problem = cp.Problem(cp.Minimize(cp.sum(x / y)), [constraint, eta <= 1])
    assert convexity(Statement(problem)).proven == proven


SADDLE = 1e-12 * np.array([[1, 2, 0], [2, 1, 0], [0, 0, 1]])


@pytest.mark.parametrize(
    ("constraint", "proven"),
    [
        (z.T @ z <= 1, True),
        (z.T @ z >= 1, False),
        (z @ (SADDLE @ SADDLE) @ z <= 1, True),
        (cp.quad_form(z, SADDLE) <= 1, False),
        (cp.quad_form(z, cp.psd_wrap(SADDLE)) <= 1, False),
        (cp.sqrt(z[0] ** 2 + z[1] ** 2 + 4) <= z[2], True),
        (cp.multiply(x, cp.log(1 + 3 * eta / x)) >= z, True),
        (cp.multiply(x, cp.log(1 + 3 * eta / x)) <= z, False),
        (cp.multiply(x, cp.exp(z / x) - 1) <= y, True),
        (z**2 / x <= y, True),
        (z**2 / x**2 <= y, False),
        (cp.sqrt(cp.multiply(x, y)) >= z, True),
        (cp.multiply(x, y) >= z, False),
        (cp.multiply(x, cp.log(x)) <= z, True),
        (x / (x + 2) >= z, True),
        (z**3 <= x, False),
        (x**3 <= z, True),
        ((z**2 - 1) ** 6 <= x, False),
        (z**-2 <= x, False),
        (cp.cumprod(z) <= 1, False),
    ],
    ids=str,
)
def test_the_rules_in_the_variables_themselves(constraint, proven):
    problem = cp.Problem(cp.Minimize(cp.sum(x + y + z)), [constraint])
    assert convexity(Statement(problem)).proven == proven
