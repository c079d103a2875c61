"""The arrays in a .mat file. SciPy reads each; we first read what it declares itself to be.

SciPy allocates whatever a header declares, and cannot list a file that holds a table or a string.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fl_alloc.errors import InputError
from fl_alloc.inputs.spelling import quoted
from fl_alloc.inputs.tables.stored import (
    NUMBER_BYTES,
    Stored,
    by_name,
    declared,
    explained,
    in_memory,
    too_large,
    unreadable,
)

# The file's header, types of its elements, and classes of its arrays.
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _CHAR, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 16, 17
# About what SciPy takes for one cell.
_CELL_BYTES = 300
# A longer vector of cells is not opened just to see whether it holds structs.
_FEW_CELLS = 10_000
_ONLY_MATLAB = (
    "is a MATLAB {kind}, which only MATLAB can read; save a table as CSV with writetable, and a "
    "string as cellstr"
)


class _Declared(NamedTuple):
    """An array's header. `size` counts the bytes of its element, and `end` those of the header."""

    name: str
    kind: int
    shape: tuple[int, ...]
    size: int
    end: int
    class_name: str = ""


def matlab_arrays(content: bytes, source: str, most_bytes: int) -> dict[str, Stored]:
    if not content.startswith(b"MATLAB"):
        return _version_4(content, source, most_bytes)
    order = "<" if content[126:128] == b"IM" else ">"
    variables = []
    for element in _elements(content, order):
        head = _declared(_unpacked(element, order, 4096), 0, order)
        if head.name:
            file = content[:_HEADER_BYTES] + element
            variables.append((head.name, _arrays(head, file, order, source, most_bytes)))
    return by_name(variables)


def _arrays(
    head: _Declared, file: bytes, order: str, source: str, most_bytes: int
) -> Iterator[tuple[str, Stored]]:
    """The variable under the name "", or each field of a struct."""
    if head.kind in (_OPAQUE, _FUNCTION):
        yield "", _foreign(head.class_name or "object")
        return
    count, is_container = math.prod(head.shape), head.kind in (_CELL, _STRUCT, _OBJECT)
    size_bytes = max(head.size, count * (_CELL_BYTES if is_container else NUMBER_BYTES))
    shape = head.shape[:-1] if head.kind == _CHAR and count else head.shape

    def value() -> Any:
        with explained(source, "mat"):
            inner = _inner_bytes(_unpacked(file[_HEADER_BYTES:], order, head.size), order)
            if fault := too_large(1, inner, most_bytes):
                raise InputError(f"{source} has an array {quoted(head.name)} that {fault}")
            return _loaded(file, head.name)

    may_hold_fields = is_container and (head.kind != _CELL or count <= _FEW_CELLS)
    if not may_hold_fields or size_bytes > most_bytes:
        yield "", declared(shape, size_bytes, most_bytes, lambda: _plain(value()))
        return
    try:
        yield from _fields(value())
    except InputError as error:  # which matters only if it is used
        yield "", unreadable(shape, f"cannot be read: {error}")


def _foreign(kind: str) -> Stored:
    return unreadable((), _ONLY_MATLAB.format(kind=kind), f"a MATLAB {kind}")


def _loaded(file: bytes, name: str) -> Any:
    from scipy.io import loadmat

    stream: Any = io.BytesIO(file)
    return loadmat(stream, simplify_cells=True, variable_names=[name])[name]


def _version_4(content: bytes, source: str, most_bytes: int) -> dict[str, Stored]:
    from scipy.io import whosmat

    def load(name: str) -> NDArray[Any]:
        with explained(source, "mat"):
            return _plain(_loaded(content, name))

    stream: Any = io.BytesIO(content)
    return {
        name: declared(shape, NUMBER_BYTES * math.prod(shape), most_bytes, partial(load, name))
        for name, shape, _ in whosmat(stream)
    }


def _elements(content: bytes, order: str) -> Iterator[bytes]:
    at = _HEADER_BYTES
    while at + 8 <= len(content):
        end = at + 8 + struct.unpack_from(f"{order}I", content, at + 4)[0]
        yield content[at:end]
        at = end


def _unpacked(element: bytes, order: str, most: int) -> bytes:
    """Its first bytes."""
    if struct.unpack_from(f"{order}I", element)[0] == _COMPRESSED:
        return zlib.decompressobj().decompress(element[8:], most)
    return element[:most]


def _part(data: bytes, at: int, order: str) -> tuple[bytes, int]:
    """The content of the element at this place, and where the next one begins."""
    kind, size = struct.unpack_from(f"{order}II", data, at)
    if kind >> 16:  # up to four bytes are stored in the tag itself
        return data[at + 4 : at + 4 + (kind >> 16)], at + 8
    return data[at + 8 : at + 8 + size], at + 8 + size + -size % 8


def _declared(data: bytes, start: int, order: str) -> _Declared:
    size = 8 + struct.unpack_from(f"{order}I", data, start + 4)[0]
    if size == 8:
        return _Declared("", 0, (0,), size, start + 8)
    flags, at = _part(data, start + 8, order)
    kind = struct.unpack_from(f"{order}I", flags)[0] & 0xFF
    first, at = _part(data, at, order)
    second, at = _part(data, at, order)
    if kind == _OPAQUE:
        class_name, at = _part(data, at, order)
        return _Declared(first.decode("latin-1"), kind, (), size, at, class_name.decode("latin-1"))
    shape = struct.unpack(f"{order}{len(first) // 4}I", first)
    return _Declared(second.decode("latin-1"), kind, shape, size, at)


def _inner_bytes(data: bytes, order: str) -> int:
    """What a variable would take, going by the headers of all the arrays within it."""
    total, at = 0, 0
    while at + 8 <= len(data):
        if struct.unpack_from(f"{order}I", data, at)[0] != _MATRIX:
            at = _part(data, at, order)[1]
            continue
        head = _declared(data, at, order)
        is_container = head.kind in (_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE)
        total += math.prod(head.shape) * (_CELL_BYTES if is_container else NUMBER_BYTES)
        at = head.end if is_container else at + head.size
    return total


def _fields(value: Any) -> Iterator[tuple[str, Stored]]:
    from scipy.io.matlab import MatlabOpaque

    if isinstance(value, list) and value and all(isinstance(x, dict) for x in value):
        value = {key: [record[key] for record in value] for key in value[0]}
    elif (
        isinstance(value, np.ndarray) and value.dtype.names and not isinstance(value, MatlabOpaque)
    ):
        value = {name: value[name] for name in value.dtype.names}
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from ((".".join(filter(None, (name, x))), array) for x, array in _fields(inner))
    elif isinstance(value, MatlabOpaque):
        yield "", _foreign("table or string")
    else:
        yield "", in_memory(_plain(value))


def _plain(value: Any) -> NDArray[Any]:
    """MATLAB's cells as an array of numbers or of text, if they all hold one such value."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    if not isinstance(value, list) and (array := np.asarray(value)).dtype.kind != "O":
        return array
    cells = value if isinstance(value, list) else list(np.ravel(value))
    shape = len(cells) if isinstance(value, list) else np.shape(value)
    return np.array(cells).reshape(shape) if all(map(np.isscalar, cells)) else np.full(shape, None)
