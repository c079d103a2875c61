"""A user's table of samples: a row for each, with one column to predict."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.errors import InputError
from fl_alloc.inputs.numerals import is_number
from fl_alloc.inputs.spelling import first_few, printable, quoted, suggestion
from fl_alloc.inputs.tables.cells import MISSING, UNCALCULATED, Table
from fl_alloc.inputs.tables.summaries import refuse_summaries
from fl_alloc.training.dataset import LARGEST_VALUE
from fl_alloc.training.samples import Samples, find_target


class _TextColumnError(InputError):
    """A column holds words where numbers are needed."""


def table_samples(table: Table, target: str | None, ignore: Sequence[str]) -> Samples:
    """Every column but the target and those in `ignore` is a feature."""
    left_out = _left_out(table, ignore)
    kept = [header for header in table.headers if header not in left_out]
    if target is not None:
        goal = _header(table, target)
    elif usual := find_target(kept, table.source):
        goal = usual
        table.notes.append(f"the column {quoted(goal)} is the target; --target sets another")
    else:
        goal = "".join(kept[-1:])
        table.notes.append(f"the last column, {quoted(goal)}, is the target; --target sets another")
    kept = [header for header in kept if header != goal]
    if not kept:
        raise InputError(f"{table.source} has too few columns; give a target and some features")

    refuse_summaries(table, None, [goal, *kept])
    labels, classes = target_of(table, goal)
    features = np.empty((len(table), len(kept)))
    for k, header in enumerate(kept):
        try:
            features[:, k] = _numbers(table, header, "leave it out with --ignore, or encode it")
        except _TextColumnError as error:
            raise InputError(f"{error}{_more_text(table, kept[k + 1 :])}") from None
        if len(table) > 9 and np.all(np.diff(features[:, k]) == 1):
            table.notes.append(
                f"column {quoted(header)} counts the rows, yet is a feature; --ignore leaves it out"
            )
    notes = tuple(dict.fromkeys(table.notes))
    return Samples(features, labels, goal, notes, tuple(classes), goal == table.headers[-1])


def _left_out(table: Table, names: Sequence[str]) -> list[str]:
    """A list is split at its commas, also at those within a header."""
    found, start = [], 0
    while start < len(names):
        ends = range(start + 1, len(names) + 1)
        end = next((k for k in ends if _alike(table, ",".join(names[start:k]))), start + 1)
        found.append(_header(table, ",".join(names[start:end])))
        start = end
    return found


def _alike(table: Table, name: str) -> list[str]:
    """Whatever the case and the spacing, and with control codes as they are or as escapes."""

    def plain(text: str) -> str:
        return re.sub(r" ?, ?", ",", " ".join(text.casefold().split()))

    if name in table.headers:
        return [name]
    shown = [header for header in table.headers if printable(header) == name]
    return shown or [x for x in table.headers if plain(name) in (plain(x), plain(printable(x)))]


def _header(table: Table, name: str) -> str:
    """The column that a user means."""
    if len(alike := _alike(table, name)) != 1:
        raise table.lacks(f"has no column {quoted(name)}; {suggestion(name, table.headers)}")
    return alike[0]


def target_of(table: Table, header: str) -> tuple[Floats, list[str]]:
    """The target as numbers, and the names of its two classes if it was text."""
    words = [cell.casefold() for cell in table.text(header)]
    classes = sorted({cell.casefold() for cell in _filled(table, header)})
    if len(classes) == 2 and _is_text(classes):
        table.refuse(header, ~np.isin(words, classes), "give its class, or remove the row")
        return np.equal(words, classes[1]).astype(np.float64), classes
    cure = "a target must be numbers or two classes; choose another with --target"
    return _numbers(table, header, cure), []


def _numbers(table: Table, header: str, cure_for_text: str) -> Floats:
    try:
        values = table.numbers(header)
    except InputError:
        cells = _filled(table, header)
        place = f"{table.source}: column {quoted(header)}"
        if not cells:
            raise InputError(f"{place} has no values; fill it in, or use --ignore") from None
        if _is_text(cells):
            problem = f"{place} holds text, such as {quoted(cells[0])}"
            raise _TextColumnError(f"{problem}; {cure_for_text}") from None
        raise
    table.refuse(header, np.abs(values) >= LARGEST_VALUE, "that is too large; rescale the column")
    return values


def _more_text(table: Table, headers: Sequence[str]) -> str:
    """Name the other text columns too, so that one more run is enough."""
    names = [quoted(x) for x in headers if (cells := _filled(table, x)) and _is_text(cells)]
    return f". There is also text in {first_few(names, 10)}" if names else ""


def _filled(table: Table, header: str) -> list[str]:
    """A missing value is neither a category nor a class."""
    return list(compress(table.text(header), ~table.matches(header, MISSING)))


def _is_text(cells: Sequence[str]) -> bool:
    return not any(is_number(cell) or re.match(UNCALCULATED, cell) for cell in cells)
