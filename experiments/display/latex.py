"""Text for pdflatex, and tables that fit a column of a paper. They need only booktabs."""

import re
import unicodedata
import warnings
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from fl_alloc.experiments.display.labels import Label
from fl_alloc.experiments.display.terminal import Column
from fl_alloc.inputs.spelling import printable

# IEEEtran's column and page, and the size of \footnotesize there.
COLUMN_PT, PAGE_PT, _TYPE_PT = 252, 516, 8
MISSING = "-"
NUMBER = r"[-+]?(?:\d[\d,]*\.?\d*|\.\d+)(?:e[-+]?\d+)?%?"
_GAP_PT = 6
# Widths are measured in STIX, whose letters are close to those of Times. TeX sets formulas wider.
_ALLOWANCE, _FORMULA_ALLOWANCE = 1.03, 1.15

_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρςστυφχψωϵϑϕϱϖΓΔΘΛΞΠΣΥΦΨΩ",
        r"""\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu
        \xi \pi \rho \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega \epsilon \vartheta
        \phi \varrho \varpi \Gamma \Delta \Theta \Lambda \Xi \Pi \Sigma \Upsilon \Phi \Psi
        \Omega""".split(),  # noqa: SIM905
        strict=True,
    )
)
_MATHEMATICS = (
    _GREEK
    | {x: rf"\mathrm{{{y}}}" for x, y in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)}
    | {"ο": "o", "µ": r"\mu", "±": r"\pm", "×": r"\times", "−": "-", "≤": r"\le", "≥": r"\ge"}
    | {"≈": r"\approx", "∞": r"\infty", "†": r"\dagger"}
    | {chr(0x2080 + digit): f"_{digit}" for digit in range(10)}
)
_TEXT = (
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # after \\ or a rule they would start an argument
    | {sign: f"${command}$" for sign, command in _MATHEMATICS.items()}
    # Letters that the default font encoding lacks.
    | {x: rf"{{\fontencoding{{T1}}\selectfont {x}}}" for x in "ąĄęĘįĮųŲǫǪðÐþÞđĐŋŊ«»„"}
    | {x: rf"\={{{y}}}" for x, y in zip("ħĦŧŦ", "hHtT", strict=True)}
    | {"ĸ": "k", "ŀ": "l·", "Ŀ": "L·", "ŉ": "'n", "ſ": "s"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
    }
)
# Unicode's combining marks. A mark that LaTeX lacks, such as the horn, is left off.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0326\u0327\u0331",
        "`'^~=u.\"rHvdccb",
        strict=True,
    )
)


def escape(text: str) -> str:
    """The text as LaTeX that prints it. Only a `Label`'s mathematics is left to be typeset."""
    if isinstance(text, Label):
        return text.typeset(escape, _formula)
    letters = map(_letter, unicodedata.normalize("NFC", printable(text)))
    return re.sub("-(?=-)", "-{}", "".join(letters))


def _formula(text: str) -> str:
    return "".join(f"{{{_MATHEMATICS[x]}}}" if x in _MATHEMATICS else x for x in text)


