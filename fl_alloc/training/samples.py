"""A user's samples as they were read, and which part of them is the target."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fl_alloc.errors import InputError
from fl_alloc.inputs.spelling import listed, normalised, quoted
from fl_alloc.training.dataset import Dataset, make_dataset

_CLASS_NAMES = ("label", "labels", "class", "classes", "class_label")
# Beside one of those, y is more likely a coordinate.
_TARGET_NAMES = ((*_CLASS_NAMES, "target", "targets"), ("y",))


class Samples(NamedTuple):
    """`class_names` are the words that 0 and 1 stand for, if the target was text.

    `ends_table` says that the target is a table's last column, where y is as often a quantity.
    """

    features: NDArray[Any]
    labels: NDArray[Any]
    target: str
    notes: tuple[str, ...] = ()
    class_names: tuple[str, ...] = ()
    ends_table: bool = False

    def prepared(self, file_name: str, log_target: bool, scale: bool) -> Dataset:
        name = f"{file_name} (target {self.target})"
        data = make_dataset(
            self.features, self.labels, name=name, log_target=log_target, scale=scale
        )
        steps, notes = data.preprocessing, self.notes
        if self.class_names:
            minus, plus = map(quoted, self.class_names)
            steps = (*steps[:-1], f"target +1 for {plus} and -1 for {minus}")

        values = np.unique(data.labels)
        whole = len(values) > 2 and not log_target and bool(np.all(values == np.round(values)))
        numbered = whole and values[0] <= 1 and np.ptp(values) < len(values) < data.rows
        stem = _stem(self.target)
        generic = ("target",) if self.ends_table else ("target", "y")
        is_classes = (whole and stem in _CLASS_NAMES) or (numbered and stem in generic)
        if is_classes or numbered or (whole and 2 * len(values) <= min(data.rows, 40)):
            notes += (
                f"the target {quoted(self.target)} has {len(values):,} whole values; if they are "
                "classes, a regression on their numbers means little",
            )
        return replace(
            data, preprocessing=steps, notes=notes, classes=len(values) if is_classes else 0
        )


def find_target(names: Sequence[str], source: str) -> str | None:
    """The column or array whose name says that it is the target."""
    for usual in _TARGET_NAMES:
        found = [name for name in names if _stem(name) in usual]
        if len(found) > 1:
            raise InputError(
                f"{source} has several targets, {listed(found)}; choose one with --target, and "
                "leave out the others with --ignore"
            )
        if found:
            return found[0]
    return None


def _stem(name: str) -> str:
    """y from y_train."""
    return normalised(name).removeprefix("train").removesuffix("train").strip("_")
