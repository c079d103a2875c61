"""A table whose devices run along its rows, as MATLAB's users often save them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fl_alloc.errors import InputError
from fl_alloc.inputs.numerals import is_number
from fl_alloc.inputs.spelling import counted, normalised, quoted
from fl_alloc.inputs.tables.arrays import row_number
from fl_alloc.inputs.tables.cells import MISSING, Table
from fl_alloc.inputs.tables.headers import (
    IsKnown,
    Row,
    filled_cells,
    find_header,
    known_names,
    table_rows,
)


def rows_named(head: Sequence[Row], named: Sequence[str]) -> dict[int, str]:
    """The rows that [columns] names, by their numbers. A column may be called "Row 1" as well."""
    cells = {normalised(cell) for row in head for cell in row if "row" in cell.lower()}
    return {k: x for x in named if (k := row_number(x)) and normalised(x) not in cells}


def has_labelled_rows(head: Sequence[Row], known: IsKnown) -> bool:
    """Whether known names begin rows of numbers, and head no column."""
    if any(known_names(row[1:], known) for row in head):
        return False
    named = [k for k, row in enumerate(head) if known_names(row[:1], known)]
    if not named or any(row and re.match(r"\W*\d", row[0]) for row in head[named[0] :]):
        return False
    return any(2 * sum(map(is_number, head[k][1:])) >= filled_cells(head[k]) for k in named)


def across_table(
    source: str,
    head: Sequence[list[str]],
    rest: Iterable[list[str]],
    separator: str | None,
    known: IsKnown,
    wanted: Mapping[int, str],
) -> Table:
    """Each row that is `wanted`, or begins with a label, becomes a column.

    Only rows of numbers are counted, as MATLAB would, so that a title or a blank line moves none.
    """
    body = table_rows(head, {k: filled_cells(row) for k, row in enumerate(head) if any(row)})
    if not has_labelled_rows(head, known):
        start, has_header = find_header(head, known)
        body = [k for k in body if k >= start + has_header]
    later = ((k, row) for k, row in enumerate(rest, start=len(head)) if filled_cells(row) > 1)
    kept, names, count, others, filled = {}, {}, 0, 0, set[int]()
    for k, row in chain(((k, head[k]) for k in body), later):
        cells = [cell.strip() for cell in row]
        has_numbers = any(re.match(r"\W*\d", cell) for cell in cells)
        count += 1 if has_numbers else 0
        if has_numbers and count in wanted:
            kept[k + 1], names[k + 1] = cells, wanted[count]
        elif k < len(head) and _is_label(cells[0]):
            kept[k + 1], names[k + 1] = cells, cells[0]
        else:
            others += 1
        if k < len(head) or k + 1 in kept:
            filled |= {place for place, cell in enumerate(cells) if cell}
    if absent := [name for number, name in wanted.items() if number > count]:
        raise InputError(
            f"{source} has {counted(count, 'row')} of numbers, so no {quoted(absent[0])}; count "
            "them from 1"
        )

    first = 1 if any(_is_label(cells[0]) for cells in kept.values()) else 0
    if first and (bare := [k for k, x in kept.items() if x[0] and not _is_label(x[0])]):
        raise InputError(
            f"{source}, row {bare[0]} begins with a number, and another row with a name; begin "
            "each with its name, so that their values line up"
        )
    places = sorted(place for place in filled if place >= first)
    if not places:
        raise InputError(f"{source} has no values beside the names of its rows; add some")
    columns = [
        pa.array([cells[k] if k < len(cells) else "" for k in places], pa.string())
        for cells in kept.values()
    ]
    headers = tuple(names.values())
    table = Table(source, headers, columns, np.array(places) + 1, separator, across=True)
    unused = f"; rows without a name that are not used: {others:,}" if others else ""
    table.notes.append(f"{source} is read with a device in each of {len(places):,} columns{unused}")
    return table


def _is_label(cell: str) -> bool:
    """Not a value, a value with its unit, or a gap."""
    is_value = is_number(cell) or re.match(r"(?i)\W*(\d|inf)", cell)
    return not (is_value or pc.match_substring_regex(cell, MISSING).as_py())
