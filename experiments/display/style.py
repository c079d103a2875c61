"""The look of every figure: a paper's column width, legible in greyscale.

Draw inside `with paper_style():`, or decorate the drawing function with `@paper_style()`, so that
titles, legends and annotations get the same type size as the axes.
"""

import io
import os
import warnings
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fl_alloc import atomic
from fl_alloc.baselines.catalogue import SCHEMES, Style
from fl_alloc.errors import InputError
from fl_alloc.experiments.display.labels import Label
from fl_alloc.inputs.spelling import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMN_WIDTH_IN = 3.5
PAGE_WIDTH_IN = 7.16
FIGURE_FORMATS = ("pdf", "png", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")

# Lengths without a common factor, so that two users' names rarely share a whole style.
_SPARE = (
    ("#882255", "#117733", "#999933", "#AA4499", "#44AA99", "#661100", "#6699CC"),
    ("*", "P", "X", "p", "h", "d", "1", "2", "3", "4", "H"),
    ((0, (4, 1)), (0, (1, 1)), (0, (4, 1, 1, 1)), (0, (8, 3)), (0, (2, 1, 5, 1))),
    ("**", "OO", "/.", "\\|"),
)
_COLOURS = (*_SPARE[0], *(entry.style.color for entry in SCHEMES.values()))
_MARKERS = (*_SPARE[1], *(entry.style.marker for entry in SCHEMES.values()))
_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "hatch.linewidth": 0.5,
    "text.usetex": False,
    # Publishers refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.hashsalt": "fl-alloc",
}
# Without a date in it, the same figure gives the same file.
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def scheme_style(name: str) -> dict[str, Any]:
    """A scheme's `color`, `marker`, `linestyle` and `hatch`: its usual ones."""
    if name in SCHEMES:
        return SCHEMES[name].style._asdict()
    digest = zlib.crc32(name.encode(errors="replace"))
    return dict(zip(Style._fields, (spare[digest % len(spare)] for spare in _SPARE), strict=True))


def distinct_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Those of the schemes in one figure. A user's gives way where its usual style is taken."""
    styles: dict[str, dict[str, Any]] = {}
    for name in sorted(dict.fromkeys(names), key=lambda name: name not in SCHEMES):
        styles[name] = unlike(scheme_style(name), list(styles.values()))
    return styles


def unlike(
    style: dict[str, Any], others: list[dict[str, Any]], keep_marker: bool = False
) -> dict[str, Any]:
    """The style, with a colour and a marker that the others lack or, failing that, a new pair."""
    colours = Counter(other["color"] for other in others)
    colour = min([style["color"], *_COLOURS], key=lambda x: colours[x])
    taken = {other["marker"] for other in others if other["color"] == colour}
    markers = Counter(() if keep_marker else (other["marker"] for other in others))
    marker = min([style["marker"], *_MARKERS], key=lambda x: (x in taken, markers[x]))
    return style | {"color": colour, "marker": marker}


def line_style(name: str, among: Iterable[str] = ()) -> dict[str, Any]:
    """A scheme's style as arguments of `Axes.plot`. Open markers let overlapping curves show."""
    style = distinct_styles([*among, name])[name]
    del style["hatch"]
    return style | {"markerfacecolor": "none"}


def plain(text: str) -> str:
    """A user's text as a label: never left out of a legend, and mathematics only in a `Label`."""
    escaped = text if isinstance(text, Label) else printable(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


@contextmanager
def paper_style() -> Iterator[None]:
    """Apply the project's Matplotlib settings, and restore the user's afterwards."""
    import matplotlib

    with matplotlib.rc_context(_SETTINGS):
        yield


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = COLUMN_WIDTH_IN,
    height: float = 2.6,
    **subplots: Any,
) -> tuple["Figure", Any]:
    """A figure (in inches) and its axes, as from `pyplot.subplots` but with no global state."""
    from matplotlib.figure import Figure

    with paper_style():
        figure = Figure(figsize=(width, height), layout="constrained")
        return figure, figure.subplots(rows, columns, **subplots)


def notebook_ready(figure: "Figure") -> "Figure":
    """Let a notebook show a figure that pyplot never saw, and `savefig` embed proper fonts."""
    save = figure.savefig
    vars(figure).update(
        savefig=paper_style()(save), _repr_png_=lambda: figure_bytes(figure, "png", 150)
    )
    return figure


def figure_bytes(figure: "Figure", format: str, dpi: int = 300) -> bytes:
    """The figure as the content of a file in one of FIGURE_FORMATS."""
    buffer = io.BytesIO()
    extra: dict[str, Any] = {"metadata": _UNDATED[format]} if format in _UNDATED else {}
    with paper_style(), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; that needs no warning a letter.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(buffer, format=format, dpi=dpi, **extra)
    return buffer.getvalue()


def check_figure_path(path: str | Path) -> Path:
    """Refuse a path that cannot take a figure. Call it before the long work, not after."""
    target = Path(os.path.expanduser(path))
    if target.suffix[1:].lower() not in FIGURE_FORMATS:
        endings = ", ".join(f".{ending}" for ending in FIGURE_FORMATS)
        raise InputError(f"cannot tell the figure format of {path}; end the name in {endings}")
    if os.path.isdir(target):
        raise InputError(f"{path} is a folder; give a file name for the figure")
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path}: there is no folder {target.parent}; create it")
    if not os.access(target if os.path.exists(target) else target.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied; choose another place")
    return target


def save_figure(figure: "Figure", path: str | Path, dpi: int = 300) -> None:
    """Write the figure in the format of its ending. A failure leaves an earlier file intact."""
    named = check_figure_path(path)
    content = figure_bytes(figure, named.suffix[1:].lower(), dpi)
    try:
        atomic.write_bytes(named, content, shared=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None
