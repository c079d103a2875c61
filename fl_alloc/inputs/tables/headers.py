"""Which row of a table is its header, below any title and remarks."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from fl_alloc.inputs.numerals import is_number

Row = Sequence[str]
IsKnown = Callable[[str], bool]

# How far down the header is looked for.
HEAD_ROWS = 200
_GAP_MARKS = ("-", "?", "na", "n/a", "nan", "null")


class Start(NamedTuple):
    """The position of a table's first row, and whether that is a header or already data."""

    row: int
    is_header: bool


def filled_cells(row: Row) -> int:
    return len([cell for cell in row if cell])


def known_names(row: Row, known: IsKnown) -> int:
    """A number is no evidence of a header, though a column may go by it."""
    return len([cell for cell in row if cell and known(cell) and not is_number(cell)])


def find_header(rows: Sequence[Row], known: IsKnown) -> Start:
    """The row with most known names. Without any, the fullest row of words above the numbers."""
    filled = {k: filled_cells(row) for k, row in enumerate(rows) if any(row)}
    best = max(filled, key=lambda k: (known_names(rows[k], known), rows[k][0] != "#", filled[k]))
    if known_names(rows[best], known):
        return Start(best, True)

    body = table_rows(rows, filled)
    first_data = _first_data_row(rows, body)
    if first_data is None:
        return Start(body[0] if body else best, True)
    above = [k for k in body if k < first_data and not _has_gap(rows[k])]
    if above:
        return Start(max(reversed(above), key=lambda k: filled[k]), True)
    first = min(first_data, body[0])
    return Start(first, _is_numbered_header(rows[first], known))


def table_rows(rows: Sequence[Row], filled: Mapping[int, int]) -> list[int]:
    """Those that are no title or remark: over half as full as the rows that hold most cells."""
    rows_with = Counter(filled.values())
    usual = max(rows_with, key=lambda cells: (rows_with[cells] * cells, cells))
    return [k for k in filled if 2 * filled[k] > usual and not rows[k][0].startswith("# ")]


def _first_data_row(rows: Sequence[Row], body: Sequence[int]) -> int | None:
    """None if no row has a number."""
    numbers = {k: len([cell for cell in rows[k] if is_number(cell)]) for k in body}
    counts = sorted(count for count in numbers.values() if count)
    if not counts:
        return None
    # Lines such as "Version,3" have numbers too, but fewer than the rows of data.
    typical = counts[len(counts) // 2]
    first = next(k for k in body if 2 * numbers[k] > typical)
    # A row with gaps is still a row of data, if it starts like the next.
    while first > 0 and _starts_with_number(rows[first - 1]) and _starts_with_number(rows[first]):
        first -= 1
    return first


def _starts_with_number(row: Row) -> bool:
    return any(row) and is_number(row[0])


def _has_gap(row: Row) -> bool:
    """Whether it is data with a value missing. Among words, an empty cell is an unnamed column."""
    if any(cell.casefold() in _GAP_MARKS for cell in row[1:]):
        return True
    return "" in row[1:] and any(map(is_number, row))


def _is_numbered_header(row: Row, known: IsKnown) -> bool:
    """Like 0, 1, 2 from pandas, or like "Node, 900, 1800" where 900 is asked for."""
    numbers = [cell for cell in row if is_number(cell)]
    asked = [float(cell) for cell in numbers if cell.isdigit() and known(cell)]
    counts_from_0 = numbers == [str(k) for k in range(len(numbers))]
    counts_from_1 = numbers == [str(k + 1) for k in range(len(numbers))]
    if counts_from_0:
        return len(numbers) > 2 or bool(asked)
    if counts_from_1 and len(numbers) > 1:
        return bool(asked)
    # A smaller number may have been meant as the position of a column.
    return any(number > len(row) for number in asked)
