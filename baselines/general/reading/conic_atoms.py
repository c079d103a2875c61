"""CVXPY's atoms of matrices and of sorted entries, which only conic solvers take."""

from typing import Any

import numpy as np
from scipy.special import entr

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.reading.curvature import Curvature
from fl_alloc.baselines.general.reading.operation import Operation, Sized
from fl_alloc.baselines.general.reading.ranges import EPSILON, Interval, times

# LAPACK's eigenvalues and singular values are those of a matrix that is off by a modest multiple of
# n eps |X|. This is the multiple that is allowed for.
_LAPACK = 4


class ConicAtom(Operation):
    """One of CVXPY's convex or concave atoms, as it is."""

    def __init__(self, atom: Any) -> None:
        self.atom, self.name = atom, type(atom).__name__

    def value(self, library: Any, *arguments: Any) -> Any:
        if not all(np.isfinite(x).all() for x in arguments):
            return np.nan
        try:
            return np.ravel(self.atom.numeric(self._shaped(*arguments)), order="F")
        except (ValueError, np.linalg.LinAlgError):  # a matrix outside its domain
            return np.nan

    def _shaped(self, *arguments: Floats) -> list[Floats]:
        pairs = zip(arguments, self.atom.args, strict=False)
        return [x.reshape(argument.shape, order="F") for x, argument in pairs]

    def range(self, *arguments: Interval) -> Any:
        """Norms, and quadratic forms in an inverse, are not negative."""
        least = 0.0 if self.name in ("sigma_max", "normNuc", "MatrixFrac", "tr_inv") else -np.inf
        if not all(np.isfinite(x).all() for x in arguments):
            return least, np.inf
        if self.name == "cummax":
            return [self.value(np, end) for end in arguments[0]]
        low, high = (np.atleast_2d(ends) for ends in self._terms(*arguments))
        errors = 4 * EPSILON * (low.shape[1] + 1) * np.abs([low, high]).sum(axis=2)
        errors[np.isinf(errors)] = 0
        return np.maximum(low.sum(axis=1) - errors[0], least), high.sum(axis=1) + errors[1]

    def _terms(self, x: Interval, *others: Interval) -> Any:
        """The ranges of the terms that it is the sum of, with a row for each result."""
        if self.name == "sum_largest":
            axis = getattr(self.atom, "axis", None)
            grouped = (np.moveaxis(self._shaped(end)[0], axis or 0, -1) for end in x)
            rows = (end.reshape(self.atom.size, -1, order="F") for end in grouped)
            return [_largest(np.sort(end), self.atom.k) for end in rows]
        if self.name == "dotsort":
            weights = np.sort(np.pad(others[0].low, (0, len(x.low) - len(others[0].low))))
            return np.sort(times(weights, np.sort(x)), axis=0)
        if self.name in ("MatrixFrac", "quantum_rel_entr"):
            return self._in_eigenbasis(x, others[0])
        spectrum = self._spectrum(x)
        if self.name in ("lambda_max", "sigma_max"):
            return spectrum[..., -1:]
        if self.name == "lambda_sum_largest":
            return _largest(spectrum, self.atom.k)
        spectrum = np.abs(np.maximum(spectrum, 0))
        if self.name == "von_neumann_entr":
            return _entropies(spectrum)
        if self.name == "tr_inv":
            return 1 / spectrum[::-1]
        return np.log(spectrum) if self.name == "log_det" else spectrum

    def _spectrum(self, x: Interval) -> Floats:
        """By Weyl's inequality, no eigenvalue or singular value moves by more than the matrix."""
        middle, radius = _ball(x, self.atom.args[0].shape)
        if self.name in ("sigma_max", "normNuc"):
            values = np.linalg.svd(middle, compute_uv=False)[..., ::-1]
        else:
            values = np.linalg.eigvalsh((middle + np.swapaxes(middle, -1, -2)) / 2)
        return np.array([values - radius, values + radius])

    def _in_eigenbasis(self, x: Interval, matrix: Interval) -> Any:
        """x' P^-1 x, or tr X ln X - tr X ln P. Both fall as P grows by a multiple of I."""
        middle, radius = _ball(matrix, self.atom.args[1].shape)
        values, vectors = np.linalg.eigh((middle + middle.T) / 2)
        values = np.abs(np.maximum([values + radius, values - radius], 0))
        given, error = _ball(x, self.atom.args[0].shape)
        errors = np.array([[-error], [error]])
        if self.name == "MatrixFrac":
            lengths = np.linalg.norm(vectors.T @ given.reshape(len(vectors), -1), axis=1)
            return times(np.maximum(lengths + errors, 0) ** 2, 1 / values)
        weights = np.maximum(np.diag(vectors.T @ given @ vectors) + errors, 0)
        corners = times(weights[:, None], -np.log(values)).reshape(4, -1)
        own = -_entropies(np.maximum(self._spectrum(x), 0))[::-1]
        return np.hstack([own, [corners.min(axis=0), corners.max(axis=0)]])

    def monotonicity(self, *arguments: Interval) -> tuple[Any, ...]:
        """Sums of the largest entries, with weights of 0 or more, rise with each entry."""
        rises = self.name in ("sum_largest", "cummax", "dotsort") and self.atom.is_incr(0)
        return (1.0 if rises else 0.0, *(0.0 for _ in arguments[1:]))

    def curvature(self, *arguments: Interval) -> Curvature:
        """For these atoms, CVXPY's word depends on no data."""
        convex, concave = self.atom.is_atom_convex(), self.atom.is_atom_concave()
        return Curvature(np.bool_(convex), np.bool_(concave))

    def change(self, value: Floats, arguments: list[Floats], moves: list[Floats]) -> Any:
        """Moving all entries up or down together could miss the direction that matters."""
        if self.name == "lambda_max":
            return np.full(1, moves[0].max())
        share = moves[0].max() / max(np.abs(arguments[0]).max(), np.finfo(float).tiny)
        return np.fmax(super().change(value, arguments, moves), min(share, 1.0) * np.abs(value))

    def magnitude(self, *logs: Floats) -> tuple[Any, Any]:
        return (0.0 if self.name == "log_det" else logs[0].mean(axis=0)), None

    def size(self, value: Floats, *arguments: Sized) -> Any:
        if self.name == "lambda_max":  # an eigenvalue can be zero in a matrix of any size
            return np.maximum(np.abs(value), arguments[0].size.max())
        return np.abs(value)


def _ball(x: Interval, shape: tuple[int, ...]) -> tuple[Floats, float]:
    """A matrix, and a bound on its distance from any in the range, with LAPACK's error."""
    middle, spread = x.low / 2 + x.high / 2, np.hypot.reduce(x.high - x.low) / 2
    error = _LAPACK * max(shape, default=1) * EPSILON * (np.hypot.reduce(np.abs(middle)) + spread)
    return middle.reshape(shape, order="F"), float(spread + error)


def _largest(rising: Floats, count: float) -> Floats:
    """The largest `count` along the last axis; a fraction takes that share of the next."""
    return times(rising, np.clip(count - np.arange(rising.shape[-1]), 0, 1)[::-1])


def _entropies(x: Floats) -> Floats:
    """The range of -x ln x, which is concave and peaks at 1/e."""
    return np.array([entr(x).min(axis=0), entr(np.clip(1 / np.e, *x))])
