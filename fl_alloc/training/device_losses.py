"""Every device's loss F_k and its gradient at once, each device at its own weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.training.dataset import Dataset
from fl_alloc.training.losses import Loss


class SampleLosses:
    """Any loss, summed over the samples.

    Rows are cut into chunks of the devices' mean size, so one batched product serves unequal
    devices and the padding at most doubles the memory.
    """

    def __init__(self, dataset: Dataset, parts: Sequence[Integers], loss: Loss, ridge: float):
        self._dataset, self._parts, self._loss, self._ridge = dataset, parts, loss, ridge
        sizes = np.array([len(part) for part in parts])
        length = -(-sizes.sum() // len(sizes))
        chunks = -(-sizes // length)
        self._first = np.cumsum(chunks) - chunks
        self._owner = np.repeat(np.arange(len(sizes)), chunks)
        offset = (np.arange(chunks.sum()) - self._first[self._owner]) * length
        size = sizes[self._owner, None]
        filled = offset[:, None] + np.arange(length) < size
        rows = np.zeros(filled.shape, dtype=np.int64)
        rows[filled] = np.concatenate(parts)
        self._x, self._y, self._share = dataset.features[rows], dataset.target[rows], filled / size

    def __call__(self, weights: Floats) -> tuple[Floats, Floats]:
        scores = (self._x @ weights[self._owner, :, None])[..., 0]
        value, slope = self._loss.evaluate(scores, self._y)
        values = np.add.reduceat(np.vecdot(value, self._share), self._first)
        gradients = np.add.reduceat(((slope * self._share)[:, None] @ self._x)[:, 0], self._first)
        penalty = self._ridge / 2 * np.vecdot(weights, weights)
        return values + penalty, gradients + self._ridge * weights

    def subset(self, members: Integers) -> "SampleLosses":
        parts = [self._parts[k] for k in members]
        return SampleLosses(self._dataset, parts, self._loss, self._ridge)


@dataclass(frozen=True)
class QuadraticLosses:
    """The linear loss as its Taylor series at 0: quicker when rows outnumber features."""

    values: Floats
    gradients: Floats
    hessians: Floats

    @classmethod
    def of(cls, dataset: Dataset, parts: Sequence[Integers], ridge: float) -> "QuadraticLosses":
        users, d = len(parts), dataset.dimension
        values, gradients, hessians = np.empty(users), np.empty((users, d)), np.empty((users, d, d))
        for k, part in enumerate(parts):
            x, y = dataset.features[part], dataset.target[part]
            values[k], gradients[k] = y @ y / (2 * len(y)), -(y @ x) / len(y)
            hessians[k] = x.T @ x / len(y) + ridge * np.eye(d)
        return cls(values, gradients, hessians)

    def __call__(self, weights: Floats) -> tuple[Floats, Floats]:
        gradients = self.gradients + (self.hessians @ weights[..., None])[..., 0]
        return self.values + np.vecdot(self.gradients + gradients, weights) / 2, gradients

    def subset(self, members: Integers) -> "QuadraticLosses":
        return QuadraticLosses(
            self.values[members], self.gradients[members], self.hessians[members]
        )


DeviceLosses = SampleLosses | QuadraticLosses
