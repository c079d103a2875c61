"""Rows that sum up the others, as people add them below a spreadsheet's table."""

import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.errors import InputError
from fl_alloc.inputs.numerals import is_number
from fl_alloc.model.parameters import TABLE_FIELDS

if TYPE_CHECKING:
    from fl_alloc.inputs.tables.cells import Table

_PLAIN = (
    r"(sub-?)?totals?|sum|summary|means?|averages?|avg|median|overall|variance|minimum|maximum"
    r"|st(an)?d(ard)?\.?[ _]?(dev(iation)?|err(or)?)|std|st\.? ?dev"
    r"|ø|summe|gesamt|mittelwert|durchschnitt|moyenne|somme|promedio|m[eé]dia|suma|soma|totale"
    r"|итого|всего|среднее|平均值?|平均値|均值|[合总總小][计計]|总和|标准差|標準偏?差|합계|평균"
)
# These are also names of people and places, so the row's numbers must bear them out.
_DOUBTFUL = r"min|max|sd|var|count|all|media"
_EDGE = r"[\s_.:;,*=()\[\]/-]"
# A label that can only be a summary's. In a saved table an apostrophe leads such a name.
SUMMARY = rf"(?i)^[\s*(\[]*((grand|column|overall) )?({_PLAIN})( ?\(.*\))?{_EDGE}*$"
# A label with such a word anywhere in it.
_MENTION = rf"(?i)(^|{_EDGE})({_PLAIN}|{_DOUBTFUL})({_EDGE}|$)"
_STATISTICS: dict[str, Callable[[Floats], Any]] = {
    "totals": np.sum,
    "means": np.mean,
    "medians": np.median,
    "least values": np.min,
    "greatest values": np.max,
    "deviations": np.std,
    "sample deviations": lambda x: np.std(x, ddof=1),
    "variances": lambda x: np.var(x, ddof=1),
    "counts": len,
}
# The first headers of a table that `save_scenario` wrote, and the labels that it never put last.
_SAVED = ("id", *TABLE_FIELDS)
_NEVER_LAST = r"(?i)^((grand )?totals?:?|sum|mean|average)$"
_CURE = "remove the row, or rename it if it is no summary"
_MOST_SUSPECTS = 20
# With fewer rows above it, a row is too often their mean by chance.
_FEWEST_UNLABELLED = 5


class _Suspect(NamedTuple):
    """A row that may be a summary, by its cell in the column `header`; and all such rows there."""

    header: str
    row: int
    marked: Mask


def refuse_summaries(table: "Table", names: str | None, numeric: Sequence[str]) -> None:
    """Stop at a row that its label, or else its numbers, show to be a summary.

    `names` is the column that names the rows, if that is known. `numeric` are those in use.
    """
    labels = [header for header in table.readable if header not in numeric]
    if names is not None and not is_number(table.first(names)):
        labels = [names]
    suspects: list[_Suspect] = []
    for header in labels:
        marked = table.matches(header, _MENTION)
        if marked.any():
            if header == names or _names_the_rows(table, header, marked):
                _refuse_by_label(table, header)
            suspects += _mentions(table, header, marked)
        elif header == table.headers[0] and _only_last_is_blank(table, header):
            suspects.append(_Suspect(header, len(table) - 1, _only(table, -1)))
    for suspect in suspects:
        _refuse_by_numbers(table, numeric, suspect)
    if not (labels and _continues(table.text(labels[0]))):
        _refuse_unlabelled(table, numeric)


def _only(table: "Table", row: int) -> Mask:
    chosen = np.zeros(len(table), dtype=bool)
    chosen[row] = True
    return chosen


def _unmarked(table: "Table", header: str, marked: Mask) -> list[str]:
    return [text for text, skip in zip(table.text(header), marked, strict=True) if not skip]


def _are_distinct(texts: Sequence[str]) -> bool:
    return 0 < len(set(texts)) == len(texts)


def _names_the_rows(table: "Table", header: str, marked: Mask) -> bool:
    """Whether a column holds names. In one of ratings, "average" is a value like any other."""
    others = _unmarked(table, header, marked)
    if header == table.headers[0]:
        are_numbers = bool(others) and all(map(is_number, others))
        return are_numbers or _are_distinct(others)
    return _are_distinct(others) and bool(marked[-1])


