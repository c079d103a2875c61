"""Training data, and the preprocessing that made it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fl_alloc.arrays import Floats
from fl_alloc.errors import InputError
from fl_alloc.inputs.spelling import counted

# Squares of larger values, summed over the rows, leave double precision.
LARGEST_VALUE = 1e100


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Rows ready for training, from `load_dataset` or `make_dataset`.

    Attributes
    ----------
    name : str
    features, target : ndarray
        A row and a value for each sample, as prepared.
    labels : ndarray
        What the non-IID partition sorts by.
    binary : bool
        Whether the target holds -1 and +1.
    preprocessing, notes : tuple of str
        What was done to the data, in order; and what had to be inferred in reading it.
    classes : int
        The values of a target that numbers more than two classes; 0 for any other.

    Examples
    --------
    >>> from fl_alloc.training import load_dataset
    >>> digits = load_dataset()
    >>> digits.features.shape, digits.binary
    ((1797, 61), True)
    """

    name: str
    features: Floats
    target: Floats
    labels: Floats
    binary: bool
    preprocessing: tuple[str, ...]
    notes: tuple[str, ...] = ()
    classes: int = 0

    @property
    def rows(self) -> int:
        return len(self.target)

    @property
    def dimension(self) -> int:
        """The number of features, which is also the number of the model's weights."""
        return int(self.features.shape[1])

    def __repr__(self) -> str:
        return f"Dataset({self.name!r}, rows={self.rows}, dimension={self.dimension})"


def make_dataset(
    features: ArrayLike,
    target: ArrayLike,
    *,
    name: str = "arrays",
    log_target: bool = False,
    scale: bool = True,
) -> Dataset:
    """Prepare a matrix of features and a target. The arguments are left unchanged.

    Parameters
    ----------
    features : array
        A row for each sample.
    target : array
        A value for each sample. Two distinct values become -1 and +1.
    name : str
        Shown in reports and errors.
    log_target : bool
        Predict ln(1 + target).
    scale : bool
        Drop constant features, standardise the others and a target that is not binary, and bring
        each row to unit length.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> from fl_alloc.training import make_dataset
    >>> make_dataset([[1, 5], [2, 3], [4, 4]], [0, 1, 1]).target
    array([-1.,  1.,  1.])
    """
    x, labels = _checked(features, target, name)
    steps: list[str] = []
    if scale:
        x = _scaled(x, name, steps)
    values, y = np.unique(labels), labels
    if len(values) == 1:
        raise InputError(f"{name}: the target is {values[0]:g} in every row; choose another column")
    if len(values) == 2:
        y = np.where(labels == values[1], 1.0, -1.0)
        steps.append(f"target +1 for {values[1]:g} and -1 for {values[0]:g}")
    else:
        if log_target:
            if values[0] < 0:
                raise InputError(
                    f"{name}: the target goes down to {values[0]:g}; "
                    "a log target needs values of 0 or more"
                )
            y = np.log1p(y)
            steps.append("target replaced by ln(1 + target)")
        if scale:
            y = (y - y.mean()) / y.std()
            steps.append("target standardised")
    for array in (x, y, labels):
        array.flags.writeable = False
    return Dataset(name, x, y, labels, len(values) == 2, tuple(steps))


def _checked(features: ArrayLike, target: ArrayLike, name: str) -> tuple[Floats, Floats]:
    try:
        if np.iscomplexobj(features) or np.iscomplexobj(target):
            raise TypeError("they are complex; give real and imaginary parts as features")
        x, y = np.array(features, dtype=np.float64, order="C"), np.array(target, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: features and target must be numbers ({error})") from None
    if x.ndim != 2 or y.shape != x.shape[:1]:
        raise InputError(
            f"{name}: features have shape {x.shape} and the target {y.shape}; "
            "give a matrix, and one target for each of its rows"
        )
    if len(y) < 2 or x.shape[1] == 0:
        raise InputError(
            f"{name} has too few rows or columns ({len(y)} by {x.shape[1]}, without the target); "
            "give at least 2 rows and 1 feature"
        )
    largest = np.maximum(np.maximum(x.max(axis=1), -x.min(axis=1)), np.abs(y))
    if len(bad := np.flatnonzero(~(largest < LARGEST_VALUE))):
        raise InputError(
            f"{name}: row {bad[0] + 1} has a missing, infinite or huge value; "
            "fill it in or remove the row"
        )
    return x, y


def _scaled(x: Floats, name: str, steps: list[str]) -> Floats:
    """Works in place where it can, since the matrix may be a large part of the memory."""
    varies = np.ptp(x, axis=0) > 0
    if not varies.any():
        raise InputError(f"{name}: every feature is constant; give one that varies")
    if constant := int(np.sum(~varies)):
        x = x.compress(varies, axis=1)
        steps.append(f"{counted(constant, 'constant feature')} dropped")
    x -= x.mean(axis=0)
    x /= np.maximum(x.max(axis=0), -x.min(axis=0))  # keeps the squares below from underflowing
    x /= np.sqrt(np.einsum("ij,ij->j", x, x) / len(x))
    length = np.sqrt(np.einsum("ij,ij->i", x, x))
    x /= np.where(length > 1e-12, length, 1.0)[:, None]
    steps += ["features standardised", "rows scaled to unit length"]
    return x
