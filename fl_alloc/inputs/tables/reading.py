"""The one reader of tables: text, xlsx, and MATLAB's and NumPy's arrays."""

import csv
import io
import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from os import PathLike
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fl_alloc.errors import InputError
from fl_alloc.inputs.decoding import decode, read_bytes
from fl_alloc.inputs.numerals import is_number
from fl_alloc.inputs.spelling import listed_rows
from fl_alloc.inputs.tables.across import across_table, has_labelled_rows, rows_named
from fl_alloc.inputs.tables.arrays import array_table, read_arrays
from fl_alloc.inputs.tables.cells import Table
from fl_alloc.inputs.tables.formats import check_rows, format_of, refuse_other_text
from fl_alloc.inputs.tables.headers import HEAD_ROWS, IsKnown, find_header
from fl_alloc.inputs.tables.separators import find_layout, split_lines, split_rows
from fl_alloc.inputs.tables.workbooks import open_sheet
from fl_alloc.model.parameters import MAX_DEVICES

MAX_BYTES = 1_000_000_000
# Python strings take ten times the room of Arrow's, so only this many exist at a time.
_CHUNK_CELLS = 100_000
# Beyond so many columns, one counts only if it has a name or a value near the top.
_NEAR_COLUMNS = 64
# A drive test's log has some hundred columns, and many are blank. More than these is no table.
_MANY_COLUMNS, _MOST_EMPTY_CELLS = 500, 1_000_000