def _letter(letter: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", letter))
    # pdflatex knows the western and central European letters. Other scripts need XeLaTeX.
    if letter in _TEXT or letter < "\u0180" or not (base.isalpha() and base < "\u0400"):
        return _TEXT.get(letter, letter)
    text = _TEXT.get(base, base)
    for mark in marks:
        text = rf"\{_ACCENTS[mark]}{{{text}}}" if mark in _ACCENTS else text
    return text


def cells(column: Column) -> list[str]:
    # Only in a column of figures is "1e3" a number; elsewhere it is somebody's name for a device.
    return list(map(_figure if column.numeric else escape, column.cells))


def _figure(text: str) -> str:
    def number(match: re.Match[str]) -> str:
        if not re.search("^-|e", match[0]):
            return escape(match[0])
        digits = re.sub(r"e([-+]?\d+)", lambda power: rf"\times10^{{{int(power[1])}}}", match[0])
        return "$" + digits.replace("%", r"\%") + "$"

    if text == MISSING:
        return "--"
    text = re.sub(NUMBER, number, text).replace("±", r"$\pm$")
    marks = {"*": "^*", "†": r"^\dagger", "*†": r"^{*\dagger}"}
    return re.sub(r"\*?†|\*", lambda mark: rf"\rlap{{${marks[mark[0]]}$}}", text)


def tabular(alignment: str, head: Sequence[str], body: Sequence[str]) -> list[str]:
    rules = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", *head, r"\midrule"]
    return [*rules, *body, r"\bottomrule", r"\end{tabular}"]


def row(entries: Sequence[str]) -> str:
    return " & ".join(entries) + r" \\"


def figure(file: str, caption: str) -> str:
    """A float of one column's width. It needs graphicx."""
    graphic = rf"\includegraphics[width=\columnwidth]{{{file}}}"
    lines = (r"\centering", graphic, rf"\caption{{{escape(caption)}}}")
    return "\n".join([r"\begin{figure}", *lines, r"\end{figure}"])


class PaperTable(NamedTuple):
    """A table in small type. A header's unit, in brackets, goes on a line of its own.

    `bold` has the (row, column) of each best value, and `blocks` a title for the rows from an
    index on. `span` is a header over all the columns but the first. `notes` stand beneath.
    """

    columns: Sequence[Column]
    bold: Collection[tuple[int, int]] = ()
    blocks: Mapping[int, str] = {}
    span: str = ""
    notes: Sequence[str] = ()

    @property
    def width_pt(self) -> float:
        """An estimate that errs on the wide side."""
        widths = [
            max(
                *map(_width_pt, _header_lines(column)),
                *(_width_pt(x, (j, k) in self.bold) for j, x in enumerate(column.cells)),
            )
            for k, column in enumerate(self.columns)
        ]
        return max(
            sum(widths) + _GAP_PT * (len(widths) - 1),
            widths[0] + _GAP_PT + _width_pt(self.span),
            *map(_width_pt, (*self.blocks.values(), *self.notes)),
        )

    @property
    def advice(self) -> str:
        """What to do if it does not fit a column."""
        if (width := self.width_pt) <= COLUMN_PT:
            return ""
        cure = "use table*, or" if width <= PAGE_PT else "even table* is too narrow, so use"
        return (
            f"The LaTeX table is about {width:.0f} pt wide, and a column has {COLUMN_PT} pt: "
            f"{cure} fewer columns or shorter labels."
        )

    def text(self) -> str:
        count = len(self.columns)

        def across(text: str) -> str:
            return row([rf"\multicolumn{{{count}}}{{@{{}}l@{{}}}}{{{text}}}"])

        headers = [[*map(escape, _header_lines(column)), ""] for column in self.columns]
        head = [row([x[k] for x in headers]) for k in range(max(map(len, headers)) - 1)]
        if self.span:
            title = rf"\multicolumn{{{count - 1}}}{{c@{{}}}}{{{escape(self.span)}}}"
            head = [row(["", title]), rf"\cmidrule(l){{2-{count}}}", *head]
        body = []
        for j, entries in enumerate(zip(*map(cells, self.columns), strict=True)):
            if j in self.blocks:
                if j > 0:
                    body.append(r"\midrule")
                body.append(across(rf"\itshape {escape(self.blocks[j])}"))
            best = [(j, k) in self.bold for k in range(count)]
            pairs = zip(entries, best, strict=True)
            body.append(row([rf"\textbf{{\boldmath {x}}}" if bold else x for x, bold in pairs]))
        sides = "".join("r" if column.numeric else "l" for column in self.columns)
        *lines, end = tabular(f"@{{}}{sides}@{{}}", head, body)
        small = rf"\noindent{{\footnotesize\setlength{{\tabcolsep}}{{{_GAP_PT / 2:g}pt}}%"
        advice = [f"% {self.advice}"] if self.advice else []
        notes = (across(escape(note)) for note in self.notes)
        return "\n".join([*advice, small, *lines, *notes, end + "}"])


def first_that_fits(tables: Sequence[PaperTable]) -> PaperTable:
    """Or else the narrowest."""
    return min(tables, key=lambda table: max(table.width_pt, COLUMN_PT))


def _header_lines(column: Column) -> list[str]:
    name, bracket, unit = column.header.rpartition(" (")
    if not bracket or len(unit) > 8 or "$" in unit:
        return [column.header]
    return [type(column.header)(name), f"({unit}"]


def _width_pt(text: str, bold: bool = False) -> float:
    if isinstance(text, Label):
        return _measured(text.typeset(lambda part: part.replace("$", "0")), bold, "$" in text)
    # Signs that LaTeX takes from its wider mathematical fonts.
    wide = re.sub(r"(?<=\d)e(?=[-+]\d)", "MM10", re.sub("[\u0370-\u03ff]", r"\g<0>.", text))
    return _measured(re.sub("[±<>|]|^-", "O-", wide), bold, False)


@cache
def _measured(text: str, bold: bool, mathematics: bool) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    weight = "bold" if bold else "normal"
    font = FontProperties(family="STIXGeneral", weight=weight, size=_TYPE_PT, math_fontfamily="cm")
    with warnings.catch_warnings(action="ignore"):  # of letters that the font lacks
        width = text_to_path.get_text_width_height_descent(text, font, mathematics)[0]
    return (_FORMULA_ALLOWANCE if mathematics else _ALLOWANCE) * float(width)
