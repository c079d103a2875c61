"""A table that has been read: columns of cells, and the numbers in them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fl_alloc.arrays import Floats, Integers, Mask
from fl_alloc.errors import InputError
from fl_alloc.inputs import numerals
from fl_alloc.inputs.spelling import quoted, suggestion

if TYPE_CHECKING:
    import pandas as pd


# How programs write a missing value.
MISSING = r"(?i)^(|-+|[\x{2013}\x{2014}?.]|na|#?n/a|<na>|nan|null|none|missing)$"
# What a workbook's cell reads as when its formula has no result.
UNCALCULATED = r"^[A-Z]+[0-9]+: ="
_COMPLEX = r"[0-9.] ?[+-] ?([0-9.]+([eE][+-]?[0-9]+)?\*?[ij]|[ij]\*?[0-9.].*)\)?$"


@dataclass(eq=False)
class Table:
    """Cells stay text until a column is asked for as numbers.

    `rows` are the row numbers that a spreadsheet would show. `separator` is None where numbers
    were stored as numbers, not spelt out. `notes` grows with each reading that had to be inferred.
    `hint` ends the message when a column is not found, and `unusable` says what is wrong with
    those that cannot be read. `shapes` has the matrices whose columns go by number; a table without
    a header is the one named "". If the devices run `across`, `rows` are numbers of columns.
    """

    source: str
    headers: tuple[str, ...]
    columns: Sequence[Any]
    rows: Integers
    separator: str | None = None
    decimal: str | None = None
    hint: str = ""
    unusable: Mapping[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    shapes: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    across: bool = False

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame") -> "Table":
        if frame.index.name is not None and frame.index.name not in frame.columns:
            frame = frame.reset_index()
        columns = [
            pa.array(column, from_pandas=True)
            if column.dtype.kind in "iuf"
            else pc.utf8_trim_whitespace(pa.array(column.astype("string").fillna(""), pa.string()))
            for _, column in frame.items()
        ]
        headers = tuple(str(name).strip() for name in frame.columns)
        return cls("the data frame", headers, columns, np.arange(len(frame)))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def readable(self) -> list[str]:
        """The headers whose cells can be asked for."""
        return [h for h in self.headers if h not in self.unusable and self.headers.count(h) == 1]

    def array_of(self, header: str) -> str:
        """The matrix that a column is part of; or else its own header."""
        name, _, number = header.rpartition(":")
        return name if name in self.shapes and number.isdigit() else header

    def only(self, kept: Mask, headers: Sequence[str] | None = None) -> "Table":
        """The same table with fewer rows, and perhaps only some columns."""
        cells = self.columns if headers is None else list(map(self._cells, headers))
        columns = [column.filter(pa.array(kept)) for column in cells]
        shown = self.headers if headers is None else tuple(headers)
        return replace(self, headers=shown, columns=columns, rows=self.rows[kept])

    def matches(self, header: str, pattern: str) -> Mask:
        """Which of a column's cells contain the pattern."""
        return _matches(self._text(header), pattern)

    def lacks(self, problem: str) -> InputError:
        """The error for a column that was not found."""
        hint = f"{'' if problem.endswith('?') else '.'} {self.hint}" if self.hint else ""
        return InputError(f"{self.source} {problem}{hint}")

    def text(self, header: str) -> list[str]:
        """A column as it was written; a blank cell is the empty string."""
        return list(self._text(header).to_pylist())

    def first(self, header: str) -> str:
        """A column's first cell as text."""
        return str(self.columns[self.headers.index(header)][0].as_py())

    def numbers(self, header: str, *, counts: bool = False) -> Floats:
        """A column of finite numbers. Among `counts`, 1.234 is never taken for a fraction."""
        return self._numbers(header, self._cells(header), counts)

    def quantities(self, header: str, *, counts: bool = False) -> tuple[Floats, dict[str, Mask]]:
        """A column's numbers, and for each unit written after them ("" for none) its rows."""
        cells = self._cells(header)
        if _cast(cells) is not None or not _matches(cells, "[A-DF-Za-df-z]").any():
            return self._numbers(header, cells, counts), {"": np.ones(len(self), dtype=bool)}
        self.refuse(
            header,
            _matches(cells, _COMPLEX),
            "that is complex; for channel coefficients h, save abs(h)**2 as the gain",
        )
        parts = pc.extract_regex(_plain_minus(cells), numerals.NUMBER_AND_UNIT)
        values = self._numbers(header, pc.struct_field(parts, "number").fill_null(""), counts)
        written = pc.struct_field(parts, "unit")
        # Among so many spellings one is bound to be refused, so the rest need no mask.
        symbols = pc.unique(written).to_pylist()[:100]
        return values, {symbol: np.asarray(pc.equal(written, symbol)) for symbol in symbols}

    def refuse(self, header: str, wrong: Mask, reason: str) -> None:
        """Raise InputError for the first cell that is `wrong`, if there is one."""
        if not wrong.any():
            return
        first, others = int(wrong.argmax()), int(wrong.sum()) - 1
        cell = self._cells(header)[first].as_py()
        found = "is blank" if cell in ("", None) else f"is {quoted(cell)}"
        more = f" (and {others:,} more like it)" if others else ""
        if self.separator is None and re.match(UNCALCULATED, str(cell)):
            name, _, formula = cell.partition(": ")
            found = f"has the formula {quoted(formula)} in cell {name}"
            reason = "it was never calculated; recalculate the workbook in Excel, and save it"
        place = f"row {self.rows[first]}: column"
        if self.across:
            place = f"column {self.rows[first]}:"
        raise InputError(f"{self.source}, {place} {quoted(header)} {found}{more}: {reason}")

    def _text(self, header: str) -> Any:
        return pc.cast(self._cells(header), pa.string()).fill_null("")

    def _cells(self, header: str) -> Any:
        if header not in self.headers:
            raise self.lacks(f"has no column {quoted(header)}; {suggestion(header, self.headers)}")
        if header in self.unusable:
            raise self.lacks(f"has an array {quoted(header)} that {self.unusable[header]}")
        if self.headers.count(header) > 1:
            raise InputError(f"{self.source} has two columns {quoted(header)}; rename one")
        return self.columns[self.headers.index(header)]

    def _numbers(self, header: str, cells: Any, counts: bool) -> Floats:
        values = _cast(cells)
        point_is_certain = self.separator in (",", None) and self.decimal != "," and not counts
        if values is None or (pa.types.is_string(cells.type) and not point_is_certain):
            values = self._spelt_numbers(header, _plain_minus(cells), counts)
        self.refuse(header, ~np.isfinite(values), "give a finite number, or remove the row")
        return values

    def _spelt_numbers(self, header: str, cells: Any, counts: bool) -> Floats:
        point, comma = _matches(cells, numerals.WITH_POINT), _matches(cells, numerals.WITH_COMMA)
        self.refuse(header, ~(point | comma), "give a number, or remove the row")
        use_comma = ~point
        marks = _marks(point, comma)
        ambiguous = _matches(cells, numerals.AMBIGUOUS)
        for mark in ".," if ambiguous.any() else "":
            doubtful = ambiguous & _matches(cells, f"[{mark}]")
            if not doubtful.any():
                continue
            example = cells[int(doubtful.argmax())].as_py()
            decimal = self.decimal or self._decimal_mark(mark, marks)
            if decimal is None or (counts and decimal == mark and not self.decimal):
                self.refuse(
                    header,
                    doubtful,
                    f"that could be {numerals.readings(example)}; save it without thousands "
                    'separators, or for a device table write decimal = "." or "," under [table]',
                )
            if decimal != mark and not self.decimal:
                self.notes.append(
                    f"{self.source}: in column {quoted(header)}, {example} is read as "
                    f"{example.replace(mark, '')}, as other cells have {decimal!r} for decimals"
                )
            use_comma[doubtful] = decimal == ","
        plain = pc.replace_substring(cells, ",", "")
        if use_comma.any():
            swapped = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
            plain = pc.if_else(use_comma, swapped, plain)
        plain = pc.replace_substring_regex(plain, numerals.GROUPING, "")
        return np.asarray(pc.cast(plain, pa.float64()))

    def _decimal_mark(self, seen: str, column_marks: set[str]) -> str | None:
        """The decimal mark that settles 1.234 or 1,234, going by the cells that leave no doubt."""
        if self.separator is None:
            # Stored numbers come with a point in any locale, so they say nothing of text cells.
            return seen if seen == "." or "," in column_marks else None
        if seen == "." and self.separator == "," and not column_marks:
            return "."
        marks = column_marks or self._table_marks
        if not marks:
            return "." if seen == "." and self.separator != ";" else None
        return next(iter(marks)) if len(marks) == 1 else None

    @cached_property
    def _table_marks(self) -> set[str]:
        heads = (_plain_minus(column[:1000]) for column in self.columns)
        patterns = (numerals.WITH_POINT, numerals.WITH_COMMA)
        return {m for head in heads for m in _marks(*(_matches(head, p) for p in patterns))}


def _cast(cells: Any) -> Floats | None:
    try:
        return np.asarray(pc.cast(cells, pa.float64(), safe=False))
    except pa.ArrowInvalid:
        return None


def _plain_minus(cells: Any) -> Any:
    return pc.replace_substring_regex(cells, numerals.MINUS_SIGNS, "-")


def _matches(cells: Any, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(cells, pattern), dtype=bool)


def _marks(point: Mask, comma: Mask) -> set[str]:
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}
