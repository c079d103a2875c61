"""The translation against CVXPY's own values, for every atom."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.atoms.affine import wraps
from cvxpy.atoms.atom import Atom

from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.reading import atoms
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.baselines.general.reading.translation import Translation
from fl_alloc.baselines.general.solvers.smooth import Program
from fl_alloc.errors import InputError

x, y = (cp.Variable(3, pos=True, name=name) for name in "xy")
X, eta = cp.Variable((3, 2), pos=True, name="X"), cp.Variable(pos=True, name="eta")
A, z = np.arange(1.0, 7).reshape(2, 3), x - y
S = cp.diag(x + 3) + (X @ A + (X @ A).T) / 50  # positive definite
H = wraps.hermitian_wrap(S)
EXPRESSIONS = """
    A @ X; X @ A; x @ X; X.T @ x; x @ y; X[1:, ::-1]; x[[2, 0]]; X + x[:, None]; cp.diag(x)
    cp.trace(X @ A); cp.cumsum(X, axis=1); cp.kron(A, X); cp.vstack([x, y]); cp.hstack([x, eta])
    cp.reshape(X, (2, 3), order="C"); cp.sum(X, axis=0); cp.sum(X, axis=1); cp.diff(x); x / eta
    cp.max(X, axis=1); cp.min(X, axis=0); cp.maximum(x, y, 0.5); cp.minimum(x, eta); cp.abs(z)
    cp.norm(X, 2, axis=0); cp.norm(z, 3); cp.norm1(X - 1); cp.norm_inf(z); cp.pnorm(x, 0.5)
    cp.geo_mean(x, [1, 2, 3]); cp.geo_mean(x, [1, 0, 3]); cp.prod(X, axis=0); cp.prod(z)
    cp.quad_over_lin(x, eta); cp.harmonic_mean(x); cp.pnorm(x, -2); cp.norm(z) ** 2
    cp.quad_form(x, A.T @ A); cp.huber(z, 0.1); cp.entr(x); cp.kl_div(x, eta); cp.rel_entr(x, y)
    cp.logistic(z); cp.log_sum_exp(X, axis=0); cp.log(2 / eta); cp.log(3 * eta**-1); cp.log(2 + x)
    cp.log1p(z); cp.xexp(x); x**-0.37; cp.sqrt(x); cp.one_minus_pos(x); cp.exp(x) - 1
    z**3; z**-2; z**6; cp.abs(z) ** 4; (2 * cp.sqrt(x)) ** 2; cp.multiply(z, z); cp.multiply(x, z)
    cp.cumprod(z); cp.cumprod(X, axis=0); cp.cumprod(X, axis=1); cp.cumsum(z); cp.cummax(z)
    cp.nlp.tanh(z); cp.nlp.sinh(z); cp.nlp.asinh(z); cp.nlp.atanh(z)
    cp.nlp.sin(z); cp.nlp.cos(z); cp.nlp.tan(z)
    cp.concatenate([X, X], axis=1); cp.broadcast_to(x, (2, 3)); cp.diag(S); cp.upper_tri(S)
    cp.conj(x); cp.real(x); cp.imag(x) + x; cp.conv([1, 2], x); cp.convolve([1, 2], x)
    cp.lambda_max(S); cp.lambda_sum_largest(S, 2); cp.sigma_max(X); cp.normNuc(X); cp.log_det(S)
    cp.sum_largest(z, 2); cp.dotsort(z, [1, 2]); cp.tr_inv(S); cp.matrix_frac(y, S); cp.trace(S)
    cp.von_neumann_entr(H); cp.quantum_rel_entr(H, H + np.eye(3)); cp.max(X, axis=0, keepdims=True)
    wraps.psd_wrap(S); wraps.nsd_wrap(S); wraps.nonneg_wrap(z); wraps.nonpos_wrap(z)
    wraps.symmetric_wrap(S); wraps.hermitian_wrap(S); wraps.skew_symmetric_wrap(S - S.T)
"""
TEXTS = EXPRESSIONS.strip().replace("\n    ", "; ").split("; ")
BASES = {"affatom", "axisatom", "binaryoperator", "unaryoperator", "elementwise", "wrap"}
BASES |= {"logicexpression", "_narylogicexpression"}
KNOWN = {*atoms.MOVES, *atoms.MULTILINEAR, *atoms.DIRECT, *atoms.CONIC}
KNOWN |= {name.removeprefix("_on_") for name in vars(Translation) if name.startswith("_on_")}


def built(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # CVXPY deprecates a few of them
        return eval(text)


def names_in(expression):
    return {atoms.name_of(expression)}.union(*map(names_in, expression.args))


def subclasses(kind):
    return {kind}.union(*map(subclasses, kind.__subclasses__()))


@pytest.mark.parametrize("text", TEXTS)
def test_the_tape_and_the_program_compute_what_cvxpy_does(text):
    rng, expression = np.random.default_rng(0), built(text)
    weights = rng.uniform(1, 2, expression.shape)
    # An equality, so that no maximum becomes a variable.
    s = Statement(cp.Problem(cp.Minimize(0), [cp.sum(cp.multiply(weights, expression)) == 1]))
    for point in rng.uniform(0.1, 0.9, (5, len(s.lower))):
        s.assign(point)
        values = s.tape.values(point)
        ours = s.translate(expression).at(values)
        assert ours == pytest.approx(np.ravel(expression.value, order="F"), rel=1e-11, abs=1e-13)
        excess = weights.ravel("F") @ ours - 1
        assert Point(s, point).excess[0] == pytest.approx(excess, rel=1e-10)
        assert (s.ranges.low <= values).all()
        assert (values <= s.ranges.high).all()
    if not s.opaque:
        program = Program(s, np.zeros(len(point), bool))
        scaling, prices = program.scaling(point, point), np.zeros(program.rows.size)
        row = program.functions.derivatives(scaling.start, scaling.parameters, prices)[0][0]
        assert float(row) * scaling.row_sizes[0] == pytest.approx(excess, rel=1e-10)


def test_every_accepted_atom_is_compared():
    assert set().union(*(names_in(built(text)) for text in TEXTS)) >= KNOWN


def test_every_atom_of_cvxpy_is_known_or_refused():
    kinds = [kind for kind in subclasses(Atom) - {Atom} if kind.__module__.startswith("cvxpy.")]
    names = {atoms.name_of_class(kind) for kind in kinds}
    assert names - BASES - KNOWN - atoms.REFUSED.keys() == set()
    assert not KNOWN & atoms.REFUSED.keys()


def test_an_atom_is_not_known_by_its_base_class_or_a_borrowed_name():
    class cumsum(cp.cumsum):
        def numeric(self, values):
            return np.cumprod(values[0])

    with pytest.raises(InputError, match="cumsum is not handled"):
        Statement(cp.Problem(cp.Minimize(cp.sum(cumsum(x)))))


@pytest.mark.parametrize("text", ["cp.ceil(x)", "cp.sign(z)", "cp.gmatmul(A, x)"])
def test_a_refused_atom_is_named_with_the_reason(text):
    name = atoms.name_of(expression := built(text))
    with pytest.raises(InputError, match=f"{name} is not handled here: {atoms.REFUSED[name]}"):
        Statement(cp.Problem(cp.Minimize(cp.sum(expression))))
