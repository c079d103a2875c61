"""The rows of an xlsx sheet, as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice, repeat
from typing import Any

from fl_alloc.errors import InputError
from fl_alloc.inputs.spelling import listed, suggestion
from fl_alloc.inputs.tables.formats import check_unpacked
from fl_alloc.inputs.tables.headers import HEAD_ROWS, IsKnown, filled_cells, known_names

# Several times Excel's own limit on rows, and its limit on columns.
_MOST_ROWS, _MOST_COLUMNS = 4_000_000, 16_384


@contextmanager
def open_sheet(
    content: bytes, source: str, sheet: str | None, known: IsKnown, most_bytes: int
) -> Iterator[tuple[str, Iterator[list[str]], list[int]]]:
    """Name, rows and hidden row numbers of `sheet`, or of the only visible one with the table."""
    import openpyxl

    with warnings.catch_warnings():
        # openpyxl warns of every style and extension that it skips.
        warnings.simplefilter("ignore")
        try:
            has_formulas, is_stale = _inspect(content, source, most_bytes)
            books = [
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
                for values in ([True, False] if has_formulas else [True])
            ]
            name = _choose(books[0], source, sheet, known)
            pages = [book[name] for book in books]
            yield name, _rows(*pages, is_stale=is_stale), _hidden_rows(pages[0])
        except InputError:
            raise
        except Exception as error:  # a damaged workbook fails in openpyxl, zipfile, zlib or XML
            raise InputError(
                f"{source} is not a readable xlsx workbook ({error}); save it again as xlsx or CSV"
            ) from None


def _inspect(content: bytes, source: str, most_bytes: int) -> tuple[bool, bool]:
    """Whether a workbook has formulas, and whether its writer left them for Excel to calculate."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()), source, most_bytes)

        def holds(part: str, pattern: bytes) -> bool:
            return any(re.search(pattern, archive.read(x)) for x in archive.namelist() if part in x)

        return (
            holds("worksheets/", rb"<(\w+:)?f[ >]"),
            holds("workbook.xml", rb'fullCalcOnLoad="(1|true)"'),
        )


def _hidden_rows(page: Any) -> list[int]:
    # openpyxl drops a row's attributes when it streams a sheet.
    with page._get_source() as part:
        tags = re.findall(rb'<(?:\w+:)?row [^>]*\bhidden="(?:1|true)"[^>]*', part.read())
    return [int(number[1]) for tag in tags if (number := re.search(rb' r="(\d+)"', tag))]


def _choose(book: Any, source: str, sheet: str | None, known: IsKnown) -> str:
    if sheet is not None:
        if sheet not in book.sheetnames:
            raise InputError(
                f"{source} has no sheet {sheet!r}; {suggestion(sheet, book.sheetnames)}"
            )
        return sheet
    scores = {}
    for page in book.worksheets:
        head = [row for row in islice(_rows(page), HEAD_ROWS) if any(row)]
        if head and page.sheet_state == "visible":
            scores[str(page.title)] = (
                any(known_names(row, known) for row in head),
                len([row for row in head if filled_cells(row) > 1]) > 1,
            )
    if not scores:
        raise InputError(f"{source} is empty; give a header and at least one row")
    names = [name for name in scores if scores[name] == max(scores.values())]
    if len(names) > 1:
        raise InputError(
            f"{source} has a table on each of the sheets {listed(names)}; save one of them alone, "
            f'or for a device table write sheet = "{names[0]}" under [table]'
        )
    return names[0]


def _rows(values: Any, formulas: Any = None, *, is_stale: bool = False) -> Iterator[list[str]]:
    """Each up to its last cell that holds something."""
    twins = repeat({}) if formulas is None else _cells(formulas)
    for number, (cells, written) in enumerate(zip(_cells(values), twins, strict=False)):
        if number > _MOST_ROWS:
            raise ValueError(f"it has a row beyond number {_MOST_ROWS:,}")
        texts = {
            k: (k in written and _uncalculated(cell, written[k], is_stale)) or _text(cell)
            for k, cell in cells.items()
        }
        texts = {k: text for k, text in texts.items() if text}
        row = [""] * min(max(texts, default=0), _MOST_COLUMNS)
        for k, text in texts.items():
            row[k - 1] = text
        yield row


def _cells(page: Any) -> Iterator[dict[int, Any]]:
    """Each row's stored cells, by column.

    openpyxl would fill a row up to its last cell, even one with only a style: 16,384 objects.
    """
    from openpyxl.cell.read_only import ReadOnlyCell

    page.reset_dimensions()  # some programs record a wrong extent, which would cut the table short
    page._get_row = lambda row, *limits, **options: row
    for row in page.iter_rows():
        yield {cell["column"]: ReadOnlyCell(page, **cell) for cell in row}


def _uncalculated(cell: Any, twin: Any, is_stale: bool) -> str:
    """The cell's name and formula, if it has no result or the 0 that writers put in its place."""
    if twin.data_type != "f" or cell.data_type != "n":
        return ""
    if cell.value is None or (is_stale and cell.value == 0):
        return f"{twin.coordinate}: {getattr(twin.value, 'text', twin.value)}"
    return ""


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if type(value) is int and not cell.number_format.strip("0"):
        return str(value).zfill(len(cell.number_format))  # an id shown as 007
    return str(value).strip()
