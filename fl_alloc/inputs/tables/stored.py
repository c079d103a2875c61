"""An array in a file, known by its shape until its values are needed. So one that is not used
costs nothing, and one that would cost too much is refused before anything is allocated."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from fl_alloc.errors import InputError

# Each number is computed with as a double, however it was stored.
NUMBER_BYTES = 8
_NOT_PLAIN = "holds cells that are not single numbers or texts; save a plain array"


@dataclass(frozen=True, eq=False)
class Stored:
    """`shape` has no axes of length 1. `fault` says why the values cannot be read, as in "is ...".

    `kind` names what it is, if that is no plain array.
    """

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]
    size_bytes: int = 0
    fault: str = ""
    kind: str = ""

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def values(self) -> NDArray[Any]:
        return self.load().squeeze()

    def fault_once_read(self) -> str:
        """Some faults show only in the values."""
        if self.fault:
            return self.fault
        is_plain = self.values.dtype.kind != "O" and self.values.shape == self.shape
        return "" if is_plain else _NOT_PLAIN


def by_name(variables: Sequence[tuple[str, Iterable[tuple[str, Stored]]]]) -> dict[str, Stored]:
    """Each variable has one array under the name "", or its fields, which become "variable.field".

    Those of a file's only variable stay bare, so that they are recognised like any other column.
    """
    found = {}
    for name, fields in variables:
        for field, array in fields:
            is_bare = field and len(variables) == 1
            found[field if is_bare else ".".join(filter(None, (name, field)))] = array
    return found


def squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(int(length) for length in shape if length != 1)


def in_memory(array: NDArray[Any]) -> Stored:
    has_objects = array.dtype.kind == "O"
    return Stored(squeezed(array.shape), lambda: array, fault=_NOT_PLAIN if has_objects else "")


def unreadable(shape: tuple[int, ...], fault: str, kind: str = "") -> Stored:
    def load() -> NDArray[Any]:
        raise InputError(fault)

    return Stored(squeezed(shape), load, fault=fault, kind=kind)


def too_large(count: int, size_bytes: int, most_bytes: int) -> str:
    """Empty unless it is."""
    if size_bytes <= most_bytes:
        return ""
    entries = f"has {count:,} entries, which " if count > 1 else ""
    return (
        f"{entries}would take {size_bytes / 1e6:,.0f} MB in memory, over the limit of "
        f"{most_bytes / 1e6:,.0f} MB; save a part of it"
    )


def declared(
    shape: tuple[int, ...], size_bytes: int, most_bytes: int, load: Callable[[], NDArray[Any]]
) -> Stored:
    if fault := too_large(math.prod(shape), size_bytes, most_bytes):
        return unreadable(shape, fault)
    return Stored(squeezed(shape), load, size_bytes)


@contextmanager
def explained(source: str, form: str) -> Iterator[None]:
    """A damaged file fails in NumPy, SciPy, zipfile or zlib."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of variables that are skipped, or old headers
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{source} is not a readable .{form} file ({error}); save it again"
        ) from None
