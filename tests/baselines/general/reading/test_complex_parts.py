import cvxpy as cp
import numpy as np
import pytest

from fl_alloc.baselines.general.breaches import worst_row
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.errors import InputError

w, r = cp.Variable(3, complex=True, name="w"), cp.Variable(3, name="r")
Q = cp.Variable((3, 3), hermitian=True, name="Q")
REAL_FUNCTIONS = """
    cp.abs(h.conj() @ w) ** 2; cp.real(h @ w); cp.imag(w.H @ h); cp.norm(H @ w); cp.norm1(w - h)
    cp.norm_inf(cp.multiply(w, h)); cp.sum_squares(H @ r); cp.real(cp.sum(h / w)); cp.norm(w, 3)
    cp.imag(cp.sum(w / r)); cp.real(cp.trace(H @ Q)); cp.real(cp.quad_form(w, R)); cp.abs(w @ w)
    cp.real(cp.quad_form(h, Q)); cp.log_det(R + H @ Q @ H.conj().T); cp.lambda_max(Q); cp.normNuc(Q)
    cp.sigma_max(H @ Q); cp.real(cp.matrix_frac(w, Q)); cp.norm(Q @ H, "fro")
    cp.imag(cp.sum(cp.cumsum(cp.hstack([w, r])))); cp.abs(cp.sum(cp.kron(H, Q))); cp.abs(Q[0, 1])
    cp.sum(cp.norm(Q - H, 2, axis=0)); cp.real(cp.conj(w) @ (Q @ w)); cp.quad_over_lin(w, r[0])
"""


def normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("size", [1.0, 1e-7])
@pytest.mark.parametrize("text", REAL_FUNCTIONS.strip().replace("\n    ", "; ").split("; "))
def test_the_parts_give_the_value_of_the_whole(text, size):
    rng = np.random.default_rng(0)
    h, H, root = size * normal(rng, 3), size * normal(rng, 3, 3), normal(rng, 3, 3)
    R = H @ H.conj().T
    expression = eval(text, globals(), {"h": h, "H": H, "R": (R + R.conj().T) / 2})
    values = {"w": normal(rng, 3), "r": rng.uniform(1, 2, 3), "Q": root @ root.conj().T}
    for variable in expression.variables():
        variable.value = values[variable.name()]
    expected = np.real(expression.value)

    s = Statement(cp.Problem(cp.Minimize(expression)))
    point = s.point_of(values)
    found = Point(s, point)
    assert found.value == pytest.approx(expected, rel=1e-9, abs=0)
    assert found.is_exact
    for name, value in s.values_at(point).items():
        assert value == pytest.approx(values[name])


@pytest.mark.parametrize(
    ("value", "broken"),
    [([[1, 1j], [1j, 1]], "the declared form of Q"), ([[1, 2j], [-2j, 1]], "constraint 1 (on Q)")],
)
def test_a_matrix_must_be_hermitian_and_semidefinite(value, broken):
    Q = cp.Variable((2, 2), hermitian=True, name="Q")
    s = Statement(cp.Problem(cp.Minimize(cp.real(cp.trace(Q))), [Q >> 0]))
    found = Point(s, s.point_of({"Q": np.array(value)}))
    assert not found.is_feasible
    assert s.label(worst_row(found)) == broken


def test_the_trace_of_an_inverse():
    """CVXPY's own value leaves out the imaginary part."""
    root = normal(np.random.default_rng(0), 3, 3)
    s, value = Statement(cp.Problem(cp.Minimize(cp.tr_inv(Q)))), root @ root.conj().T
    found = Point(s, s.point_of({"Q": value}))
    assert found.value == pytest.approx(np.trace(np.linalg.inv(value)).real)


def test_a_function_without_a_rule_is_refused():
    with pytest.raises(InputError, match=r"of a complex expression.*cp.real"):
        Statement(cp.Problem(cp.Minimize(cp.real(cp.sum(cp.cumprod(w))))))
