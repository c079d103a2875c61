"""A study's figures. Each panel has a note on the drops that its points rest on."""

import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fl_alloc.errors import InputError
from fl_alloc.experiments.display.labels import Label, as_text, joined
from fl_alloc.experiments.display.studies.points import (
    UNSUPPORTED,
    Curve,
    Fixed,
    Panel,
    lower_case,
    panel_of,
)
from fl_alloc.experiments.display.style import (
    line_style,
    new_figure,
    notebook_ready,
    paper_style,
    plain,
    unlike,
)
from fl_alloc.experiments.studies.manifest import Axis, Design, Manifest, Plot
from fl_alloc.experiments.studies.study_rows import StudyRows
from fl_alloc.inputs.spelling import quoted, suggestion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SLICES = 12
_MOST_CURVES = 6
_LETTERS_ACROSS = 36
# One scheme's curves keep its marker and its line, and differ in colour and in these.
_VARIANTS: tuple[dict[str, Any], ...] = (
    {"fillstyle": "none"},
    {"fillstyle": "full"},
    {"fillstyle": "left", "markersize": 6},
    {"fillstyle": "none", "markersize": 7},
)
# By scheme and variant.
Styles = dict[tuple[str, int], dict[str, Any]]


class Sheet(NamedTuple):
    """One figure file: its panels, and the values of the other varied parameters that it shows."""

    name: str
    panels: list[Plot]
    slices: list[Fixed]


class Drawing(NamedTuple):
    """A figure, its notes in words, and the panels that it shows."""

    figure: "Figure"
    notes: str
    panels: Sequence[Panel] = ()


def sheets(design: Design) -> Iterator[Sheet]:
    """A grid goes in one figure while that stays legible; else each slice gets its own."""
    slices = design.slices()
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


def panels_of(results: StudyRows, sheet: Sheet) -> list[Panel]:
    return [panel_of(results, plot, sheet.slices) for plot in sheet.panels]


def reversal_warnings(results: StudyRows) -> list[str]:
    design = results.manifest.design
    return [
        f"{sheet.name}.pdf: {as_text(panel.warning)}"
        for sheet in (sheets(design) if design.look.means != "ranked" else ())
        for panel in panels_of(results, sheet)
        if panel.warning
    ]


def figure_named(results: StudyRows, name: str | None) -> "Figure":
    known = {sheet.name: sheet for sheet in sheets(results.manifest.design)}
    if (name := name or next(iter(known))) not in known:
        raise InputError(f"the study has no figure {quoted(name)}; {suggestion(name, known)}")
    figure, _, panels = draw(results, known[name])
    for panel in panels:
        if panel.warning:
            warnings.warn(as_text(panel.warning), stacklevel=3)
    return notebook_ready(figure)


@paper_style()
def draw(results: StudyRows, sheet: Sheet) -> Drawing:
    design, panels = results.manifest.design, panels_of(results, sheet)
    heading = design.describe(sheet.slices[0]) if len(sheet.slices) == 1 else ""
    height = 0.4 + 1.8 * len(panels)
    figure, grid = new_figure(len(panels), height=height, sharex=bool(design.axes), squeeze=False)
    curves = [curve for panel in panels for curve in panel.curves]
    styles = _styles(design, curves)
    for axes, plot, panel in zip(grid[:, 0], sheet.panels, panels, strict=True):
        title = plain(_title(results.manifest, plot))
        if design.axes:
            _lines(axes, design.axes[0], plot, panel, styles)
            axes.set_ylabel(title)
        else:
            _dots(axes, design, panel, styles)
            axes.set_xlabel(title)
        if not design.look.caption:
            add_note(axes, panel.note)
            height += 0.1 * len(axes.get_title("left").splitlines())
    figure.set_figheight(height)
    if design.axes:
        grid[-1, 0].set_xlabel(plain(design.heading(design.axes[0])))
        _add_legend(figure, design, curves, styles)
    if heading and not design.look.caption:
        figure.suptitle(_wrapped(heading, 60), fontsize=7)
    notes = list(dict.fromkeys(panel.note for panel in panels))
    if len(notes) > 1:
        notes = [joined(f"Panel {k}: ", panel.note) for k, panel in enumerate(panels, start=1)]
    return Drawing(figure, joined(heading and f"{heading}.", *notes, by=" "), panels)


def subject(manifest: Manifest, sheet: Sheet) -> str:
    """What a figure shows, as the first sentence of its caption."""
    design, known = manifest.design, manifest.quantities
    first, *others = dict.fromkeys(known[x].label for p in sheet.panels for x in p.quantities)
    names = joined(first, *(lower_case(label, design) for label in others), by=" and ")
    return joined(names, " ", design.against(1), ".")


