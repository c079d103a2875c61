"""What separates the cells of a text table, and a header that is written as a comment."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from statistics import multimode
from typing import NamedTuple

from fl_alloc.inputs.numerals import is_number
from fl_alloc.inputs.tables.headers import IsKnown, Row, find_header, known_names

# For a table of one column, in which a comma is part of a number.
NO_SEPARATOR = "\x1f"
# What may stand between the names of a header that is a comment. A unit stays with its name.
_BETWEEN_NAMES = (r"\s*\t\s*", r"\s*[;|]\s*", r"\s*,\s*", r"\s{2,}", r"\s+(?![\s(\[])", "\n")


class _Fit(NamedTuple):
    """How well a separator fits: the known names in the header, and the share of rows as wide."""

    names: int
    evenness: float


def split_lines(lines: Iterable[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def split_rows(lines: Iterable[str], separator: str) -> list[list[str]]:
    return [[cell.strip() for cell in row] for row in split_lines(lines, separator)]


def find_layout(lines: Sequence[str], known: IsKnown) -> tuple[Sequence[str], str]:
    """The lines, with a header that is a comment made a plain one, and their separator.

    NumPy and MATLAB write such a header as it was typed, whatever separates the numbers. Every
    line keeps its position, so that a message can name it.
    """
    comments = list(takewhile(_is_comment_or_blank, lines))
    body = lines[len(comments) :]
    if not comments or not body:
        return lines, _find_separator(lines, known)

    separator = _find_separator(body, known).replace(NO_SEPARATOR, " ")
    if names := _header_among(comments, body, separator, known):
        if len(names) == 1:
            separator = NO_SEPARATOR
        blanks = ["\n"] * (len(comments) - 1)
        return [*blanks, _as_line(names, separator), *body], separator

    has_names = any(known_names([line, *line.split()], known) for line in comments)
    if separator == " " and not has_names:
        # Split at spaces, a remark would look like a wide header.
        lines = [*("\n" if re.match(r"\s*[#%] ", line) else line for line in comments), *body]
    return lines, _find_separator(lines, known)


def _is_comment_or_blank(line: str) -> bool:
    """A row of data may begin with an error value such as #N/A, or with the device #1."""
    is_data = re.match(r"\s*#(N/A|[A-Z/0]+[!?]|\d+)[\t,;| ]+\W*\d", line)
    return not line.strip() or (line.lstrip().startswith(("#", "%")) and not is_data)


def _as_line(cells: Row, separator: str) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=separator, lineterminator="\n").writerow(cells)
    return line.getvalue()


def _header_among(
    comments: Sequence[str], body: Sequence[str], separator: str, known: IsKnown
) -> Row | None:
    """For a body without a header, the comment that has a name for each column.

    That is the one with most known names. Failing any it is the last, unless the user has asked
    for columns by their number.
    """
    rows = _filled_rows(body, separator)
    if not rows or find_header(rows, known).is_header:
        return None
    # A separator at the end of a line starts no column.
    width = _usual_width([row if row[-1] else row[:-1] for row in rows])
    texts = [text for line in comments if (text := line.strip("#%,; \t\n"))]
    texts = [re.sub(r"(?i)^(columns?|fields|header):\s*", "", text) for text in texts]
    readings = [(names, text == texts[-1]) for text in texts for names in _as_names(text, width)]
    if not readings:
        return None
    names, is_last = max(readings, key=lambda x: (known_names(x[0], known), x[1]))
    by_number = any(known(str(k + 1)) for k in range(width))
    return names if known_names(names, known) or (is_last and not by_number) else None


def _as_names(text: str, width: int) -> Iterator[Row]:
    """Each way to split a comment into so many words."""
    for between in _BETWEEN_NAMES:
        names = [name.strip("\"'") for name in re.split(between, text)]
        if len(names) == width and not any(map(is_number, names)):
            yield names


def _filled_rows(lines: Sequence[str], separator: str) -> list[list[str]]:
    return [row for row in split_rows(lines, separator) if any(row)]


def _usual_width(rows: Sequence[Row]) -> int:
    return max(multimode(map(len, rows)))


def _find_separator(lines: Sequence[str], known: IsKnown) -> str:
    """The separator that shows most known headers, or else splits the lines most evenly."""
    fits = {separator: _fit(lines, separator, known) for separator in "\t;|,"}
    best = max(fits, key=lambda separator: fits[separator])
    if fits[best].names:
        return best if fits[best].evenness else NO_SEPARATOR
    if fits[best].evenness and not (best == "," and _has_decimal_commas(lines)):
        return best
    # Spaces come last, since they also stand inside names.
    spaces = _fit(lines, " ", known)
    return " " if spaces.names > 1 or spaces.evenness > 0.5 else NO_SEPARATOR


def _has_decimal_commas(lines: Sequence[str]) -> bool:
    """As in "1 104,5", which is no number 1104 beside a 5."""
    rows = [line.split() for line in lines if line.strip()]
    return all(len(row) > 1 and all(is_number(x) and x[-1] != "," for x in row) for row in rows)


def _fit(lines: Sequence[str], separator: str, known: IsKnown) -> _Fit:
    rows = _filled_rows(lines, separator)
    if not rows:
        return _Fit(0, 0.0)
    start, has_header = find_header(rows, known)
    names = known_names(rows[start], known)
    width = len(rows[start]) if has_header else _usual_width(rows[start:])
    if width == 1:
        return _Fit(names, 0.0)
    as_wide = [row for row in rows[start:] if len(row) == width]
    counted = [row for k, row in enumerate(rows) if k == start or not row[0].startswith("#")]
    return _Fit(names, len(as_wide) / len(counted))
