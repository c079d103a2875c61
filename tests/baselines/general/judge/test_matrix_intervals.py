"""The enclosures of the atoms of matrices and of sorted entries, against 80 digits."""

import cvxpy as cp
import mpmath
import numpy as np
import pytest
from mpmath import mp

from fl_alloc.baselines.general.judge import intervals
from fl_alloc.baselines.general.reading.conic_atoms import ConicAtom
from fl_alloc.baselines.general.reading.ranges import Interval

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
X, Y, V = cp.Variable((3, 3), symmetric=True), cp.Variable((3, 3), symmetric=True), cp.Variable(3)


def spectrum(x):
    return sorted(mp.eigsy(x, eigvals_only=True))


def singular(x):
    return sorted(map(abs, spectrum(x)))


def entropy(x):
    return -sum(v * mp.log(v) for v in spectrum(x))


def relative_entropy(x, y):
    values, vectors = mp.eigsy(y)
    turned = vectors.T * x * vectors
    return -entropy(x) - sum(turned[k, k] * mp.log(values[k]) for k in range(3))


# The atom, its value on paper, and whether its matrices must be definite.
ON_PAPER = {
    "lambda_max": (cp.lambda_max(X), lambda x: spectrum(x)[-1], False),
    "lambda_sum_largest": (cp.lambda_sum_largest(X, 2), lambda x: sum(spectrum(x)[1:]), False),
    "sigma_max": (cp.sigma_max(X), lambda x: singular(x)[-1], False),
    "nuclear": (cp.normNuc(X), lambda x: sum(singular(x)), False),
    "sum_largest": (cp.sum_largest(V, 2), lambda x: sum(sorted(x)[1:]), False),
    "log_det": (cp.log_det(X), lambda x: mp.log(mp.det(x)), True),
    "tr_inv": (cp.tr_inv(X), lambda x: sum(1 / v for v in spectrum(x)), True),
    "entropy": (cp.von_neumann_entr(X), entropy, True),
    "relative_entropy": (cp.quantum_rel_entr(X, Y), relative_entropy, True),
    "matrix_frac": (cp.matrix_frac(V, X), lambda v, x: (v.T * mp.lu_solve(x, v))[0], True),
}


def argument(rng, shape, is_definite):
    size = 10 ** rng.uniform(-30, 30)
    if len(shape) == 1:
        return size * rng.normal(size=shape)
    turn = np.linalg.qr(rng.normal(size=shape))[0]
    values = size * 10 ** rng.uniform(-13, 0, 3) * (1 if is_definite else rng.choice([-1, 1], 3))
    matrix = turn * values @ turn.T
    return (matrix + matrix.T) / 2


@pytest.mark.parametrize("name", ON_PAPER)
def test_the_range_holds_the_value_and_is_finite_at_a_point(name):
    atom, on_paper, is_definite = ON_PAPER[name]
    rng = np.random.default_rng(0)
    for case in range(40):
        given = [argument(rng, x.shape, is_definite) for x in atom.args]
        share = [0.0, 1e-12, 1e-3, 2.0][case % 4]
        # The value is at one end of each range.
        ends = [(x.ravel(), x.ravel() + share * np.abs(x.ravel())) for x in given]
        low, high = intervals.apply(ConicAtom(atom), *(Interval(*x) for x in ends))
        with mpmath.workdps(80):
            value = on_paper(*(mp.matrix(x.tolist()) for x in given))
            assert mp.mpf(low[0]) <= value <= mp.mpf(high[0]), case
        assert share > 0 or np.isfinite([low, high]).all(), case