def add_note(axes: Any, note: str) -> None:
    """What a panel rests on belongs in the figure, which travels without its report."""
    axes.set_title(_wrapped(note, 64), fontsize=6, loc="left", color="0.25")


def _wrapped(text: str, width: int) -> str:
    if not isinstance(text, Label):
        return "\n".join(map(plain, textwrap.wrap(text, width)))
    # A line must not end inside a formula.
    whole = text.typeset(lambda x: x.replace("$", r"\$"), lambda x: x.replace(" ", "\0"))
    lines = textwrap.wrap(whole, width, break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ")


def _cut(name: str, most: int) -> str:
    return name if len(name) <= most or isinstance(name, Label) else f"{name[: most - 1]}…"


def _add_legend(figure: "Figure", design: Design, curves: list[Curve], styles: Styles) -> None:
    """An entry for each curve."""
    from matplotlib.lines import Line2D

    if not (drawn := [x for x in curves if set(x.gaps) != {UNSUPPORTED}]):
        return
    entries = {(x.scheme, x.label): styles[x.scheme, x.variant] for x in drawn}
    names = (joined(_cut(design.shown(scheme), 50), label, by=", ") for scheme, label in entries)
    labels = list(map(plain, names))
    handles = [Line2D([], [], **style) for style in entries.values()]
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


def _lines(axes: Any, axis: Axis, plot: Plot, panel: Panel, styles: Styles) -> None:
    means = []
    for curve in panel.curves:
        mean, low, high, _ = np.array(curve.estimates).T
        style = styles[curve.scheme, curve.variant]
        axes.vlines(axis.shown, low, high, color=style["color"], linewidth=0.6)
        axes.plot(axis.shown, mean, **style)
        _ring(axes, curve, axis.shown, mean, style["color"])
        means += list(mean[~np.isnan(mean)])
    _mark_values(axes, axis)
    if plot.quantities == ("feasible",):
        axes.set_ylim(-3, 103)
    elif means and max(means) >= 20 * min(means) > 0:
        use_log_scale(axes, means)
    axes.grid()


def _ring(axes: Any, curve: Curve, x: Any, y: Any, colour: str) -> None:
    if any(curve.marked):
        places = np.array([x, y])[:, curve.marked]
        axes.scatter(*places, s=75, facecolors="none", edgecolors=colour, linewidths=0.5)


def _mark_values(axes: Any, axis: Axis) -> None:
    """The ticks are the swept values, where their labels have room."""
    places = np.sort(axis.shown)
    # A value at which nothing is drawn keeps its place.
    axes.update_datalim([(x, 1) for x in places], updatey=False)
    if places[0] > 0 and places[-1] >= 30 * places[0] and "dB" not in axis.unit:
        axes.set_xscale("log")
        places = np.log(places)
    labels = [f"{x:g}".replace("-", "\N{MINUS SIGN}") for x in axis.shown]
    labels = list(map(axis.tick, axis.values)) if axis.words else labels
    room = max(4, *map(len, labels)) / _LETTERS_ACROSS * np.ptp(places)
    if len(set(labels)) == len(labels) and np.all(np.diff(places) >= room):
        axes.set_xticks(axis.shown, labels)
        axes.set_xticks([], minor=True)


def _dots(axes: Any, design: Design, panel: Panel, styles: Styles) -> None:
    for row, curve in enumerate(panel.curves):
        (mean, low, high, _), style = curve.estimates[0], styles[curve.scheme, curve.variant]
        axes.plot([low, high], [row, row], color=style["color"], linewidth=0.6)
        axes.plot(mean, row, **style)
        _ring(axes, curve, [mean], [row], style["color"])
    names = [plain(joined(_cut(design.shown(x.scheme), 24), x.label, by=" ")) for x in panel.curves]
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(panel.curves) - 0.5, -0.5)
    axes.grid()


def _styles(design: Design, curves: list[Curve]) -> Styles:
    """A scheme's first curve has its style in every figure of the study."""
    styles = {(x.scheme, 0): line_style(x.scheme, design.drops) for x in curves}
    for curve in curves:
        if (key := (curve.scheme, curve.variant)) not in styles:
            styles[key] = unlike(styles[curve.scheme, 0], list(styles.values()), keep_marker=True)
    return {
        (scheme, variant): style | _VARIANTS[variant] | {"markerfacecolor": style["color"]}
        for (scheme, variant), style in styles.items()
    }


def _title(manifest: Manifest, plot: Plot) -> str:
    first = manifest.quantities[plot.quantities[0]]
    if len(plot.quantities) > 1:
        first = first._replace(label={"J": "Energy", "s": "Time"}.get(first.unit, "Value"))
    return first.title
