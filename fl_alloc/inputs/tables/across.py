"""A table whose devices run along its rows, as MATLAB's users often save them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fl_alloc.errors import InputError
from fl_alloc.inputs.numerals import is_number
from fl_alloc.inputs.spelling import normalised, quoted
from fl_alloc.inputs.tables.arrays import row_number
from fl_alloc.inputs.tables.cells import MISSING, Table
from fl_alloc.inputs.tables.headers import HEAD_ROWS, IsKnown, Row, filled_cells
from fl_alloc.inputs.tables.names import NAMES


def rows_named(head: Sequence[Row], named: Sequence[str]) -> dict[int, str]:
    """The rows that [columns] names, by their numbers. A column may be called "Row 1" as well."""
    cells = {normalised(cell) for row in head for cell in row if "row" in cell.lower()}
    return {k: x for x in named if (k := row_number(x)) and normalised(x) not in cells}


def has_labelled_rows(head: Sequence[Row], known: IsKnown) -> bool:
    """Whether a known name is followed by numbers in its row, and has none beneath it."""
    for k, row in enumerate(head):
        if row and known(row[0]) and NAMES.get(normalised(row[0]), ("",))[0] != "id":
            values = [cell for cell in row[1:] if cell]
            has_numbers = bool(values) and 2 * sum(map(is_number, values)) > len(values)
            beneath = (x[0] for x in head[k + 1 :] if x)
            is_name = not is_number(row[0])
            return (
                is_name
                and has_numbers
                and not any(x[:1].isdigit() or is_number(x) for x in beneath)
            )
    return False


def across_table(
    source: str, rows: Iterable[list[str]], separator: str | None, wanted: Mapping[int, str]
) -> Table:
    """Each row that is `wanted`, or begins with a label, becomes a column."""
    kept, others = {}, 0
    for number, row in enumerate(rows, start=1):
        if number > max([HEAD_ROWS, *wanted]):
            others += 1 if any(row) else 0
            continue
        cells = [cell.strip() for cell in row]
        is_data = filled_cells(cells) > 1 and not cells[0].startswith("#")
        if number in wanted or (is_data and _is_label(cells[0])):
            kept[number] = cells
        elif is_data:
            others += 1
    if absent := [name for k, name in wanted.items() if not any(kept.get(k, ()))]:
        raise InputError(f"{source} has no values in {quoted(absent[0])}; count its rows from 1")

    first = 1 if any(_is_label(cells[0]) for cells in kept.values()) else 0
    if first and (bare := [k for k, x in kept.items() if x[0] and not _is_label(x[0])]):
        raise InputError(
            f"{source}, row {bare[0]} begins with a number, and another row with a name; begin "
            "each with its name, so that their values line up"
        )
    devices = list(zip_longest(*(cells[first:] for cells in kept.values()), fillvalue=""))
    places = [k for k, values in enumerate(devices) if any(values)]
    if not places:
        raise InputError(f"{source} has no values beside the names of its rows; add some")
    columns = [pa.array(x, pa.string()) for x in zip(*(devices[k] for k in places), strict=True)]
    headers = tuple(wanted.get(number, cells[0]) for number, cells in kept.items())
    table = Table(source, headers, columns, np.array(places) + first + 1, separator, across=True)
    unused = f"; rows without a name that are not used: {others:,}" if others else ""
    table.notes.append(f"{source} is read with a device in each of {len(places):,} columns{unused}")
    return table


def _is_label(cell: str) -> bool:
    """Not a value, a value with its unit, or a gap."""
    is_value = is_number(cell) or re.match(r"(?i)\W*(\d|inf)", cell)
    return not (is_value or pc.match_substring_regex(cell, MISSING).as_py())