def read_table(
    path: str | PathLike[str],
    *,
    content: bytes | None = None,
    known: IsKnown = lambda name: False,
    named: Sequence[str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    max_rows: int = MAX_DEVICES,
    allow_gaps: bool = False,
) -> Table:
    """Read a table, finding its format, encoding, separator and header from what it holds.

    `content` stands in for the file's bytes, as for a member of an archive. `known` recognises
    expected headers, which is the surest way past a title. Without a header the columns are called
    "1", "2", ... With `allow_gaps`, a row whose cells cannot be assigned to columns is left blank.

    `named` are the headers that a scenario names. It is given for a device table alone, whose
    devices may also run along the rows.
    """
    source = str(path)
    if content is None:
        content = read_bytes(Path(path), MAX_BYTES)
    form = format_of(content, source)
    if form == "xlsx":
        with open_sheet(content, source, sheet, known, MAX_BYTES) as (name, rows, hidden):
            table = _collect(f"{source} (sheet {name!r})", rows, None, known, named, max_rows)
        if not table.across and len(unseen := table.rows[np.isin(table.rows, hidden)]):
            table.notes.append(
                f"{table.source}: rows hidden by a filter or by hand are read too "
                f"({listed_rows(unseen)}); delete them to leave them out"
            )
    elif sheet is not None:
        raise InputError(
            f"{source} is not a workbook, so it has no sheet {sheet!r}; remove `sheet`"
        )
    elif form == "text":
        table = _read_text(content, source, encoding, known, named, max_rows, allow_gaps)
    else:
        arrays = read_arrays(content, source, form, MAX_BYTES)
        table = array_table(arrays, source, known, MAX_BYTES, named or ())
    if form != "text" or table.across:
        check_rows(len(table), source, max_rows)
    table.decimal = decimal
    return table


def _read_text(
    content: bytes,
    source: str,
    encoding: str | None,
    known: IsKnown,
    named: Sequence[str] | None,
    max_rows: int,
    allow_gaps: bool,
) -> Table:
    text, guess = decode(content, source, encoding, known)
    refuse_other_text(text, source)
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    written = list(islice(lines, HEAD_ROWS))
    try:
        head, separator = find_layout(written, known)
    except csv.Error as error:
        raise InputError(f"{source} is not a table ({error}); save it as CSV or xlsx") from None
    if text.count("\n") >= max_rows and any(map(any, first := split_rows(head, separator))):
        above = sum(map(len, written[: find_header(first, known)[0] + 1]))
        # Counting lines with figures is far quicker than splitting them.
        figures = re.compile(r"^(?!#)[^0-9\n]*[0-9].*", re.MULTILINE).finditer(text, above)
        check_rows(sum(1 for _ in islice(figures, max_rows + 1)), source, max_rows)
    del text
    rows = _records(chain(head, lines), separator, source)
    table = _collect(source, rows, separator, known, named, max_rows, allow_gaps)
    if guess:
        doubt = (
            f"is not valid UTF-8 and is read as {guess}; if names look wrong, save it as "
            'UTF-8, or for a device table write encoding = "NAME" under [table]'
        )
        table.notes.append(f"{source} {doubt}")
        table.hint = f"It {doubt}"
    elif encoding:
        table.hint = f"It is read in the encoding {encoding}, as [table] says"
    return table


def _records(lines: Iterator[str], separator: str, source: str) -> Iterator[list[str]]:
    # An unclosed quote swallows the rows after it, up to this last line.
    end = "\x00"
    number, last = 0, [end]
    try:
        for number, row in enumerate(split_lines(chain(lines, [end]), separator)):
            if number:
                yield last
            last = row
    except csv.Error:
        number += 1
    else:
        if last == [end]:
            return
    raise InputError(f'{source}, row {number + 1}: a quote (") is never closed; close or remove it')


def _collect(
    source: str,
    rows: Iterator[list[str]],
    separator: str | None,
    known: IsKnown,
    named: Sequence[str] | None,
    max_rows: int,
    allow_gaps: bool = False,
) -> Table:
    head = [[cell.strip() for cell in row] for row in islice(rows, HEAD_ROWS)]
    if not any(map(any, head)):
        raise InputError(
            f"{source} is empty, or its first {HEAD_ROWS} rows are; give a header and some rows"
        )
    if named is not None and (
        (wanted := rows_named(head, named)) or has_labelled_rows(head, known)
    ):
        return across_table(source, head, rows, separator, known, wanted)
    start, has_header = find_header(head, known)
    first = head[start]
    width = max(
        k + 1 for row in ([first] if has_header else head[start:]) for k, c in enumerate(row) if c
    )
    names = first[:width] if has_header else [""] * width
    start += has_header
    # A stray cell far to the right must not make every row that wide.
    filled = {k for row in head[start:] for k, cell in enumerate(row[:width]) if cell}
    live = [k for k in range(width) if k < _NEAR_COLUMNS or names[k] or k in filled]

    chunks, numbers, count = [], [], 0
    numbered: Iterator[tuple[int, list[str]]] = enumerate(chain(head[start:], rows), start + 1)
    if separator == " ":
        numbered = _unshifted(numbered, head[start:], width, source, allow_gaps)
    body = _body(numbered, names, source, separator)
    if len(live) < width or width > _NEAR_COLUMNS:
        body = _narrowed(body, live, source)
    names, width = [names[k] for k in live], len(live)
    while batch := list(islice(body, _CHUNK_CELLS // width + 1)):
        check_rows(count := count + len(batch), source, max_rows)
        padded = (row if len(row) == width else row + [""] * (width - len(row)) for _, row in batch)
        flat = pa.array(list(chain.from_iterable(padded)), pa.string())
        flat = pc.utf8_trim(pc.utf8_trim_whitespace(flat), "\u200b")
        chunks.append([flat.take(np.arange(k, len(flat), width)) for k in range(width)])
        numbers.append(np.array([number for number, _ in batch]))
    if not count:
        raise InputError(f"{source} has no rows below its header; add at least one")

    columns = [pa.chunked_array(parts) for parts in zip(*chunks, strict=True)]
    kept = [k for k in range(width) if names[k] or pc.any(pc.not_equal(columns[k], "")).as_py()]
    headers = tuple(names[k] or str(live[k] + 1) for k in kept)
    cells = [columns[k] for k in kept]
    table = Table(source, headers, cells, np.concatenate(numbers), separator)
    if not has_header:
        table.shapes = {"": (count, len(kept))}
        table.hint = "It has no header, so its columns go by number"
        table.notes.append(f"{source} has no header; its data starts in row {start + 1}")
    return table


def _narrowed(
    rows: Iterator[tuple[int, list[str]]], live: list[int], source: str
) -> Iterator[tuple[int, list[str]]]:
    """The `live` cells of a very wide table, unless nearly all of those are empty too."""
    empty = filled = 0
    for number, row in rows:
        cells = [row[k] for k in live[: bisect_left(live, len(row))]]
        filled += (count := len(cells) - cells.count(""))
        empty += len(live) - count
        if len(live) > _MANY_COLUMNS and empty > max(_MOST_EMPTY_CELLS, 20 * filled):
            raise InputError(
                f"{source} has {len(live):,} columns, and up to row {number} nearly all their "
                "cells are empty; delete the columns that are no part of the table"
            )
        yield number, cells


def _unshifted(
    rows: Iterator[tuple[int, list[str]]],
    head: Sequence[list[str]],
    width: int,
    source: str,
    allow_gaps: bool,
) -> Iterator[tuple[int, list[str]]]:
    """Between spaces a blank cell leaves no trace, and the later ones move into its column."""
    # Only remarks at the end of a row may be missing.
    full = [row for row in head if len(row) == width and row[0][:1] != "#"]
    needed = max((k + 1 for row in full for k in range(width) if is_number(row[k])), default=width)
    for number, row in rows:
        if 0 < len(row) < needed and not (row[0][:1] == "#" and _is_comment(row, width)):
            if not (allow_gaps and full):
                raise InputError(
                    f"{source}, row {number} has {len(row)} cells, but the table has {width} "
                    "columns; between spaces, fill every cell and write each header as one word"
                )
            row = ["-"] * width
        yield number, row


def _body(
    rows: Iterator[tuple[int, list[str]]], names: list[str], source: str, separator: str | None
) -> Iterator[tuple[int, list[str]]]:
    """Rows of data, cut to the header's width; without blanks, comments or repeated headers."""
    width = len(names)
    for number, row in rows:
        if not row or (not row[0].strip() and not "".join(row[:width]).strip()):
            continue
        if row[0].startswith("#") and _is_comment(row, width):
            continue
        if len(row) > width:
            # Beside a sheet's table there may be remarks. In text, more cells mean shifted ones.
            if separator is not None and "".join(row[width:]).strip():
                raise InputError(
                    f"{source}, row {number} has {len(row)} cells, but the header has {width}; "
                    f"name every column, and put quotes around cells that contain {separator!r}"
                )
            row = row[:width]
        if row != names:
            yield number, row


def _is_comment(row: list[str], width: int) -> bool:
    """Tell "# a remark" from the device called "#1" and from the error value "#N/A"."""
    if width == 1 or re.match(r"#[A-Z/0]+[!?]?$", row[0]):
        return row[0].startswith("# ")
    return not any(re.match(r"\W*[0-9]", cell) for cell in row[1:])
