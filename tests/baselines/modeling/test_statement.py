import cvxpy as cp
import numpy as np
import pytest

from fl_alloc.baselines.modeling.convexity import convexity
from fl_alloc.baselines.modeling.solvers.smooth import Program
from fl_alloc.baselines.modeling.statement import Statement

x, y = (cp.Variable(3, pos=True, name=name) for name in "xy")
X, eta = cp.Variable((3, 2), pos=True, name="X"), cp.Variable(pos=True, name="eta")
A = np.arange(1.0, 7).reshape(2, 3)
EXPRESSIONS = """
    A @ X; X @ A; x @ X; X.T @ x; x @ y; X[1:, ::-1]; x[[2, 0]]; X + x[:, None]; cp.diag(x)
    cp.trace(X @ A); cp.cumsum(X, axis=1); cp.kron(A, X); cp.vstack([x, y]); cp.hstack([x, eta])
    cp.reshape(X, (2, 3), order="C"); cp.sum(X, axis=0); cp.sum(X, axis=1); cp.diff(x); x / eta
    cp.max(X, axis=1); cp.min(X, axis=0); cp.maximum(x, y, 0.5); cp.minimum(x, eta); cp.abs(x - y)
    cp.norm(X, 2, axis=0); cp.norm(x - y, 3); cp.norm1(X - 1); cp.norm_inf(x - y)
    cp.geo_mean(x, [1, 2, 3]); cp.geo_mean(x, [1, 0, 3]); cp.prod(X, axis=0)
    cp.quad_over_lin(x, eta); cp.harmonic_mean(x)
    cp.quad_form(x, A.T @ A); cp.huber(x - y, 0.1); cp.entr(x); cp.kl_div(x, eta); cp.rel_entr(x, y)
    cp.logistic(x); cp.log_sum_exp(X, axis=0); cp.log(2 / eta); cp.log(3 * eta**-1); cp.log(2 + x)
    cp.log1p(x - y); cp.xexp(x); x**-0.37; cp.sqrt(x); cp.one_minus_pos(x); cp.exp(x) - 1
"""


@pytest.mark.parametrize("text", EXPRESSIONS.strip().replace("\n    ", "; ").split("; "))
def test_the_tape_and_the_program_compute_what_cvxpy_does(text):
    rng, expression = np.random.default_rng(0), eval(text)
    # Both directions, so that no maximum becomes a variable.
    total = cp.sum(cp.multiply(rng.uniform(1, 2, expression.shape), expression))
    s = Statement(cp.Problem(cp.Minimize(total), [total == 1]))
    point = rng.uniform(0.1, 0.9, len(s.lower))
    value, values = s.evaluate(point, point).value, s.tape.values(point)
    assert s.objective.at(values) == pytest.approx(value, rel=1e-12)
    assert (s.ranges[0] <= values).all()
    assert (values <= s.ranges[1]).all()
    program = Program(s, np.zeros(len(point), bool))
    scaling = program.scaling(point, point)
    rows = program.functions.tangent(scaling.start, scaling.parameters, 0)[0].full().ravel()
    assert rows[0] * scaling.parameters[-len(rows)] == pytest.approx(value - 1, rel=1e-10)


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
