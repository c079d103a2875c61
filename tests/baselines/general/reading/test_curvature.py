"""Every curvature that the rules claim, against midpoints of random expressions."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pytest

from fl_alloc.baselines.general.reading import log_log, operations, patterns
from fl_alloc.baselines.general.reading.curvature import CONCAVE, CONVEX, Curvature
from fl_alloc.baselines.general.reading.dcp import DcpRules
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.log_log import ACCURACY_COORDINATES, LogLogRules
from fl_alloc.baselines.general.reading.perspective import Perspective
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore")
EXPRESSIONS, CHORDS = 700, 12
x, y = (cp.Variable(name=name) for name in "xy")
p, q, eta = (cp.Variable(pos=True, name=name) for name in ("p", "q", "eta"))
POSITIVE = [p, q, eta, p, q, 1 - eta, -cp.log(eta), p + q]
SIGNED = [x, y, x, p, q, p + q, x - 2 * y, p - q, 4 - p - q, x**2, cp.sqrt(q)]
# The inverse of each accuracy coordinate.
ACCURACIES = (lambda c: np.exp(-np.exp(c)), lambda c: -np.expm1(-c), np.exp)
# `a` and `b` are expressions, `c` is a positive number and `k` an exponent.
FORMS = [
    eval(f"lambda a, b, c, k: {text}")
    for text in """
    a + c * b; a - c * b; c - a; a + c; a - c; -a; a * b; a / b; c / a; a**k; a**k; a**k * b**c
    cp.exp(a); cp.exp(-a); cp.exp(a) - 1; 1 - cp.exp(-a); cp.log(a); cp.log1p(a); cp.log1p(-a)
    cp.abs(a**2 - c); cp.abs(a)
    cp.maximum(a, b); cp.minimum(a, b); cp.huber(a); cp.logistic(a); cp.nlp.tanh(a)
    cp.entr(a); cp.rel_entr(a, b); cp.rel_entr(a, a + b); cp.sqrt(a * b); a**2 / b; a / (a + c)
    a * cp.log(1 + c * b / a); a * (cp.exp(b / a) - 1); a * cp.log(c * a); a * cp.exp(c * a)
    a * cp.log(1 + c * a); a**2 + 2 * c * a * b + b**2; (a**k + b**k) ** (c / k); a * (b / a) ** k
    cp.norm(cp.hstack([a, b])); (a + c) / (b + a); cp.sum_largest(cp.hstack([a, b, c]), 2)
    """.strip()
    .replace("\n    ", "; ")
    .split("; ")
]


class Chords(NamedTuple):
    """Each node's values at the two ends and the middle of chords that stay in the domain."""

    statement: Statement
    coordinate: int | None
    values: np.ndarray


def random_expression(rng, leaves, depth):
    if depth == 0:
        return leaves[rng.integers(len(leaves))]
    a, b = (random_expression(rng, leaves, rng.integers(depth)) for _ in "ab")
    c, k = rng.choice([0.25, 0.5, 1, 1, 2]), rng.choice([-3, -2, -1, -0.5, 0.5, 1.5, 2, 3, 4])
    return FORMS[rng.integers(len(FORMS))](a, b, float(c), float(k))


def chords_of(s, coordinate, rng):
    names = np.array([variable.name() for variable in s.variables])
    ends = rng.normal(0, 1.2, (2, CHORDS, len(names)))
    if coordinate is None:
        ends = np.where(s.lower > 0, np.minimum(np.abs(ends), 0.97 * s.upper), ends)
        points = np.stack([*ends, ends.mean(axis=0)], axis=1)
    else:
        rule = ACCURACY_COORDINATES[coordinate]
        is_accuracy = LogLogRules(s.tape, s.ranges, rule).is_accuracy[s.tape.entries]
        ends = np.where(names == "eta", np.log(rng.uniform(0.02, 0.98, ends.shape)), ends)
        ends = np.where(is_accuracy, rule.value(np.exp(ends)), ends)
        along = np.stack([*ends, ends.mean(axis=0)], axis=1)
        points = np.where(is_accuracy, ACCURACIES[coordinate](along), np.exp(along))
    values = np.array([[s.tape.values(point) for point in chord] for chord in points])
    inside = [
        np.isfinite(chord).all() and all((s.rows.at(v) <= 0).all() for v in chord)
        for chord in values
    ]
    return Chords(s, coordinate, values[inside])


