"""Plain text that fits the terminal without ever cutting a number."""

import io
import os
import re
import shlex
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rich.cells import cell_len

from fl_alloc.inputs.spelling import printable

_GAP = 2
_USUAL_WIDTH = 80
_NARROWEST_PROSE = 24


class Column(NamedTuple):
    header: str
    cells: Sequence[str]
    numeric: bool


def screen_width() -> int | None:
    """The terminal's width; None when piped, so that a table's row stays one line."""
    if sys.stdout.isatty() or os.environ.get("COLUMNS"):
        return shutil.get_terminal_size().columns
    return None


def paragraph(text: str, indent: str = "") -> str:
    """Prose wrapped to the terminal; `indent` goes before every line but the first."""
    text, width = printable(text), screen_width()
    if width is None or cell_len(text) <= (room := max(width - len(indent), 1)):
        return text
    return f"\n{indent}".join(
        textwrap.wrap(text, room, break_long_words=False, break_on_hyphens=False)
    )


def lay_out(columns: Sequence[Column], width: int | None) -> str:
    """A table within `width`. Headers wrap first, then prose; then it continues in blocks.

    Without a width every row stays one line.
    """
    if not columns:
        return ""
    natural = [max(map(cell_len, (column.header, *column.cells))) for column in columns]
    widths = [max([1, *map(cell_len, (*c.header.split(), *c.cells))]) for c in columns]
    for chosen, gap in ((natural, _GAP), (widths, _GAP), (widths, 1)):
        if _span(chosen, gap) <= (width or _USUAL_WIDTH):
            return _block(columns, chosen, gap)
    if width is None:
        return _block(columns, natural, _GAP)

    least = [_least_width(column, full) for column, full in zip(columns, widths, strict=True)]
    blocks = [[0]]
    for k in range(1, len(columns)):
        if len(blocks[-1]) > 1 and _span([least[j] for j in (*blocks[-1], k)], _GAP) > width:
            blocks.append([0])
        blocks[-1].append(k)
    texts = []
    for block in blocks:
        spare, chosen = max(0, width - _span([least[k] for k in block], _GAP)), []
        for k in block:
            chosen.append(min(widths[k], least[k] + spare))
            spare -= chosen[-1] - least[k]
        texts.append(_block([columns[k] for k in block], chosen, _GAP))
    return "\n\n".join(texts)


def _span(widths: Sequence[int], gap: int) -> int:
    return sum(widths) + gap * (len(widths) - 1)


def _least_width(column: Column, full: int) -> int:
    if column.numeric or full <= _NARROWEST_PROSE:
        return full
    words = " ".join((column.header, *column.cells)).split()
    return max([_NARROWEST_PROSE, *map(cell_len, words)])


def _block(columns: Sequence[Column], widths: Sequence[int], gap: int) -> str:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, gap, 0, 0), collapse_padding=False, pad_edge=True)
    for column, width in zip(columns, widths, strict=True):
        table.add_column(justify="right" if column.numeric else "left", width=width)
    table.add_row(*(Text(column.header) for column in columns))
    table.add_row(*("-" * width for width in widths))
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    # A width of its own, so that Rich never squeezes a column and cuts a number.
    console = Console(file=io.StringIO(), width=_span(widths, gap) + gap, legacy_windows=False)
    lines = console.render_lines(table, pad=False)
    return "\n".join("".join(piece.text for piece in line).rstrip() for line in lines)


def command_line(words: Iterable[str]) -> str:
    """A command to paste. Unlike single quotes, double ones work in cmd.exe too."""

    def quoted(word: str) -> str:
        if re.fullmatch(r"[\w+=:./-]+", word, re.ASCII):
            return word
        if os.name != "nt" and printable(word) != word:  # a shell's own way to write such bytes
            escaped = os.fsencode(word).decode("latin-1").encode("unicode_escape").decode()
            return "$'" + escaped.replace("'", r"\'") + "'"
        if os.name == "nt":
            return '"' + word.replace('"', '""') + '"'
        return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'

    return " ".join(map(quoted, words))
