"""A frame as text in each output format. Users' text is escaped here and nowhere else."""

import html
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fl_alloc.errors import InputError
from fl_alloc.experiments.display.terminal import Column, lay_out, printable, screen_width

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("table", "csv", "markdown", "latex", "html", "json")
MISSING = "-"

_NUMBER = r"[-+]?(?:\d[\d,]*\.?\d*|\.\d+)(?:e[-+]?\d+)?%?"
_FIGURE = re.compile(rf"{_NUMBER}(?: ?(?:±|\+/-) ?{_NUMBER})?|-?(?:inf)?")
_FORMULA = re.compile(rf"(?!(?:{_NUMBER}|-)\Z)(?:\s*[-=+@]|[\t\r])")
_MARKDOWN = re.compile(r"[\\`*_\[\]|~$]")
_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # after \\ or a rule they would start an argument
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "±": r"$\pm$",
        "×": r"$\times$",
        "−": "$-$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "η": r"$\eta$",
        "μ": r"$\mu$",
    }
)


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
    laid = []
    for name, values in columns:
        cells = [_cell(value, (specs or {}).get(name)) for value in values]
        numeric = all(map(_FIGURE.fullmatch, cells))
        laid.append(Column(printable(name), cells, numeric))
    return _LAYOUTS[format](laid)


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
    return printable(str(value))


def _csv(frame: "pd.DataFrame") -> str:
    safe = frame.rename(columns=_inert)
    for k, (_, values) in enumerate(frame.items()):
        if values.dtype.kind not in "iufb":
            safe.isetitem(k, values.astype(object).map(_inert).to_numpy())
    return safe.to_csv(index=False, lineterminator="\n").removesuffix("\n")


def _inert(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    # Only a line feed gets the cell quoted; a bare carriage return would start a new row.
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return "'" + text if _FORMULA.match(value) else text


def _rows(columns: Sequence[Column], escape: Callable[[str], str]) -> list[list[str]]:
    """The header and then each row, escaped."""
    rows = zip(*((column.header, *column.cells) for column in columns), strict=True)
    return [list(map(escape, row)) for row in rows] or [[]]


def escape_markdown(text: str) -> str:
    return html.escape(_MARKDOWN.sub(r"\\\g<0>", printable(text)), quote=False)


def escape_latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", printable(text).translate(_LATEX))


def _markdown(columns: Sequence[Column]) -> str:
    header, *body = _rows(columns, escape_markdown)
    rule = ["---:" if column.numeric else ":---" for column in columns]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def _latex_cell(text: str) -> str:
    if text == MISSING:
        return "--"
    if not re.fullmatch(_NUMBER, text) or not re.search("^-|e", text):
        return escape_latex(text)
    number = re.sub(r"e([-+]?\d+)", lambda match: rf"\times10^{{{int(match[1])}}}", text)
    return "$" + number.replace("%", r"\%") + "$"


def _latex(columns: Sequence[Column]) -> str:
    # Only in a column of figures is "1e3" a number; elsewhere it is somebody's name for a device.
    cells = [map(_latex_cell if c.numeric else escape_latex, c.cells) for c in columns]
    rows = [[escape_latex(column.header) for column in columns], *zip(*cells, strict=True)]
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    alignment = "".join("r" if column.numeric else "l" for column in columns)
    head = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule"]
    return "\n".join([*head, *body, r"\bottomrule", r"\end{tabular}"])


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
