"""The arrays in a MATLAB or NumPy file, and a table of them. Nothing is ever unpickled."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fl_alloc.errors import InputError
from fl_alloc.inputs.spelling import first_few, quoted
from fl_alloc.inputs.tables.cells import Table
from fl_alloc.inputs.tables.formats import Format, check_unpacked
from fl_alloc.inputs.tables.headers import IsKnown

Arrays = Mapping[str, NDArray[Any]]

# The name of a .npy file's array, which has none.
UNNAMED = ""
_MOST_COLUMNS = 16_384
_MOST_LISTED = 20
_COMPRESSED = 15


def read_arrays(content: bytes, source: str, form: Format, most_bytes: int) -> Arrays:
    """Each array by its name, without axes of length 1. A record's fields are arrays too."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of variables that are skipped, or old headers
            stored = (_matlab if form == "mat" else _numpy)(content, source, form, most_bytes)
            arrays = dict(_flattened(stored))
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in NumPy, SciPy, zipfile or zlib
        if "allow_pickle" in str(error):
            raise InputError(
                f"{source} holds Python objects, which are never unpickled; save plain arrays"
            ) from None
        raise InputError(
            f"{source} is not a readable .{form} file ({error}); save it again"
        ) from None
    check_unpacked(8 * sum(array.size for array in arrays.values()), source, most_bytes)
    if not any(array.size for array in arrays.values()):
        raise InputError(f"{source} holds no array with values; save at least one")
    return arrays


def described(arrays: Arrays) -> str:
    """The arrays' names and shapes, for a message."""
    shown = [
        f"{quoted(name) if name else 'unnamed'} ({' by '.join(map(str, array.shape or (1,)))})"
        for name, array in arrays.items()
    ]
    return f"Its arrays, with their sizes, are {first_few(shown, _MOST_LISTED)}"


def array_table(arrays: Arrays, source: str, known: IsKnown) -> Table:
    """A vector is a column, one value stands for all rows, and a matrix H has H:1, H:2, ...

    The columns that are asked for decide how many rows there are.
    """
    found: dict[str, NDArray[Any]] = {}
    stem = PurePath(source).stem
    for name, array in arrays.items():
        if array.ndim == 2 and array.shape[1] <= _MOST_COLUMNS and not known(name):
            found |= {f"{name}:{k}".lstrip(":"): x for k, x in enumerate(array.T, start=1)}
        else:
            found[name or (stem if known(stem) else "1")] = array
    asked = [array for name, array in found.items() if known(name)] or found.values()
    length = max((array.size for array in asked if array.ndim <= 1), default=1) or 1
    unusable = {
        name: f"does not hold one value for each of {length:,} rows"
        if array.ndim < 2
        else f'is no vector; save a row for each entry, and name a column such as "{name}:1"'
        for name, array in found.items()
        if array.shape not in ((), (length,)) or array.dtype.kind == "O"
    }
    columns = [
        pa.nulls(length) if name in unusable else _column(array, length)
        for name, array in found.items()
    ]
    rows = np.arange(1, length + 1)
    return Table(source, tuple(found), columns, rows, unusable=unusable, hint=described(arrays))


def _column(array: NDArray[Any], length: int) -> Any:
    if array.dtype.kind in "biuf":
        values = array.astype(np.int64 if array.dtype.kind in "bi" else np.float64)
    else:
        values = np.char.strip(array.astype(str))
    return pa.array(values) if values.ndim else pa.repeat(values.item(), length)


def _numpy(content: bytes, source: str, form: Format, most_bytes: int) -> Mapping[str, Any]:
    if form == "npy":
        return {UNNAMED: np.load(io.BytesIO(content), allow_pickle=False)}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()), source, most_bytes)
    with np.load(io.BytesIO(content), allow_pickle=False) as stored:
        return dict(stored)


def _matlab(content: bytes, source: str, form: Format, most_bytes: int) -> Mapping[str, Any]:
    from scipy.io import loadmat
    from scipy.sparse import issparse

    size = 0
    for piece in _inflated(content):
        check_unpacked(size := size + len(piece), source, most_bytes)
    file: Any = io.BytesIO(content)
    stored: dict[str, Any] = loadmat(file, simplify_cells=True)
    sparse: dict[str, Any] = {name: x for name, x in stored.items() if issparse(x)}
    check_unpacked(sum(8 * math.prod(x.shape) for x in sparse.values()), source, most_bytes)
    stored |= {name: x.toarray() for name, x in sparse.items()}
    return {name: value for name, value in stored.items() if not name.startswith("__")}


def _inflated(content: bytes) -> Iterator[bytes]:
    """What a .mat file's compressed variables unpack to, in pieces. It states no such size."""
    order, at = "<" if content[126:128] == b"IM" else ">", 128
    while content.startswith(b"MATLAB") and at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        at, inflater = at + 8 + size, zlib.decompressobj()
        for start in range(at - size, min(at, len(content)), 2**14) if kind == _COMPRESSED else ():
            yield inflater.decompress(content[start : min(start + 2**14, at)])


def _flattened(stored: Mapping[str, Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in stored.items():
        if isinstance(value, list) and value and all(isinstance(x, dict) for x in value):
            value = {key: [record[key] for record in value] for key in value[0]}
        if not isinstance(value, dict):
            value = _plain(value)
            if not value.dtype.names:
                yield name, value.squeeze()
                continue
            value = {field: value[field] for field in value.dtype.names}
        for field, array in _flattened(value):
            # Bare, so that a field is recognised like any other column.
            yield field if len(stored) == 1 else f"{name}.{field}", array


def _plain(value: Any) -> NDArray[Any]:
    """MATLAB's cells as an array of numbers or of text, if they all hold one such value."""
    if not isinstance(value, list) and (array := np.asarray(value)).dtype.kind != "O":
        return array
    cells = value if isinstance(value, list) else list(np.ravel(value))
    return np.array(cells) if all(map(np.isscalar, cells)) else np.full(len(cells), None)
