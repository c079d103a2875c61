"""Convex and concave functions that people write as products, ratios and roots.

The DCP rules see a saddle in t ln(1 + p/t), x^2/y or x'Px. Each pattern here names the fact that
proves more.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fl_alloc.baselines.general.reading.curvature import (
    AFFINE,
    CONCAVE,
    CONVEX,
    UNKNOWN,
    Curvature,
)
from fl_alloc.baselines.general.reading.operations import (
    Exp,
    Log,
    Log1p,
    Power,
    Product,
    Quotient,
)
from fl_alloc.baselines.general.reading.perspective import Perspective
from fl_alloc.baselines.general.reading.scalars import Scalars, Sum, ratio, varying

# A sum of exponents such as 1/3 + 2/3 may miss 1 by this much.
_ROUNDING = 1e-12


class Factor(NamedTuple):
    """`base` to a power. It is `positive` if its range or a domain keeps the base at 0 or more."""

    base: Sum
    exponent: float
    positive: bool


class Monomial(NamedTuple):
    """A product of factors with different bases. Of its coefficient only the `sign` matters."""

    sign: float
    factors: list[Factor]

    def times(self, other: "Monomial") -> "Monomial":
        sign, factors = self.sign * other.sign, list(self.factors)
        for new in other.factors:
            for k, old in enumerate(factors):
                c = ratio(new.base, old.base)
                if c is not None and c > 0:
                    positive = old.positive or new.positive
                    factors[k] = Factor(old.base, old.exponent + new.exponent, positive)
                    break
            else:
                factors.append(new)
        return Monomial(sign, [x for x in factors if abs(x.exponent) > _ROUNDING])

    def to_the(self, p: float) -> "Monomial":
        """For a whole p, or else a monomial whose sign and factors are positive."""
        factors = [x._replace(exponent=x.exponent * p) for x in self.factors]
        return Monomial(self.sign**p, factors)


class Patterns:
    def __init__(self, scalars: Scalars) -> None:
        self._known = scalars

    def of_node(self, node: int) -> Curvature:
        """The curvature of a product, a ratio or a power."""
        return _first_known(self._readings(node))

    def _readings(self, node: int) -> Iterator[Curvature]:
        operation, arguments = self._known.definition(node)
        if isinstance(operation, Power):
            yield self._norm(arguments[0], operation.p)
        if isinstance(operation, Quotient):
            yield self._linear_fraction(*arguments)
        monomial = self._monomial({node: 1.0})
        yield self._of_monomial(monomial)
        yield self._multiplied_out(monomial)

    def _monomial(self, x: Sum) -> Monomial:
        if len(x) == 1:
            ((node, weight),) = x.items()
            if value := self._known.fixed_value(node):
                return Monomial(np.sign(weight * value), [])
            if found := self._monomial_of_node(node):
                return found._replace(sign=found.sign * np.sign(weight))
        sign = self._known.sign(x)
        if sign < 0:
            return Monomial(-1.0, [Factor({k: -w for k, w in x.items()}, 1.0, True)])
        return Monomial(1.0, [Factor(x, 1.0, sign > 0)])

    def _monomial_of_node(self, node: int) -> Monomial | None:
        operation, arguments = self._known.definition(node)
        if not all(arguments):
            return None
        if isinstance(operation, Perspective) and isinstance(operation.g, Power):
            return self._monomial_of_perspective(operation.g, *arguments)
        if not isinstance(operation, Product | Quotient | Power):
            return None
        first, *others = map(self._monomial, arguments)
        if isinstance(operation, Product):
            return first.times(others[0])
        if isinstance(operation, Quotient):
            return first.times(others[0].to_the(-1))
        if not operation.needs_positive():
            return first.to_the(operation.p)
        if first.sign > 0 and all(x.positive for x in first.factors):
            return first.to_the(operation.p)
        return Monomial(1.0, [Factor(arguments[0], operation.p, True)])

    def _monomial_of_perspective(self, power: Power, y: Sum, t: Sum) -> Monomial | None:
        """t (y/t)^p is y^p t^(1 - p), for a whole p or positive factors."""
        top, bottom = self._monomial(y), self._monomial(t)
        is_positive = all(x.sign > 0 and all(z.positive for z in x.factors) for x in (top, bottom))
        if power.needs_positive() and not is_positive:
            return None
        return top.to_the(power.p).times(bottom.to_the(1 - power.p))

    def _of_monomial(self, monomial: Monomial) -> Curvature:
        rules = (self._powers, self._perspective, self._with_own_function)
        return _first_known(rule(monomial.factors) for rule in rules).times(monomial.sign)

    def _multiplied_out(self, monomial: Monomial) -> Curvature:
        """Such as t (e^(l/t) - 1), or a sum of squares over y: term by term."""
        for k, (base, exponent, _) in enumerate(monomial.factors):
            if exponent == 1 and len(base) > 1 and not self._known.is_affine(base):
                rest = Monomial(monomial.sign, monomial.factors[:k] + monomial.factors[k + 1 :])
                found = AFFINE
                for node, weight in base.items():
                    found &= self._of_monomial(rest.times(self._monomial({node: weight})))
                    if not (found.convex or found.concave):
                        break
                else:
                    return found
        return UNKNOWN

    def _powers(self, factors: list[Factor]) -> Curvature:
        """A product of powers of positive numbers is concave if the exponents are positive and add
        up to at most 1. It is convex if all are negative, or all but one and the sum is 1 or more.
        It rises with a base whose exponent is positive, and falls with the others."""
        if not factors:
            return AFFINE
        if len(factors) == 1 and factors[0].exponent == 1:
            return self._known.curvature(factors[0].base)
        rising = [x for x in factors if x.exponent > 0]
        falling = [x for x in factors if x.exponent < 0]
        total = sum(x.exponent for x in factors)
        if not falling and total <= 1 + _ROUNDING and all(map(self._is_positive_concave, rising)):
            return CONCAVE
        if all(map(self._is_positive_concave, falling)):
            if not rising:
                return CONVEX
            if len(rising) == 1 and total >= 1 - _ROUNDING and self._has_convex_size(rising[0]):
                return CONVEX
        return UNKNOWN

    def _is_positive_concave(self, x: Factor) -> bool:
        return bool(x.positive and self._known.curvature(x.base).concave)

    def _has_convex_size(self, x: Factor) -> bool:
        """Whether the factor is a power of |base|, and that is convex."""
        curvature = self._known.curvature(x.base)
        return bool(curvature.convex if x.positive else curvature.affine and x.exponent % 2 == 0)

    def _perspective(self, factors: list[Factor]) -> Curvature:
        """t g(y/t) has the curvature of g, where t > 0 and y are affine."""
        for t, g in self._pairs(factors):
            if t.positive and self._known.is_affine(t.base):
                return self._in_ratios(g, t)
        return UNKNOWN

    def _in_ratios(self, x: Sum, t: Factor) -> Curvature:
        """The curvature of a sum as a function of ratios y/t; unknown if it is not one of them."""
        found = AFFINE
        for node, weight in varying(x).items():
            scaled = self._monomial({node: 1.0}).times(Monomial(1.0, [t])).factors
            is_ratio = len(scaled) <= 1 and all(
                y.exponent == 1 and self._known.is_affine(y.base) for y in scaled
            )
            if is_ratio:
                continue
            operation, arguments = self._known.definition(node)
            if operation is None:
                return UNKNOWN
            ranges = list(map(self._known.range, arguments))
            own = operation.curvature(*ranges)
            for argument, direction in zip(arguments, operation.monotonicity(*ranges), strict=True):
                own &= self._in_ratios(argument, t).through(direction)
            found &= Curvature(np.all(own.convex), np.all(own.concave)).times(weight)
        return found

    def _with_own_function(self, factors: list[Factor]) -> Curvature:
        """For t >= 0 and c > 0, t ln(c t), t ln(1 + c t) and t e^(c t) have positive second
        derivatives. The last two also rise."""
        for t, g in self._pairs(factors):
            if len(g) == 1 and t.positive:
                ((node, weight),) = g.items()
                operation, arguments = self._known.definition(node)
                if (
                    isinstance(operation, Log | Log1p | Exp)
                    and (ratio(arguments[0], t.base) or 0) > 0
                ):
                    direction = 0.0 if isinstance(operation, Log) else 1.0
                    return (CONVEX & self._known.curvature(t.base).through(direction)).times(weight)
        return UNKNOWN

    @staticmethod
    def _pairs(factors: list[Factor]) -> Iterator[tuple[Factor, Sum]]:
        """A plain product of two factors, read both ways."""
        if len(factors) == 2 and all(x.exponent == 1 for x in factors):
            yield factors[0], factors[1].base
            yield factors[1], factors[0].base

    def _norm(self, x: Sum, p: float) -> Curvature:
        """x^p, where x is a positive sum of powers y^q. Its q-th root is a norm for q >= 1. For
        q < 1 and y > 0 that root is concave. Either way it rises with each |y|."""
        powers = [self._known.definition(node) for node in varying(x)]
        kinds = {operation for operation, _ in powers}
        if len(kinds) != 1 or min(x.values()) < 0 or not isinstance(power := kinds.pop(), Power):
            return UNKNOWN
        q, bases = power.p, [arguments[0] for _, arguments in powers]
        factors = [Factor(y, q, power.needs_positive() or self._known.sign(y) > 0) for y in bases]
        if q > 1 and p * q >= 1 - _ROUNDING:
            mirrored = (self._monomial(y.base).factors if power.is_even else [] for y in factors)
            sizes = zip(factors, mirrored, strict=True)
            if all(self._has_convex_size(y) or self._is_one_convex(z) for y, z in sizes):
                return CONVEX
        if q < 1 and p * q <= 1 + _ROUNDING and all(map(self._is_positive_concave, factors)):
            return CONCAVE if p * q > 0 else CONVEX
        return UNKNOWN

    def _is_one_convex(self, factors: list[Factor]) -> bool:
        return (
            all(x.positive for x in factors)
            and bool(factors)
            and bool(self._powers(factors).convex)
        )

    def _linear_fraction(self, x: Sum, y: Sum) -> Curvature:
        """If x = c y + d, then x/y is c + d/y."""
        c, sign = ratio(varying(x), varying(y)), self._known.sign(y)
        if c is None or sign == 0:
            return UNKNOWN
        d = x.get(0, 0.0) - c * y.get(0, 0.0)
        return (CONVEX.times(sign) & self._known.curvature(y).through(-1.0)).times(d)

    def of_quadratic(self, x: Sum) -> Curvature:
        """A sum whose products of affine terms have a semidefinite Hessian between them."""
        products, others = [], {}
        for node, weight in x.items():
            operation, arguments = self._known.definition(node)
            if operation in (Product(), Power(2.0)) and all(map(self._known.is_affine, arguments)):
                products.append((weight, varying(arguments[0]), varying(arguments[-1])))
            else:
                others[node] = weight
        rest = self._known.curvature(others)
        if len(products) < 2 or not (rest.convex or rest.concave):
            return UNKNOWN
        nodes = sorted({node for _, a, b in products for node in (*a, *b)})
        left = np.array([[w * a.get(node, 0.0) for node in nodes] for w, a, _ in products])
        right = np.array([[b.get(node, 0.0) for node in nodes] for _, _, b in products])
        hessian = left.T @ right + right.T @ left
        return rest & Curvature(_is_semidefinite(hessian), _is_semidefinite(-hessian))


def _is_semidefinite(matrix: np.ndarray) -> np.bool_:
    """Judged with a diagonal of ones, so that the units of the variables play no part."""
    diagonal = matrix.diagonal()
    kept = diagonal > 0
    if matrix[~kept].any():
        return np.False_
    root = np.sqrt(diagonal[kept])
    eigenvalues = np.linalg.eigvalsh(matrix[np.ix_(kept, kept)] / np.outer(root, root))
    return np.all(eigenvalues >= -1e-14 * len(matrix))


def _first_known(readings: Iterator[Curvature]) -> Curvature:
    return next((x for x in readings if x.convex or x.concave), UNKNOWN)
