"""A problem with complex data or variables, restated in real and imaginary parts.

CVXPY has such a reduction, but it drops a constant's real part if that is below 1e-5, as the
coefficients of a channel are in SI units.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from fl_alloc.baselines.general.reading import atoms
from fl_alloc.errors import InputError

_LINEAR = (atoms.MOVES - atoms.WRAPS) | {"addexpression", "negexpression", "sum", "trace", "cumsum"}
_BILINEAR = {"mulexpression", "multiply", "kron", "conv", "convolve"}
_OF_MODULI = {"pnorm", "norm1", "norm_inf"}
# The real form of a matrix has each eigenvalue or singular value twice. These are the factors that
# undo it.
_OF_MATRICES = {"lambda_max": 1.0, "sigma_max": 1.0, "log_det": 0.5, "normnuc": 0.5, "tr_inv": 0.5}


class Parts(NamedTuple):
    """`imag` is None for a real expression."""

    real: Any
    imag: Any = None

    @property
    def imag_or_zero(self) -> Any:
        return cp.Constant(np.zeros(self.real.shape)) if self.imag is None else self.imag


def is_complex(problem: Any) -> bool:
    leaves = (*problem.variables(), *problem.constants(), *problem.parameters())
    return any(leaf.is_complex() for leaf in leaves)


def part_names(name: str) -> tuple[str, str]:
    return f"Re {name}", f"Im {name}"


def as_real(problem: Any, labels: list[str]) -> tuple[Any, list[str], int]:
    """The real problem, a label for each of its constraints, and how many of those the user
    stated."""
    split = _Split()
    objective = type(problem.objective)(split(problem.objective.expr).real)
    labelled = [
        (label, part)
        for label, constraint in zip(labels, problem.constraints, strict=True)
        for part in split.constraint(constraint)
    ]
    stated = len(labelled)
    labelled += [pair for x in problem.variables() for pair in split.declared(x)]
    return cp.Problem(objective, [x for _, x in labelled]), [label for label, _ in labelled], stated


class _Split:
    def __init__(self) -> None:
        self._done: dict[int, tuple[Any, Parts]] = {}

    def __call__(self, e: Any) -> Parts:
        if id(e) not in self._done:
            self._done[id(e)] = e, self._split(e)
        return self._done[id(e)][1]

    def declared(self, x: Any) -> Iterator[tuple[str, Any]]:
        """What a complex variable's attributes ask of its parts."""
        (real, imag), label = self(x), f"the declared form of {x.name()}"
        # This keeps a part in the problem when nothing else mentions it.
        yield label, 0 * cp.sum(real + self(x).imag_or_zero) <= 1
        if not x.is_complex():
            return
        if x.attributes["imag"]:
            yield label, real == 0
        if x.attributes["hermitian"] or x.attributes["PSD"] or x.attributes["NSD"]:
            yield label, real == real.T
            yield label, imag == -imag.T
        if x.attributes["PSD"]:
            yield label, _real_form(self(x)) >> 0
        if x.attributes["NSD"]:
            yield label, _real_form(self(x)) << 0

    def constraint(self, constraint: Any) -> Iterator[Any]:
        parts, kind = [self(x) for x in constraint.args], type(constraint).__name__
        if all(x.imag is None for x in parts):
            yield constraint.copy([x.real for x in parts])
        elif kind in ("Equality", "Zero"):
            yield constraint.copy([x.real for x in parts])
            yield constraint.copy([x.imag_or_zero for x in parts])
        elif kind == "PSD":
            yield _real_form(parts[0]) >> 0
        elif kind == "SOC" and parts[0].imag is None:
            axis = constraint.axis if parts[1].real.ndim > 1 else None
            yield cp.norm(_modulus(parts[1]), 2, axis=axis) <= parts[0].real
        else:
            raise InputError(f"a constraint of the kind {kind} is complex; take its real part")

    def _split(self, e: Any) -> Parts:
        if isinstance(e, cp.Variable):
            if not e.is_complex():
                return Parts(e)
            return Parts(*(cp.Variable(e.shape, name=name) for name in part_names(e.name())))
        if not e.variables():
            value = e.value.toarray() if hasattr(e.value, "toarray") else e.value
            if not np.iscomplexobj(value):
                return Parts(e if value is None else cp.Constant(value))
            return Parts(cp.Constant(np.real(value)), cp.Constant(np.imag(value)))
        name, parts = atoms.name_of(e), [self(x) for x in e.args]
        first = parts[0]
        if name in atoms.WRAPS:
            return first
        if name in ("real", "imag"):
            return Parts(first.real if name == "real" else first.imag_or_zero)
        if all(x.imag is None for x in parts):
            return Parts(e.copy([x.real for x in parts]))
        if name == "conj":
            return Parts(first.real, -first.imag)
        if name in _LINEAR:
            return Parts(e.copy([x.real for x in parts]), e.copy([x.imag_or_zero for x in parts]))
        if name in _BILINEAR:
            return _product(lambda a, b: e.copy([a, b]), *parts)
        if name == "divexpression":
            return _quotient(*parts)
        return Parts(_real_function(e, name, parts))


