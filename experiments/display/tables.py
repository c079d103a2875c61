"""A frame as text in each output format. Users' text is escaped here and nowhere else."""

import html
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fl_alloc.errors import InputError
from fl_alloc.experiments.display import latex
from fl_alloc.experiments.display.labels import Label, as_text
from fl_alloc.experiments.display.latex import MISSING, NUMBER
from fl_alloc.experiments.display.terminal import Column, lay_out, screen_width
from fl_alloc.inputs.spelling import printable, quoted

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("table", "csv", "markdown", "latex", "html", "json")

# A star or a dagger marks a figure, and a status may stand in the place of one.
_FIGURE = re.compile(
    rf"{NUMBER}(?: ?(?:±|\+/-) ?{NUMBER})?\*?†?|-?(?:inf)?|infeasible|unsupported|failed"
)
_FORMULA = re.compile(rf"(?!(?:{NUMBER}|-)\Z)(?:\s*[-=+@]|[\t\r])")
_MARKDOWN = re.compile(r"[\\`*_\[\]|~$]")


def render(frame: "pd.DataFrame", format: str, specs: Mapping[str, str] | None = None) -> str:
    """The frame's columns (not its index) as one of FORMATS, without a final line break.

    CSV and JSON keep every digit. The formats for people show six, unless `specs` gives a
    column another format specification, such as `{"saving": ".1%"}`.
    """
    if format == "csv":
        return _csv(frame)
    if format == "json":
        return json_records(frame)
    return render_columns(((str(k), _values(x)) for k, x in frame.items()), format, specs)


def render_columns(
    columns: Iterable[tuple[str, Sequence[Any]]],
    format: str = "table",
    specs: Mapping[str, str] | None = None,
) -> str:
    """Named columns in a format for people. Unlike `render`, it spares the import of pandas."""
    if format not in _LAYOUTS:
        raise InputError(f"format is {format!r}; use {', '.join(FORMATS)}")
    laid = as_columns(columns, specs)
    if format in ("table", "html"):
        laid = [Column(as_text(x.header), list(map(as_text, x.cells)), x.numeric) for x in laid]
    return _LAYOUTS[format](laid)


def as_columns(
    columns: Iterable[tuple[str, Sequence[Any]]], specs: Mapping[str, str] | None = None
) -> list[Column]:
    """The values as text, not yet escaped."""
    laid = []
    for name, values in columns:
        cells = [_cell(value, (specs or {}).get(name)) for value in values]
        numeric = all(map(_FIGURE.fullmatch, cells)) and not (
            cells and all(map(str.isalpha, cells))
        )
        laid.append(Column(_cell(name, None), cells, numeric))
    return laid


def chosen_columns(names: Iterable[str], known: Sequence[str]) -> tuple[str, ...]:
    """A user's choice among a table's columns."""
    chosen = tuple(dict.fromkeys([names] if isinstance(names, str) else names))
    for name in chosen:
        if name not in known:
            raise InputError(f"the table has no column {quoted(name)}; use {', '.join(known)}")
    return chosen


def aligned_spec(values: Iterable[float | None], digits: int) -> str:
    """A specification that lines up decimal points and gives every value `digits` digits."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)] or [1.0]
    least, most = (math.floor(math.log10(size)) for size in (min(sizes), max(sizes)))
    if least < -3 or most > 6 or most - least > 3:
        return f".{digits}g"
    return f".{max(0, digits - 1 - least)}f"


def json_records(frame: "pd.DataFrame") -> str:
    """A JSON list with an object for each row, in ASCII. NaN and infinity become null."""
    # Several times quicker than the standard library, and pandas stops at 15 digits.
    from pydantic_core import to_json

    names = list(map(str, frame.columns))
    rows = zip(*(_values(values) for _, values in frame.items()), strict=True)
    records = [dict(zip(names, row, strict=True)) for row in rows]
    text = to_json(records, inf_nan_mode="null", fallback=_python_value).decode()
    if text.isascii():
        return text
    return re.sub(r"[^\x00-\x7f]+", lambda match: json.dumps(match[0])[1:-1], text)


def _python_value(value: object) -> object:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def _values(column: "pd.Series[Any]") -> list[Any]:
    values: list[Any] = column.tolist()
    for k in np.flatnonzero(column.isna()):
        values[k] = None
    return values


def _cell(value: Any, spec: str | None) -> str:
    if value is None:
        return MISSING
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return format(value, spec or ".6g") if math.isfinite(value) else str(value)
    if isinstance(value, int | np.integer):
        return format(value, spec or "d")
    return value if isinstance(value, Label) else printable(str(value))


def _csv(frame: "pd.DataFrame") -> str:
    safe = frame.rename(columns=_inert)
    for k, (_, values) in enumerate(frame.items()):
        if values.dtype.kind not in "iufb":
            safe.isetitem(k, values.astype(object).map(_inert).to_numpy())
    return safe.to_csv(index=False, lineterminator="\n").removesuffix("\n")


def _inert(value: Any) -> Any:
    """Control codes are shown as escapes, as in the terminal's tables. A leading apostrophe keeps
    a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    return f"'{printable(value)}" if _FORMULA.match(value) else printable(value)


def _rows(columns: Sequence[Column], escape: Callable[[str], str]) -> list[list[str]]:
    """The header and then each row, escaped."""
    rows = zip(*((column.header, *column.cells) for column in columns), strict=True)
    return [list(map(escape, row)) for row in rows] or [[]]


def escape_markdown(text: str) -> str:
    if isinstance(text, Label):
        signs = str.maketrans({"|": r"\vert ", "<": r"\lt ", ">": r"\gt "})
        return text.typeset(escape_markdown, lambda formula: formula.translate(signs).strip())
    return html.escape(_MARKDOWN.sub(r"\\\g<0>", printable(text)), quote=False)


def _markdown(columns: Sequence[Column]) -> str:
    header, *body = _rows(columns, escape_markdown)
    rule = ["---:" if column.numeric else ":---" for column in columns]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def _latex(columns: Sequence[Column]) -> str:
    header = latex.row([latex.escape(column.header) for column in columns])
    body = list(map(latex.row, zip(*map(latex.cells, columns), strict=True)))
    alignment = "".join("r" if column.numeric else "l" for column in columns)
    return "\n".join(latex.tabular(alignment, [header], body))


def _html(columns: Sequence[Column]) -> str:
    sides = ["right" if column.numeric else "left" for column in columns]

    def line(tag: str, row: Sequence[str]) -> str:
        pairs = zip(row, sides, strict=True)
        cells = (f'<{tag} style="text-align:{side}">{cell}</{tag}>' for cell, side in pairs)
        return f"<tr>{''.join(cells)}</tr>"

    header, *body = _rows(columns, html.escape)
    head = ["<table>", f"<thead>{line('th', header)}</thead>", "<tbody>"]
    return "\n".join([*head, *(line("td", row) for row in body), "</tbody>", "</table>"])


_LAYOUTS: dict[str, Callable[[Sequence[Column]], str]] = {
    "table": lambda columns: lay_out(columns, screen_width()),
    "markdown": _markdown,
    "latex": _latex,
    "html": _html,
}
