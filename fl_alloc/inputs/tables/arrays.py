"""The arrays in a MATLAB or NumPy file, as a table."""

import re
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fl_alloc.errors import InputError
from fl_alloc.inputs.spelling import first_few, normalised, quoted
from fl_alloc.inputs.tables.cells import Table
from fl_alloc.inputs.tables.formats import Format, check_rows
from fl_alloc.inputs.tables.headers import IsKnown
from fl_alloc.inputs.tables.matlab_files import matlab_arrays
from fl_alloc.inputs.tables.numpy_files import numpy_arrays
from fl_alloc.inputs.tables.stored import Stored, explained, too_large

Arrays = Mapping[str, Stored]

_MOST_COLUMNS = 16_384
_MOST_LISTED = 20
# Arrays that nobody asks for are read only to see what they look like, up to so much in all.
_GLANCE_BYTES = 50_000_000


class _Vector(NamedTuple):
    """A column of the table: an array, or the part `index` of one."""

    name: str
    array: Stored
    shape: tuple[int, ...]
    index: Any = ()


def read_arrays(content: bytes, source: str, form: Format, most_bytes: int) -> Arrays:
    """Each array by its name. A record's fields are arrays too."""
    with explained(source, form):
        if form == "mat":
            arrays = matlab_arrays(content, source, most_bytes)
        else:
            arrays = numpy_arrays(content, source, form, most_bytes)
    if arrays and all(array.fault for array in arrays.values()):
        values_of(arrays, min(arrays), source)  # raises
    if not any(array.size for array in arrays.values()):
        raise InputError(f"{source} holds no array with values; save at least one")
    return arrays


def values_of(arrays: Arrays, name: str, source: str) -> NDArray[Any]:
    array = arrays[name]
    if fault := array.fault_once_read():
        raise InputError(f"{source}: {quoted(name) if name else 'its array'} {fault}")
    return array.values


def described(arrays: Arrays) -> str:
    """The arrays' names and shapes, for a message."""
    shown = [
        f"{quoted(name) if name else 'unnamed'} "
        f"({array.kind or ' by '.join(map(str, array.shape or (1,)))})"
        for name, array in arrays.items()
    ]
    text = f"Its arrays, with their sizes, are {first_few(shown, _MOST_LISTED)}"
    foreign = [f"{quoted(name)} {array.fault}" for name, array in arrays.items() if array.kind]
    return ". ".join([text, *foreign[:1]])


def array_table(
    arrays: Arrays,
    source: str,
    known: IsKnown,
    most_bytes: int,
    named: Sequence[str] = (),
    *,
    uses_all: bool = False,
) -> Table:
    """A vector is a column, one value stands for all rows, and a matrix H has H:1, H:2, ...

    Among the `named` headers, "H:row 2" is a row of it. The columns that are asked for decide how
    many rows the table has.
    """
    vectors, shapes = _vectors(arrays, PurePath(source).stem, known, named)
    asked = {header for header in vectors if known(header)}
    deciding = [vectors[header] for header in asked or vectors]
    length = max((x.shape[0] for x in deciding if len(x.shape) == 1), default=1) or 1
    if asked or uses_all:
        check_rows(length, source)
    else:
        length = min(length, _GLANCE_BYTES // 8)

    unusable, columns, opened = {}, {}, dict[str, int]()
    for header in sorted(vectors, key=lambda header: header not in asked):
        name, array, shape, index = vectors[header]
        spent = sum(opened.values()) + (0 if name in opened else array.size_bytes)
        is_used = uses_all or header in asked
        fault = array.fault or _misfit(header, shape, length, uses_all)
        if not fault and name not in opened:
            fault = too_large(array.size, spent, most_bytes if is_used else _GLANCE_BYTES)
        if fault := fault or array.fault_once_read():
            unusable[header], columns[header] = fault, pa.nulls(length)
        else:
            opened[name], columns[header] = array.size_bytes, _column(array.values[index], length)
    cells, rows = [columns[header] for header in vectors], np.arange(1, length + 1)
    details: dict[str, Any] = {"unusable": unusable, "hint": described(arrays), "shapes": shapes}
    return Table(source, tuple(vectors), cells, rows, **details)


def _vectors(
    arrays: Arrays, stem: str, known: IsKnown, named: Sequence[str]
) -> tuple[dict[str, _Vector], dict[str, tuple[int, ...]]]:
    """By their headers; and the shapes of the matrices whose columns are among them."""
    vectors, shapes = dict[str, _Vector](), {}
    for name, array in arrays.items():
        rows = {header: k for header in named if (k := row_number(header, name))}
        if array.ndim == 1 and set(rows.values()) == {1}:
            vectors |= dict.fromkeys(rows, _Vector(name, array, array.shape))
        elif array.ndim == 2 and rows:
            for header, k in rows.items():
                if k > array.shape[0]:
                    raise InputError(
                        f"[columns] names {quoted(header)}, but that array has "
                        f"{array.shape[0]:,} rows; name one of them"
                    )
                vectors[header] = _Vector(name, array, array.shape[1:], k - 1)
        elif (
            array.ndim == 2
            and array.shape[1] <= _MOST_COLUMNS
            and not _is_whole(name, known, named)
        ):
            shapes[name] = array.shape
            for k in range(array.shape[1]):
                column = _Vector(name, array, array.shape[:1], (slice(None), k))
                vectors[f"{name}:{k + 1}".lstrip(":")] = column
        else:
            vectors[name or (stem if known(stem) else "1")] = _Vector(name, array, array.shape)
    return vectors, shapes


def _is_whole(name: str, known: IsKnown, named: Sequence[str]) -> bool:
    """Whether a matrix is asked for as it is, and none of its columns."""
    return known(name) and not any(re.fullmatch(rf"{re.escape(name)}:\d+", x) for x in named)


def row_number(header: str, array: str = "") -> int | None:
    """The 2 of "H:row 2", or of "row 2" for an array without a name and for a text table."""
    row = re.fullmatch(r"(.*?)_?row_?(\d+)", normalised(header))
    return int(row[2]) if row and row[1] == normalised(array) else None


def _misfit(header: str, shape: tuple[int, ...], length: int, uses_all: bool) -> str:
    if len(shape) > 2 or (len(shape) == 2 and uses_all):
        return "is no vector; save a vector, or a matrix with a row for each entry"
    if len(shape) == 2:
        return (
            f"is no vector, and either axis may be the devices; under [columns] name a row such as "
            f"'{header}:row 1', or a column such as '{header}:1'"
        )
    if shape in ((), (length,)):
        return ""
    cure = "; leave it out with --ignore" if uses_all else ""
    return f"does not hold one value for each of {length:,} rows{cure}"


def _column(array: Any, length: int) -> Any:
    array = np.asarray(array)
    if array.dtype.kind in "biuf":
        values = array.astype(np.int64 if array.dtype.kind in "bi" else np.float64)
    else:
        values = np.char.strip(array.astype(str))
    return pa.array(values) if values.ndim else pa.repeat(values.item(), length)
