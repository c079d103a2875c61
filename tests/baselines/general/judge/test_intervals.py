"""Every enclosure against mpmath's intervals, which share no code with ours."""

import itertools
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from mpmath import iv

from fl_alloc.baselines.general.judge import boxes, intervals
from fl_alloc.baselines.general.judge.slopes import slopes
from fl_alloc.baselines.general.reading import operations as op
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.operation import Operation
from fl_alloc.baselines.general.reading.perspective import Perspective
from fl_alloc.baselines.general.reading.ranges import LARGEST, SMALLEST, Interval

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
EDGES = [0, SMALLEST, 1e-310, 1e-200, 1e-17, 0.5, 1, 2, np.pi / 2, np.pi, 30, 709.9, 746, 1e16]
EDGES = np.array([*EDGES, 1e200, LARGEST, np.inf])
CASES = 100


@pytest.fixture(autouse=True)
def many_digits(monkeypatch):
    monkeypatch.setattr(iv, "prec", 300)
    monkeypatch.setattr(mpmath.mp, "prec", 300)


def exp(x):
    """Beyond a million it is as far outside floating point, and would take mpmath too long."""
    return iv.exp(x if abs(x) < 1e6 else 1e6 if x > 0 else -1e6)


def power(x, p):
    if p == int(p) and p != -1:
        return x ** int(p) if x != 0 or p > 0 else None
    return iv.exp(p * iv.log(x)) if x > 0 else 0 * x if x == 0 and p > 0 else None


def near_zero(exact, x):
    """For a function that is x to first order, where 300 bits would cancel."""
    return x * iv.mpf([1 - iv.mpf(1e-39), 1 + iv.mpf(1e-39)]) if abs(x) < 1e-40 else exact()


def log1p(x):
    return near_zero(lambda: iv.log(1 + x), x) if x > -1 else None


def expm1(x):
    return near_zero(lambda: exp(x) - 1, x)


def perspective(g, at_zero):
    def value(y, t):
        if t == 0:
            return at_zero(y)
        return None if (height := g(y / t)) is None else t * height

    return value


def zero_if(holds):
    return lambda y: 0 * y if holds(y) else None


def log(x):
    return iv.log(x) if x > 0 else None


def log_sum_exp(x, y):
    top, low = (x, y) if x > y else (y, x)
    return top + log1p(exp(low - top))


# Each operation on paper, at a point. None says that it has no value there.
ON_PAPER = {
    op.Product(): lambda x, y: x * y,
    op.Quotient(): lambda x, y: x / y if y != 0 else None,
    **{
        op.Power(p): lambda x, p=p: power(x, p)
        for p in (2.0, 3.0, -1.0, -2.0, -3.0, 0.5, 0.1, 1.5, -0.3)
    },
    op.Exp(): exp,
    op.Expm1(): expm1,
    op.Log(): log,
    op.Log1p(): log1p,
    op.Absolute(): abs,
    op.Huber(0.3): lambda x: x**2 if abs(x) <= 0.3 else 0.3 * (2 * abs(x) - 0.3),
    op.Maximum(2): lambda x, y: x if x > y else y,
    op.LogSumExp(2): log_sum_exp,
    op.Wave("sin"): iv.sin,
    op.Wave("cos"): iv.cos,
    op.Tan(): iv.tan,
    op.Atanh(): lambda x: (log1p(x) - log1p(-x)) / 2 if abs(x) < 1 else None,
    op.Rising("sinh"): lambda x: (expm1(x) - expm1(-x)) / 2,
    op.Rising("tanh"): lambda x: expm1(2 * x) / (exp(2 * x) + 1),
    op.Rising("asinh"): lambda x: near_zero(
        lambda: (1 if x > 0 else -1) * iv.log(abs(x) + iv.sqrt(x**2 + 1)), x
    ),
    Perspective(op.Log1p()): perspective(log1p, zero_if(lambda y: y >= 0)),
    Perspective(op.Log()): perspective(log, zero_if(lambda y: y >= 0)),
    Perspective(op.Exp()): perspective(exp, zero_if(lambda y: y <= 0)),
    Perspective(op.Expm1()): perspective(expm1, zero_if(lambda y: y <= 0)),
    Perspective(op.Power(0.5)): perspective(lambda u: power(u, 0.5), zero_if(lambda y: y >= 0)),
    **{
        Perspective(op.Power(p)): perspective(lambda u, p=p: power(u, p), zero_if(lambda y: y == 0))
        for p in (1.5, 2.0, 3.0)
    },
}


def number(rng):
    size = [rng.choice(EDGES), rng.uniform(0, 4), 10 ** rng.uniform(-20, 20)][rng.integers(3)]
    return size * rng.choice([1, 1, -1]) + 0.0


def box(rng):
    first = number(rng)
    other = [first, first * (1 + 1e-9), number(rng), number(rng)][rng.integers(4)]
    low, high = sorted([first, other])
    return min(low, LARGEST), max(high, -LARGEST)


def inside(rng, low, high):
    """The ends, and whatever else of note lies between them."""
    candidates = [low, high, 0.0, 1.0, -1.0, np.pi / 2, np.pi, number(rng), low / 2 + high / 2]
    return {float(np.clip(x, max(low, -LARGEST), min(high, LARGEST))) for x in candidates if x == x}


