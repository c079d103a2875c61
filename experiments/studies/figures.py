"""A study's figures. Every point of a panel is a mean over the same drops, and it says which."""

import itertools
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fl_alloc.experiments.display.style import line_style, new_figure, paper_style, plain
from fl_alloc.experiments.studies import statistics
from fl_alloc.experiments.studies.manifest import Axis, Design, Plot
from fl_alloc.experiments.studies.results import StudyResults
from fl_alloc.experiments.studies.rows import QUANTITIES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SLICES = 12
_MOST_CURVES = 6
_LETTERS_ACROSS = 36
# One scheme's curves keep its colour and marker, and differ in these.
_VARIANTS: tuple[dict[str, Any], ...] = (
    {"fillstyle": "none"},
    {"fillstyle": "full"},
    {"fillstyle": "left", "markersize": 6},
    {"fillstyle": "none", "markersize": 7},
)

Fixed = dict[str, float]


class Sheet(NamedTuple):
    """One figure file: its panels, and the values of the other varied parameters that it shows."""

    name: str
    panels: list[Plot]
    slices: list[Fixed]


class Curve(NamedTuple):
    """`label` tells the curve from its scheme's others in the panel, if there are any."""

    scheme: str
    label: str
    variant: int
    estimates: list[statistics.Estimate]


class Panel(NamedTuple):
    curves: list[Curve]
    note: str


def sheets(design: Design) -> Iterator[Sheet]:
    """A grid goes in one figure while that stays legible; else each slice gets its own."""
    slices = grid_slices(design)
    for name in dict.fromkeys(plot.name for plot in design.plots):
        panels = [plot for plot in design.plots if plot.name == name]
        if len(slices) == 1 or all(
            (variants := len(slices) * len(plot.quantities)) <= len(_VARIANTS)
            and variants * len(plot.schemes) <= _MOST_CURVES
            for plot in panels
        ):
            yield Sheet(name, panels, slices)
        else:
            for k, fixed in enumerate(slices[:MOST_SLICES], start=1):
                yield Sheet(f"{name}-{k}", panels, [fixed])


def grid_slices(design: Design) -> list[Fixed]:
    others = {axis.key: axis.values for axis in design.axes[1:]}
    return [dict(zip(others, x, strict=True)) for x in itertools.product(*others.values())]


def panel_of(results: StudyResults, plot: Plot, slices: Sequence[Fixed]) -> Panel:
    """The curves' means, all over the drops that every drawn point solves."""
    design = results.manifest.design
    along = [{axis.key: x} for axis in design.axes[:1] for x in axis.values] or [{}]
    drops = min(design.drops[scheme] for scheme in plot.schemes)
    variants = list(enumerate(itertools.product(slices, plot.quantities)))
    kinds = list(itertools.product(plot.schemes, variants))
    values = np.array(
        [
            results.values(tuple((fixed | x)[key] for key in design.keys), scheme, quantity)[:drops]
            for scheme, (_, (fixed, quantity)) in kinds
            for x in along
        ]
    )
    kept, common = statistics.common_drops(values)
    estimate = statistics.share if plot.quantities == ("feasible",) else statistics.mean
    estimates = (estimate(row[common & keep]) for row, keep in zip(values, kept, strict=True))
    curves = []
    for scheme, (variant, (fixed, quantity)) in kinds:
        parts = [design.describe(fixed)] * (len(slices) > 1)
        parts += [QUANTITIES[quantity].label.lower()] * (len(plot.quantities) > 1)
        points = list(itertools.islice(estimates, len(along)))
        curves.append(Curve(scheme, ", ".join(parts), variant, points))

    count = int(common.sum())
    among = f"{count:,} of {drops:,}" if count < drops else f"{drops:,}"
    note = f"The same {among} drop{'s' * (drops > 1)} at every point"
    note += "; bars are 95% intervals." if count > 1 else "."
    gaps = dict.fromkeys(c.scheme for c in curves if not all(e.drops for e in c.estimates))
    if gaps:
        note += f" Points with too few solved are left out: {', '.join(gaps)}."
    return Panel(curves, note if count else "No drop was solved.")


