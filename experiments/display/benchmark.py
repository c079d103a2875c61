"""The benchmark as tables and as a log-log figure."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from fl_alloc.experiments.benchmark.operations import Operations
from fl_alloc.experiments.benchmark.race import Row
from fl_alloc.experiments.benchmark.scaling import growths, solve_times, speed_ups
from fl_alloc.experiments.display.style import line_style, new_figure, paper_style
from fl_alloc.experiments.display.tables import render_columns
from fl_alloc.experiments.display.terminal import paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A column's header, how to read it off a record, and its format.
Columns = Mapping[str, tuple[Callable[[Any], Any], str]]


def _scaled(value: float | None, factor: float) -> float | None:
    return float(f"{value * factor:.3g}") if value else None


_ROWS: Columns = {
    "devices": (lambda r: r.users, ",d"),
    "contender": (lambda r: r.contender, ""),
    "first build (ms)": (lambda r: _scaled(r.first_build_s, 1e3), "g"),
    "build (ms)": (lambda r: _scaled(r.build_s, 1e3), "g"),
    "solve (ms)": (lambda r: _scaled(r.solve_s, 1e3), "g"),
    "worst error": (lambda r: r.error, ".0e"),
    "failed": (lambda r: f"{r.failed} of {r.drops}" if r.drops else r.note, ""),
    "peak (MB)": (lambda r: _scaled(r.peak_bytes, 1e-6), ".0f"),
}
_SPEED_UPS: Columns = {
    "devices": (lambda s: s.users, ",d"),
    "quickest generic solver": (lambda s: s.quickest, ""),
    "over one call": (lambda s: s.single, ".0f"),
    "over a batch's drop": (lambda s: s.batch, ".0f"),
}
_GROWTHS: Columns = {
    "contender": (lambda g: g.contender, ""),
    "most devices": (lambda g: g.most_users, ",d"),
    "fitted exponent": (lambda g: g.exponent, ".2f"),
    "paper": (lambda g: g.paper, ""),
    "worst factor for 10 times the devices": (lambda g: g.worst_tenfold, ".1f"),
}
_OPERATIONS: Columns = {
    "scheme": (lambda o: o.scheme, ""),
    "exp a device": (lambda o: o.exponentials, ".1f"),
    "log a device": (lambda o: o.logarithms, ".1f"),
    "floor (us)": (lambda o: o.floor_s * 1e6, ".1f"),
    "solve (us)": (lambda o: o.solve_s * 1e6, ".1f"),
    "solve over floor": (lambda o: o.solve_s / o.floor_s, ".1f"),
}
_SELECTION: Columns = {
    "devices": (lambda r: r.users, ",d"),
    "counts": (lambda r: r.counts, ""),
    "contender": (lambda r: r.contender, ""),
    "proven": (lambda r: r.note or f"{r.proven} of {r.drops}", ""),
    "solve (ms)": (lambda r: _scaled(r.solve_s, 1e3), "g"),
    "ratio": (lambda r: r.ratio, ".0f"),
    "worst gap": (lambda r: r.worst_gap, ".0e"),
    "participants": (lambda r: r.participants, ",.0f"),
}


def selection_text(rows: Sequence[Any], format: str) -> str:
    title = (
        "Times on one thread. A peer's ratio is its time over that of optimal; the ratio of "
        "optimal is over a solve in which all devices take part."
    )
    return f"{paragraph(title)}\n\n{_table(_SELECTION, rows, format)}"


def benchmark_text(rows: Sequence[Row], counts: Sequence[Operations], format: str) -> str:
    sections: list[tuple[str, Columns, Sequence[Any]]] = [
        ("Times on one thread. The error is relative to the certified lower bound.", _ROWS, rows),
        (
            "How many times longer a generic solver's solve alone takes.",
            _SPEED_UPS,
            speed_ups(rows),
        ),
        ("Growth of the solve time with the number of devices, K.", _GROWTHS, growths(rows)),
        ("Exponentials and logarithms at 50 devices, and their cost alone.", _OPERATIONS, counts),
    ]
    return "\n\n".join(
        f"{title}\n\n{_table(columns, records, format)}"
        for title, columns, records in sections
        if records
    )


def _table(columns: Columns, records: Sequence[Any], format: str) -> str:
    cells = [(header, list(map(read, records))) for header, (read, _) in columns.items()]
    return render_columns(cells, format, {header: spec for header, (_, spec) in columns.items()})


@paper_style()
def scaling_figure(rows: Sequence[Row]) -> "Figure":
    figure, axes = new_figure(width=5.6, height=3.2)
    for growth in growths(rows):
        if times := solve_times(rows, growth.contender):
            slope = "" if growth.exponent is None else f", $K^{{{growth.exponent:.2f}}}$"
            style = line_style(growth.contender)
            axes.loglog(list(times), list(times.values()), label=growth.contender + slope, **style)
    # Guides with the paper's two slopes, hung from the corners of the data.
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    guides = ((1, bottom / 2, (0, (5, 3))), (3, (bottom * top) ** 0.5 / 30, (0, (1, 2))))
    for power, start, dashes in guides:
        ends, label = (start, start * (right / left) ** power), f"paper: $O(K^{power})$"
        label = label.replace("^1", "")
        axes.loglog((left, right), ends, color="0.65", lw=0.7, ls=dashes, label=label, zorder=1)
    axes.set(xlim=(left, right), ylim=(bottom / 2, top), xlabel="Devices, K")
    axes.set_ylabel("Solve time (s)")
    axes.grid()
    figure.legend(loc="outside right center")
    return figure