def arity(operation):
    return 1 + isinstance(
        operation, op.Product | op.Quotient | op.Maximum | op.LogSumExp | Perspective
    )


def arguments(operation, ranges):
    if isinstance(operation, op.Maximum | op.LogSumExp):
        return [Interval(*np.array(ranges).T)]
    return [Interval(np.array([low]), np.array([high])) for low, high in ranges]


def samples(operation):
    """Boxes, each with points inside it and their values."""
    rng = np.random.default_rng(0)
    for _ in range(CASES):
        ranges = [box(rng) for _ in range(arity(operation))]
        points = itertools.product(*(inside(rng, *each) for each in ranges))
        values = {x: ON_PAPER[operation](*map(iv.mpf, x)) for x in points}
        yield ranges, {x: value for x, value in values.items() if value is not None}


def encloses(found, value):
    """mpmath's own interval may stick out of an end that is exact, by its own last digits."""
    room = abs(value) * iv.mpf(1e-38)
    return bool(
        float(found.low[0]) <= (value + room).a and (value - room).b <= float(found.high[0])
    )


def test_every_operation_has_an_oracle():
    def leaves(kind):
        return {kind}.union(*map(leaves, kind.__subclasses__()))

    names = {x.__name__ for x in leaves(Operation)} - {type(x).__name__ for x in ON_PAPER}
    assert names == {"Operation", "Piecewise", "ConicAtom"}


@pytest.mark.parametrize("operation", ON_PAPER, ids=repr)
def test_an_operation_encloses_its_value(operation):
    count = 0
    for ranges, values in samples(operation):
        found = intervals.apply(operation, *arguments(operation, ranges))
        for point, value in values.items():
            assert encloses(found, value), (ranges, point, found)
        count += len(values)
    assert count > CASES / 2


@pytest.mark.parametrize("operation", ON_PAPER, ids=repr)
def test_an_enclosure_shrinks_with_its_argument(operation):
    for x in np.random.default_rng(0).uniform(0.1, 0.9, (10, arity(operation))):
        low, high = intervals.apply(operation, *arguments(operation, [(a, a) for a in x]))
        assert 0 <= high - low <= 1e-13 * max(abs(high), 1)


@pytest.mark.parametrize("operation", ON_PAPER, ids=repr)
def test_narrowing_by_a_result_keeps_the_arguments_that_give_it(operation):
    rng = np.random.default_rng(1)
    for ranges, values in samples(operation):
        for point in list(values)[:3]:
            z = intervals.apply(operation, *arguments(operation, [(x, x) for x in point]))
            other = number(rng)
            z = (
                Interval(np.minimum(z.low, other), np.maximum(z.high, other))
                if rng.random() < 0.5
                else z
            )
            limits = boxes._inverse(operation, z, *arguments(operation, ranges))
            low, high = np.hstack([np.zeros((2, 0)), *limits])
            assert not ((low > point[: len(low)]) | (high < point[: len(low)])).any(), (
                ranges,
                point,
                z,
            )


@pytest.mark.parametrize("operation", ON_PAPER, ids=repr)
def test_a_slope_encloses_the_difference_quotient(operation):
    rng, step, tried = np.random.default_rng(2), iv.mpf(2) ** -140, 0
    for point in rng.choice([1, 1, -1], (30, 2)) * 10 ** rng.uniform(-2, 1, (30, 2)):
        point = point[: arity(operation)].tolist()
        if (value := ON_PAPER[operation](*map(iv.mpf, point))) is None:
            continue
        given = arguments(operation, [(x, x) for x in point])
        low, high = np.hstack(slopes(operation, intervals.apply(operation, *given), *given))
        for k in range(len(point)):
            moved = (iv.mpf(x) + step * (j == k) for j, x in enumerate(point))
            quotient = float(mpmath.mpf(((ON_PAPER[operation](*moved) - value) / step).mid))
            assert low[k] <= quotient <= high[k], point
            assert high[k] - low[k] <= 1e-9 * (1 + abs(quotient)) or np.isinf(quotient)
            tried += 1
    assert tried > 5


def test_sums_enclose_their_value_however_much_cancels():
    rng = np.random.default_rng(0)
    for _ in range(500):
        size = rng.integers(1, 9)
        weights, values = (
            np.clip([number(rng) or 1.0 for _ in range(size)], -1e100, 1e100) for _ in "wv"
        )
        weights, values = np.append(weights, -weights[0]), np.append(values, values[0])
        x = Linear(1, np.zeros(size + 1, int), np.arange(size + 1), weights, np.zeros(size + 1))
        low, high = intervals.sums(x, intervals.exactly(values))
        exact = sum(Fraction(w) * Fraction(v) for w, v in zip(weights, values, strict=True))
        assert Fraction(low[0]) <= exact <= Fraction(high[0])


def test_whole_numbers_and_zeros_stay_exact():
    x = Linear(1, np.zeros(3, int), np.arange(3), np.array([1e12, -1e12, 7.0]), np.zeros(3))
    assert np.array(intervals.sums(x, intervals.exactly([3, 3, 0]))).tolist() == [[0], [0]]
    assert intervals.apply(op.Product(), *[intervals.exactly(3)] * 2).is_point.all()
    assert intervals.apply(op.Exp(), intervals.exactly(-800)).high > 0