@pytest.fixture(scope="module")
def samples():
    rng, found = np.random.default_rng(0), []
    for k in range(2 * EXPRESSIONS):
        is_logarithmic = k % 2
        try:
            e = random_expression(rng, POSITIVE if is_logarithmic else SIGNED, rng.integers(1, 4))
            limit = eta <= 1 if is_logarithmic else p + q <= 4
            s = Statement(cp.Problem(cp.Minimize(e), [limit]))
        except InputError:  # a division by a - a
            continue
        has_accuracy = any(variable is eta for variable in e.variables())
        coordinates = range(3 if has_accuracy else 1) if is_logarithmic else [None]
        found += [chords_of(s, coordinate, rng) for coordinate in coordinates]
    return found


def claims(chords):
    """Curvatures, each with the values that it speaks of."""
    s, coordinate, values = chords
    whole = s.translate(s.problem.objective.expr)
    if coordinate is None:
        rules = DcpRules(s.tape, s.ranges, s.rows)
        yield rules.curvature, values
        yield rules.of_sums(whole), summed(whole, values)
        return
    rules = LogLogRules(s.tape, s.ranges, ACCURACY_COORDINATES[coordinate])
    yield rules.curvature, logarithm(values)
    yield rules.less_one, logarithm(values - 1)
    for side in rules.sides(whole):
        yield side.curvature, logarithm(summed(side.total(), values))


def summed(sums: Linear, values):
    return (values[..., sums.nodes] @ sums.weights)[..., None]


def logarithm(values):
    """Of a value so near 0, rounding may have left few digits."""
    return np.where(np.abs(values) > 1e-6, np.log(np.abs(values)), np.nan)


def false_claims(samples):
    for chords in samples:
        for curvature, values in claims(chords):
            first, second, middle = values.transpose(1, 0, 2)
            sag = ((first + second) / 2 - middle) / (1 + np.abs(values).sum(axis=1))
            if ((curvature.convex & (sag < -1e-8)) | (curvature.concave & (sag > 1e-8))).any():
                yield str(chords.statement.problem.objective.expr), chords.coordinate


def test_every_claim_holds_at_midpoints(samples):
    assert list(false_claims(samples)) == []


UNSOUND = {
    "every whole power is convex": (
        operations.Power,
        "_sign_of",
        lambda self, x: np.ones(len(x.low)),
    ),
    "|x| rises": (operations.Absolute, "monotonicity", lambda self, x: (1.0,)),
    "c/y is convex": (
        operations.Quotient,
        "curvature",
        lambda self, x, y: CONVEX.only_where(x.is_point),
    ),
    "a perspective rises with t": (
        Perspective,
        "monotonicity",
        lambda self, y, t: (1.0, 1.0),
    ),
    "ln(1 + x) is log-log convex": (operations.Log1p, "log_log", lambda self, x: x.curvature),
    "ln(1 - x) is log-log concave": (
        operations.Log1p,
        "log_log",
        lambda self, x: x.curvature & CONCAVE,
    ),
    "1 - e^-x is log-log convex": (
        operations.Exp,
        "log_log_less_one",
        lambda self, x: x.curvature & CONVEX,
    ),
    "a minimum is log-log convex": (
        operations.Maximum,
        "log_log",
        lambda self, x: (x.curvature & CONVEX).of_groups(self.count),
    ),
    "a difference keeps the log-log curvature": (
        log_log,
        "_difference",
        lambda larger, smaller: larger.curvature,
    ),
    "exponents need not add up": (patterns, "_ROUNDING", 0.6),
    "a positive diagonal will do": (
        patterns,
        "_is_semidefinite",
        lambda matrix: (matrix.diagonal() >= 0).all(),
    ),
    "t g(y/t) is always concave": (patterns.Patterns, "_in_ratios", lambda self, x, t: CONCAVE),
    "any base will do": (patterns.Patterns, "_is_positive_concave", lambda self, x: x.positive),
    "every function rises": (Curvature, "through", lambda self, direction: self),
}


@pytest.mark.parametrize("rule", UNSOUND)
def test_an_unsound_rule_is_found(samples, monkeypatch, rule):
    monkeypatch.setattr(*UNSOUND[rule])
    assert any(false_claims(samples))