def _product(times: Any, a: Parts, b: Parts) -> Parts:
    if a.imag is None:
        return Parts(times(a.real, b.real), times(a.real, b.imag))
    if b.imag is None:
        return Parts(times(a.real, b.real), times(a.imag, b.real))
    real = times(a.real, b.real) - times(a.imag, b.imag)
    return Parts(real, times(a.real, b.imag) + times(a.imag, b.real))


def _quotient(a: Parts, b: Parts) -> Parts:
    if b.imag is None:
        return Parts(a.real / b.real, a.imag / b.real)
    top, bottom = _product(cp.multiply, a, Parts(b.real, -b.imag)), b.real**2 + b.imag**2
    return Parts(top.real / bottom, top.imag / bottom)


def _real_function(e: Any, name: str, parts: list[Parts]) -> Any:
    """An atom that takes complex arguments to a real value."""
    first, last = parts[0], parts[-1]
    of_all_entries = getattr(e, "axis", None) is None
    if name == "abs":
        return _modulus(first)
    if name == "pnorm" and e.p == 2 and of_all_entries:
        return cp.reshape(cp.norm(_stacked(first), 2), e.shape, order="F")
    if name in _OF_MODULI:
        return e.copy([_modulus(first)])
    if name == "quad_over_lin" and last.imag is None:
        return e.copy([first.real, last.real]) + e.copy([first.imag, last.real])
    if name == "quadform":
        x, matrix = _stacked(first), _real_form(last)
        if not matrix.variables():
            return cp.quad_form(x, (matrix.value + matrix.value.T) / 2)
        return x @ (matrix @ x)
    if name == "matrixfrac" and first.real.size == first.real.shape[0]:
        return cp.matrix_frac(_stacked(first), _real_form(last))
    if name in _OF_MATRICES:
        matrix = _real_form(first)
        if name not in ("sigma_max", "normnuc"):
            matrix = (matrix + matrix.T) / 2
        return _OF_MATRICES[name] * e.copy([matrix])
    raise InputError(
        f"{type(e).__name__} of a complex expression is not handled; use cp.real, cp.imag or cp.abs"
    )


def _stacked(z: Parts) -> Any:
    return cp.hstack([cp.vec(z.real, order="F"), cp.vec(z.imag_or_zero, order="F")])


def _modulus(z: Parts) -> Any:
    pairs = cp.reshape(_stacked(z), (z.real.size, 2), order="F")
    return cp.reshape(cp.norm(pairs, 2, axis=1), z.real.shape, order="F")


def _real_form(z: Parts) -> Any:
    """The real matrix that acts on stacked parts as `z` does on complex vectors."""
    return cp.bmat([[z.real, -z.imag_or_zero], [z.imag_or_zero, z.real]])