@paper_style()
def draw(results: StudyResults, sheet: Sheet) -> tuple["Figure", str]:
    """The figure, and its notes in words."""
    design = results.manifest.design
    panels = [panel_of(results, plot, sheet.slices) for plot in sheet.panels]
    heading = design.describe(sheet.slices[0]) if len(sheet.slices) == 1 else ""
    height = 0.5 + 1.9 * len(panels)
    figure, grid = new_figure(len(panels), height=height, sharex=bool(design.axes), squeeze=False)
    for axes, plot, panel in zip(grid[:, 0], sheet.panels, panels, strict=True):
        if design.axes:
            _lines(axes, design.axes[0], plot, panel)
        else:
            _dots(axes, plot, panel)
        add_note(axes, panel.note)
    if design.axes:
        grid[-1, 0].set_xlabel(plain(design.axes[0].title))
        _add_legend(figure, [curve for panel in panels for curve in panel.curves])
    if heading:
        figure.suptitle(_wrapped(heading, 60), fontsize=7)
    notes = dict.fromkeys([heading and f"{heading}.", *(panel.note for panel in panels)])
    return figure, " ".join(notes).strip()


def add_note(axes: Any, note: str) -> None:
    """What a panel rests on belongs in the figure, which travels without its report."""
    axes.set_title(_wrapped(note, 64), fontsize=6, loc="left", color="0.25")


def _wrapped(text: str, width: int) -> str:
    return "\n".join(map(plain, textwrap.wrap(text, width)))


def _add_legend(figure: "Figure", curves: list[Curve]) -> None:
    """An entry for each scheme, and one for each kind of marker."""
    from matplotlib.lines import Line2D

    grey = {"marker": "s", "color": "0.3", "linestyle": "none"}
    styles = [
        *{curve.scheme: line_style(curve.scheme) for curve in curves}.items(),
        *{curve.label: grey | _VARIANTS[curve.variant] for curve in curves if curve.label}.items(),
    ]
    labels = [plain(label if len(label) <= 50 else f"{label[:49]}…") for label, _ in styles]
    handles = [Line2D([], [], **style) for _, style in styles]
    place: dict[str, Any] = {"loc": "outside lower center", "columnspacing": 1.0}
    for columns in (3, 2, 1):
        legend = figure.legend(handles, labels, ncols=columns, **place)
        with warnings.catch_warnings(action="ignore"):  # of letters that the font lacks
            fits = legend.get_window_extent().width <= 0.98 * figure.bbox.width
        if fits or columns == 1:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + 0.14 * math.ceil(len(labels) / columns))


def use_log_scale(axes: Any, values: Sequence[float]) -> None:
    """A logarithmic y axis. Over a few decades, powers of ten alone would give too few labels."""
    from matplotlib import ticker

    axes.set_yscale("log")
    if max(values) < 1000 * min(values):
        axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(ticker.NullFormatter())


def _lines(axes: Any, axis: Axis, plot: Plot, panel: Panel) -> None:
    means = []
    for curve in panel.curves:
        mean, low, high, _ = np.array(curve.estimates).T
        style = _style(curve)
        axes.vlines(axis.shown, low, high, color=style["color"], linewidth=0.6)
        axes.plot(axis.shown, mean, **style)
        means += list(mean[~np.isnan(mean)])
    _mark_values(axes, axis)
    if plot.quantities == ("feasible",):
        axes.set_ylim(-3, 103)
    elif means and max(means) >= 20 * min(means) > 0:
        use_log_scale(axes, means)
    axes.set_ylabel(_title(plot))
    axes.grid()


def _mark_values(axes: Any, axis: Axis) -> None:
    """The ticks are the swept values, where their labels have room."""
    places = np.sort(axis.shown)
    if places[0] > 0 and places[-1] >= 30 * places[0] and "dB" not in axis.unit:
        axes.set_xscale("log")
        places = np.log(places)
    labels = [f"{x:g}".replace("-", "\N{MINUS SIGN}") for x in axis.shown]
    room = max(4, *map(len, labels)) / _LETTERS_ACROSS * np.ptp(places)
    if len(set(labels)) == len(labels) and np.all(np.diff(places) >= room):
        axes.set_xticks(axis.shown, labels)
        axes.set_xticks([], minor=True)


def _dots(axes: Any, plot: Plot, panel: Panel) -> None:
    for row, curve in enumerate(panel.curves):
        (mean, low, high, _), style = curve.estimates[0], _style(curve)
        axes.plot([low, high], [row, row], color=style["color"], linewidth=0.6)
        axes.plot(mean, row, **style)
    names = [plain(f"{curve.scheme[:24]} {curve.label}".strip()) for curve in panel.curves]
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=_title(plot), ylim=(len(panel.curves) - 0.5, -0.5))
    axes.grid()


def _style(curve: Curve) -> dict[str, Any]:
    style = line_style(curve.scheme) | _VARIANTS[curve.variant]
    return style | {"markerfacecolor": style["color"]}


def _title(plot: Plot) -> str:
    first = QUANTITIES[plot.quantities[0]]
    if len(plot.quantities) > 1:
        first = first._replace(label={"J": "Energy", "s": "Time"}.get(first.unit, "Value"))
    return first.title
