"""CVXPY's expression trees, recorded on a tape. Entries are in column-major order."""

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate
from typing import Any

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.baselines.general.reading import atoms
from fl_alloc.baselines.general.reading.conic_atoms import ConicAtom
from fl_alloc.baselines.general.reading.finding_perspectives import (
    of_product,
    of_quotient,
    relative_entropy,
)
from fl_alloc.baselines.general.reading.linear import Linear, interleaved
from fl_alloc.baselines.general.reading.operations import (
    Absolute,
    Exp,
    Huber,
    Log,
    Log1p,
    LogSumExp,
    Maximum,
    Power,
    Product,
    Quotient,
)
from fl_alloc.baselines.general.reading.ranges import EPSILON
from fl_alloc.baselines.general.reading.tape import Tape
from fl_alloc.errors import InputError


def dense(value: Any) -> Floats:
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value, float)


class Translation:
    """Call it on an expression. `domains` collects what the atoms need to be 0 or more."""

    def __init__(self, variables: Sequence[Any]) -> None:
        ends = 1 + np.cumsum([x.size for x in variables])
        self.tape = Tape(int(ends[-1]) - 1)
        self.domains: list[tuple[str, Linear]] = []
        # Each expression is kept, so that its id is not used again.
        self._done = {
            id(x): (x, Linear.of(np.arange(end - x.size, end)))
            for x, end in zip(variables, ends, strict=True)
        }

    def __call__(self, e: Any) -> Linear:
        if id(e) not in self._done:
            self._done[id(e)] = e, self._translate(e)
        return self._done[id(e)][1]

    def _translate(self, e: Any) -> Linear:
        if not e.args:
            return _constant(e)
        arguments = [self(x) for x in e.args]
        name = atoms.name_of(e)
        if all(x.is_constant for x in arguments):
            shaped = [_shaped(x, arg) for x, arg in zip(arguments, e.args, strict=True)]
            return _constant(e, atoms.value_of(e, shaped) if e.size else [])
        if name in atoms.MOVES:
            return _moved(e, arguments)
        if name in atoms.DIRECT:
            return self.tape.apply(atoms.DIRECT[name], *arguments)
        if name in atoms.CONIC:
            return self._conic(e, arguments, atoms.CONIC[name])
        if name in atoms.MULTILINEAR and len([x for x in arguments if not x.is_constant]) == 1:
            return _probed(e, arguments)
        if rule := getattr(self, f"_on_{name}", None):
            found: Linear = rule(e, *arguments)
            return found
        reason = atoms.REFUSED.get(name, "state the problem with other atoms")
        raise InputError(f"{type(e).__name__} is not handled here: {reason}")

    def _conic(self, e: Any, arguments: list[Linear], semidefinite: int | None) -> Linear:
        if semidefinite is not None:
            least = cp.lambda_min((e.args[semidefinite] + e.args[semidefinite].T) / 2)
            self.domains.append((type(e).__name__, self(least)))
        return self.tape.apply(ConicAtom(e), *arguments, size=e.size)

    def _on_addexpression(self, e: Any, *terms: Linear) -> Linear:
        return Linear.stacked(_broadcast(e, terms)).summed(
            np.tile(np.arange(e.size), len(terms)), e.size
        )

    def _on_negexpression(self, e: Any, a: Linear) -> Linear:
        return -a

    def _on_sum(self, e: Any, a: Linear) -> Linear:
        return _sums(_grouped(e, a), e.size)

    def _on_multiply(self, e: Any, *factors: Linear) -> Linear:
        return self._times(*_broadcast(e, factors))

    def _on_mulexpression(self, e: Any, a: Linear, b: Linear) -> Linear:
        left, right = (_places(x) for x in e.args)
        if left.ndim > 2 or right.ndim > 2:
            raise InputError("a matrix product in more than two dimensions is not handled")
        left, right = np.atleast_2d(left), right.reshape(len(np.atleast_1d(right)), -1)
        j, i, k = np.indices((right.shape[1], *left.shape)).reshape(3, -1)
        return _sums(self._times(a.take(left[i, k]), b.take(right[k, j])), e.size)

    def _on_divexpression(self, e: Any, *parts: Linear) -> Linear:
        return self._over(*_broadcast(e, parts))

    def _on_power(self, e: Any, a: Linear, *exponent: Linear) -> Linear:
        return self._raised(a, atoms.exponent_of(e))

    def _on_log1p(self, e: Any, a: Linear) -> Linear:
        return self._logarithm(a + _ones(a.size))

    def _on_log(self, e: Any, a: Linear) -> Linear:
        # ln(c/x) becomes ln c - ln x, in which the rules of convexity find the curvature.
        if (found := self.tape.results(a)) and (a.weights > 0).all():
            operation, (*above, below) = found
            is_ratio = (
                operation == Quotient() and above[0].is_constant and above[0].offset.min() > 0
            )
            if is_ratio or operation == Power(-1.0):
                top = (above[0] if is_ratio else _ones(a.size)).scaled(a.weights, a.errors)
                return _log_of_offset(top) - self._logarithm(below)
        return self._logarithm(a)

    def _on_logistic(self, e: Any, a: Linear) -> Linear:
        return self.tape.apply(LogSumExp(2), interleaved([a, a * 0.0]), size=a.size)

    def _on_log_sum_exp(self, e: Any, a: Linear) -> Linear:
        return self.tape.apply(LogSumExp(a.size // e.size), _grouped(e, a), size=e.size)

    def _on_xexp(self, e: Any, a: Linear) -> Linear:
        self.domains.append(("xexp", a))
        return self._times(a, self.tape.apply(Exp(), a))

    def _on_entr(self, e: Any, a: Linear) -> Linear:
        self.domains.append(("entr", a))
        return -relative_entropy(self.tape, a, _ones(a.size))

    def _on_rel_entr(self, e: Any, *parts: Linear) -> Linear:
        self.domains += [(type(e).__name__, x) for x in parts]
        return relative_entropy(self.tape, *_broadcast(e, parts))

    def _on_kl_div(self, e: Any, *parts: Linear) -> Linear:
        a, b = _broadcast(e, parts)
        return self._on_rel_entr(e, *parts) - a + b

    def _on_huber(self, e: Any, a: Linear) -> Linear:
        return self.tape.apply(Huber(float(e.M.value)), a)

    def _on_one_minus_pos(self, e: Any, a: Linear) -> Linear:
        rest = _ones(a.size) - a
        self.domains.append(("one_minus_pos", rest))
        return rest

    def _on_maximum(self, e: Any, *parts: Linear) -> Linear:
        return self._larger(_broadcast(e, parts))

    def _on_minimum(self, e: Any, *parts: Linear) -> Linear:
        return -self._on_maximum(e, *(-x for x in parts))

    def _on_max(self, e: Any, a: Linear) -> Linear:
        return self.tape.apply(Maximum(a.size // e.size), _grouped(e, a), size=e.size)

    def _on_min(self, e: Any, a: Linear) -> Linear:
        return -self._on_max(e, -a)

    def _on_norm1(self, e: Any, a: Linear) -> Linear:
        return self._on_sum(e, self.tape.apply(Absolute(), a))

    def _on_norm_inf(self, e: Any, a: Linear) -> Linear:
        return self._on_max(e, self.tape.apply(Absolute(), a))

    def _on_pnorm(self, e: Any, a: Linear) -> Linear:
        p = atoms.order_of(e)
        if p < 1:
            self.domains.append((f"the {p:g}-norm", a))
        base = self.tape.apply(Absolute(), a) if p > 1 and p % 2 else a
        return self._raised(self._on_sum(e, self._raised(base, p)), 1 / p)

    def _on_quad_over_lin(self, e: Any, a: Linear, b: Linear) -> Linear:
        self.domains.append(("quad_over_lin", b))
        return self._over(self._on_sum(e, self._raised(a, 2.0)), b.take(np.zeros(e.size, int)))

    def _on_quadform(self, e: Any, x: Linear, matrix: Linear) -> Linear:
        i, j = np.indices((x.size, x.size)).reshape(2, -1)
        return _sums(
            self._times(x, _sums(self._times(matrix.take(i + j * x.size), x.take(j)), x.size)), 1
        )

    def _on_prod(self, e: Any, a: Linear) -> Linear:
        return self._products(_grouped(e, a), e.size, [1.0] * (a.size // e.size))

    def _on_cumprod(self, e: Any, a: Linear) -> Linear:
        places = _places(e.args[0])
        layers = places.reshape(-1, 1) if e.axis is None else np.moveaxis(places, e.axis, 0)
        products = accumulate((a.take(np.ravel(layer)) for layer in layers), self._times)
        running = Linear.stacked(list(products))
        return running if e.axis is None else running.take(np.argsort(layers.ravel()))

    def _on_geomean(self, e: Any, a: Linear) -> Linear:
        entries = _grouped(e, a)
        if len(e.w) * e.size != a.size:  # entries of weight zero are left out
            entries = entries.take(np.flatnonzero(np.tile(e._keep, e.size)))
        return self._products(entries, e.size, atoms.weights_of(e))

    def _products(self, a: Linear, size: int, powers: list[float]) -> Linear:
        first = np.arange(size) * len(powers)
        factors = (self._raised(a.take(first + k), p) for k, p in enumerate(powers))
        return reduce(self._times, factors)

    def _times(self, a: Linear, b: Linear) -> Linear:
        if a.is_constant:
            return b.scaled(a.offset, a.offset_error)
        if b.is_constant:
            return a.scaled(b.offset, b.offset_error)
        if a.pattern == b.pattern and np.array_equal(a.weights, b.weights):
            return self._raised(a, 2.0)
        found = of_product(self.tape, a, b, self._times)
        return found or self.tape.apply(Product(), a, b)

    def _over(self, a: Linear, b: Linear) -> Linear:
        if not b.is_constant:
            found = of_quotient(self.tape, a, b)
            return found or self.tape.apply(Quotient(), a, b)
        if not b.offset.all():
            raise InputError("the problem divides by a constant that is zero; check its data")
        return a.divided(b.offset, b.offset_error)

    def _raised(self, a: Linear, p: float) -> Linear:
        if p in (0, 1):
            return a if p else _ones(a.size)
        if Power(p).needs_positive():
            self.domains.append((f"the power {p:g}", a))
        return self._without_kink(a, p) or self.tape.apply(Power(p), a)

    def _without_kink(self, a: Linear, p: float) -> Linear | None:
        """An even power of a root or of |x|, such as a squared norm, is smooth at 0."""
        found = self.tape.results(a) if p > 0 and Power(p).is_even else None
        if not found or found[0] not in (Power(0.5), Absolute()):
            return None
        operation, (base,) = found
        factor, share = a.weights**p, 2 * EPSILON + 2 * p * a.errors / np.abs(a.weights)
        raised = self._raised(base, p if operation == Absolute() else p / 2)
        return raised.scaled(
            factor, np.where((np.abs(a.weights) == 1) & (a.errors == 0), 0, share * factor)
        )

    def _logarithm(self, a: Linear) -> Linear:
        self.domains.append(("log", a))
        if ((offset := a.offset) > 0).all():
            rest = self.tape.apply(Log1p(), a.varying.divided(offset, a.offset_error))
            return rest + _log_of_offset(a)
        return self.tape.apply(Log(), a)

    def _larger(self, parts: list[Linear]) -> Linear:
        return self.tape.apply(Maximum(len(parts)), interleaved(parts), size=parts[0].size)


def _constant(e: Any, value: Any = None) -> Linear:
    value = e.value if value is None else value
    if value is None:
        raise InputError(f"the parameter {e.name()} has no value; set it")
    if np.iscomplexobj(value):
        raise InputError("complex data is not handled here; use its real and imaginary parts")
    if np.isnan(values := dense(value)).any():
        raise InputError("the problem has a constant that is NaN; check its data")
    return Linear.constant(values if values.size == e.size else np.broadcast_to(values, e.shape))


def _ones(size: int) -> Linear:
    return Linear.constant(np.ones(size))


def _log_of_offset(x: Linear) -> Linear:
    logarithm = np.log(x.offset)
    error = 4 * EPSILON * np.abs(logarithm) + 2 * x.offset_error / x.offset
    return Linear.constant(logarithm, error)


def _shaped(x: Linear, e: Any) -> Floats:
    return x.offset.reshape(e.shape, order="F")


def _places(e: Any) -> Integers:
    return np.arange(e.size).reshape(e.shape, order="F")


def _broadcast(e: Any, arguments: Sequence[Linear]) -> list[Linear]:
    return [
        x if x.size == e.size else x.take(np.broadcast_to(_places(arg), e.shape).ravel("F"))
        for x, arg in zip(arguments, e.args, strict=True)
    ]


def _grouped(e: Any, a: Linear) -> Linear:
    """The entries, with those that the atom reduces to one side by side."""
    if getattr(e, "axis", None) is None:
        return a
    axes = np.atleast_1d(e.axis).tolist()
    return a.take(np.moveaxis(_places(e.args[0]), axes, range(len(axes))).ravel("F"))


def _sums(a: Linear, size: int) -> Linear:
    return a.summed(np.arange(a.size) // (a.size // size), size)


def _moved(e: Any, arguments: list[Linear]) -> Linear:
    """The atom itself says where each entry goes, if it is given their numbers."""
    starts = np.cumsum([1.0, *(x.size for x in arguments)])
    numbers = dense(e.numeric([_places(arg) + starts[k] for k, arg in enumerate(e.args)]))
    return Linear.stacked(arguments).take(np.ravel(numbers, order="F").astype(int) - 1)


def _probed(e: Any, arguments: list[Linear]) -> Linear:
    """An atom that is linear in its one varying argument, such as cumsum, from unit vectors."""
    values = [_shaped(x, arg) for x, arg in zip(arguments, e.args, strict=True)]
    k = next(k for k, x in enumerate(arguments) if not x.is_constant)
    columns = []
    for entry in range(arguments[k].size):
        values[k] = np.asarray(_places(e.args[k]) == entry, float)
        columns.append(np.ravel(dense(e.numeric(values)), order="F"))
    matrix = np.array(columns)
    source, target = np.nonzero(matrix)
    return (arguments[k].take(source) * matrix[source, target]).summed(target, e.size)
