"""The arrays in a .npy or .npz file. Nothing is ever unpickled."""

import io
import math
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from fl_alloc.inputs.tables.stored import (
    NUMBER_BYTES,
    Stored,
    by_name,
    declared,
    explained,
    unreadable,
)

# The name of a .npy file's array, which has none.
UNNAMED = ""
_PICKLED = "holds Python objects, which are never unpickled; save plain arrays"


def numpy_arrays(content: bytes, source: str, form: str, most_bytes: int) -> dict[str, Stored]:
    openers: dict[str, Callable[[], IO[bytes]]] = {UNNAMED: partial(io.BytesIO, content)}
    if form == "npz":
        archive = zipfile.ZipFile(io.BytesIO(content))
        openers = {x.removesuffix(".npy"): partial(archive.open, x) for x in archive.namelist()}
    return by_name([(name, _arrays(x, source, form, most_bytes)) for name, x in openers.items()])


def _arrays(
    opener: Callable[[], IO[bytes]], source: str, form: str, most_bytes: int
) -> Iterator[tuple[str, Stored]]:
    """The array under the name "", or each field of a record."""
    with opener() as file:
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        formats: Any = np.lib.format
        read = formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
        shape, _, dtype = read(file)

    @cache
    def whole() -> NDArray[Any]:
        with explained(source, form), opener() as file:
            array: NDArray[Any] = formats.read_array(file, allow_pickle=False)
            return array

    def field(path: tuple[str, ...]) -> NDArray[Any]:
        array = whole()
        for name in path:
            array = array[name]
        return array

    for path, part in _fields(dtype, ()):
        full = (*shape, *part.shape)
        size_bytes = max(math.prod(shape) * dtype.itemsize, math.prod(full) * NUMBER_BYTES)
        if dtype.hasobject:
            yield ".".join(path), unreadable(full, _PICKLED)
        else:
            yield ".".join(path), declared(full, size_bytes, most_bytes, partial(field, path))


def _fields(dtype: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if not dtype.names:
        yield path, dtype
    for name in dtype.names or ():
        yield from _fields(dtype[name], (*path, name))