def _refuse_by_label(table: "Table", header: str) -> None:
    certain = table.matches(header, SUMMARY)
    if table.headers[: len(_SAVED)] == _SAVED:
        # Format 1 saved such names unmarked, so here the numbers must bear them out.
        certain = table.matches(header, _NEVER_LAST) & _only(table, -1)
    table.refuse(header, certain, f"that looks like a summary; {_CURE}")


def _mentions(table: "Table", header: str, marked: Mask) -> list[_Suspect]:
    """Among distinct labels every mention is suspect, and among repeated ones only the last row."""
    if _are_distinct(_unmarked(table, header, marked)):
        rows = np.flatnonzero(marked)[-_MOST_SUSPECTS:].tolist()
    else:
        rows = [len(table) - 1] if marked[-1] else []
    return [_Suspect(header, row, marked) for row in rows]


def _only_last_is_blank(table: "Table", header: str) -> bool:
    blank = table.matches(header, "^$")
    return len(table) > 2 and np.flatnonzero(blank).tolist() == [len(table) - 1]


def _refuse_by_numbers(table: "Table", numeric: Sequence[str], suspect: _Suspect) -> None:
    """It may sum up all ordinary rows or, as a subtotal does, those since the last summary."""
    header, row, marked = suspect
    previous = max(np.flatnonzero(marked[:row]), default=-1)
    block = np.zeros(len(table), dtype=bool)
    block[previous + 1 : row] = True
    for others in (~marked, block):
        if _statistic(table, numeric, row, others, _STATISTICS, fewest_columns=1):
            reason = f"the row's numbers are a summary of other rows; {_CURE}"
            table.refuse(header, _only(table, row), reason)


def _refuse_unlabelled(table: "Table", numeric: Sequence[str]) -> None:
    """A last row that nothing marks needs more evidence: totals or means, in two columns."""
    if len(table) <= _FEWEST_UNLABELLED:
        return
    last = _only(table, -1)
    usual = {kind: _STATISTICS[kind] for kind in ("totals", "means")}
    if kind := _statistic(table, numeric, -1, ~last, usual, fewest_columns=2):
        table.refuse(
            numeric[0],
            last,
            f"the row holds the {kind} of those above; remove it, or move it up if that is chance",
        )


def _continues(names: Sequence[str]) -> bool:
    """Whether the last name follows on from the one before, as d6 from d5, or f from e."""
    if len(names) < 2:
        return False
    before, last = (re.sub(r"\d+|\b\w$", "*", name) for name in names[-2:])
    return before == last and names[-2] != names[-1]


def _statistic(
    table: "Table",
    headers: Sequence[str],
    row: int,
    others: Mask,
    statistics: Mapping[str, Callable[[Floats], Any]],
    fewest_columns: int,
) -> str | None:
    """What `row` holds of the `others` in every column that varies, to its last digit."""
    if np.count_nonzero(others) < 2:
        return None
    kinds: list[set[str]] = []
    for header in headers:
        try:
            column, _ = table.quantities(header)
        except InputError:
            return None  # the faulty cell is reported when the column is read
        value, rest = float(column[row]), column[others]
        if rest.min() == rest.max():
            continue
        slack = _rounding_of(value)
        with np.errstate(all="ignore"):
            fits = {name for name, of in statistics.items() if abs(of(rest) - value) <= slack}
        if not fits:
            return None
        kinds.append(fits)
    if len(kinds) < fewest_columns:
        return None
    # One row often has the total of some columns and the mean of others.
    mixed = "totals and means" if all(fits & {"totals", "means"} for fits in kinds) else None
    return min(set.intersection(*kinds), default=mixed)


def _rounding_of(value: float) -> float:
    """Half of the last digit that it was written with, but no more than 2% of it."""
    last_digit = 10.0 ** min(0, int(Decimal(f"{value:.12g}").as_tuple().exponent))
    return min(last_digit / 2, abs(value) / 50) + 1e-12 * abs(value)
