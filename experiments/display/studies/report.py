"""Everything that is made from a study's rows: tables, figures and the HTML report."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from fl_alloc.atomic import write_bytes
from fl_alloc.experiments.display import latex
from fl_alloc.experiments.display.labels import as_text, joined
from fl_alloc.experiments.display.studies import figures
from fl_alloc.experiments.display.studies.page import (
    FIGURE_ENDINGS,
    PAGE,
    TABLE_ENDINGS,
    Picture,
    Section,
    save_picture,
    write_page,
)
from fl_alloc.experiments.display.studies.summary_tables import (
    NOT_PROVEN,
    caption,
    failure_lines,
    summary_text,
)
from fl_alloc.experiments.display.tables import render, render_columns
from fl_alloc.experiments.schemes.own_parameters import MODELS
from fl_alloc.experiments.studies import files
from fl_alloc.experiments.studies.idle import idle_parameters
from fl_alloc.experiments.studies.manifest import Design, Manifest, flattened
from fl_alloc.experiments.studies.results import StudyResults, open_study
from fl_alloc.inputs.parameters import CELL_KEYS, LEARNING_KEYS, PARAMETERS

_LONG_TABLE = "summary-long.tex"
_FURTHER = ".further-figures"


def write_report(
    folder: str | PathLike[str],
    *,
    labels: Mapping[str, str] | None = None,
    means: str | None = None,
    caption: bool | None = None,
    columns: Sequence[str] | None = None,
    plot: Sequence[str] = (),
) -> StudyResults:
    """Remake a study's tables, figures and HTML report from its rows. Nothing is solved.

    Parameters
    ----------
    folder : str or Path
        The study's.
    labels, means, caption, columns, plot : optional
        As in `Study`. They hold for this report alone.

    Returns
    -------
    StudyResults

    Examples
    --------
    >>> from fl_alloc.experiments import Study, run_study, write_report
    >>> _ = run_study(Study(schemes=["optimal"], drops=3), "study", jobs=1, report=False)
    >>> results = write_report("study", labels={"optimal": "Proposed"})
    >>> "Proposed" in (results.folder / "summary.tex").read_text(encoding="utf-8")
    True
    """
    stored = open_study(folder)
    results = stored._restyled(plot, labels=labels, means=means, caption=caption, columns=columns)
    usual, shown = (set(output_names(x.manifest.design)) for x in (stored, results))
    with files.claimed(results.folder):
        if further := shown - usual:
            names = sorted(further.union(further_outputs(results.folder)))
            write_bytes(results.folder / _FURTHER, "\n".join(names).encode())
        write_outputs(results)
    return results


def further_outputs(folder: Path) -> list[str]:
    """The files that only a report made, and their list. New rows would leave them out of date."""
    listed = folder / _FURTHER
    names = listed.read_text(encoding="utf-8").split() if listed.exists() else []
    return [name for name in (*names, _FURTHER) if Path(name).name == name]


def output_names(design: Design) -> list[str]:
    names = [PAGE, _LONG_TABLE, *(f"summary.{ending}" for ending in TABLE_ENDINGS.values())]
    for sheet in figures.sheets(design):
        names += [f"{sheet.name}.{ending}" for ending in FIGURE_ENDINGS]
        names += _beside_figure(sheet.name)
    return names


def _beside_figure(name: str) -> tuple[str, str]:
    """The files of its points and of its caption."""
    stem = f"{name}-figure" if name.lower() in ("summary", "summary-long") else name
    return f"{stem}.csv", f"{stem}.tex"


def write_tables(outputs: files.Outputs, results: StudyResults) -> None:
    for format, ending in TABLE_ENDINGS.items():
        outputs.write(results.folder / f"summary.{ending}", summary_text(results, format))
    outputs.write(results.folder / _LONG_TABLE, summary_text(results, "latex", long=True))


def write_figure(
    outputs: files.Outputs, results: StudyResults, sheet: figures.Sheet, folder: Path
) -> Picture:
    """The figure, its points, and LaTeX that includes it with a caption."""
    import pandas as pd

    design = results.manifest.design
    figure, notes, panels = figures.draw(results, sheet)
    points, include = _beside_figure(sheet.name)
    records = [
        record | {"panel": k}
        for k, panel in enumerate(panels, start=1)
        for record in panel.records(design)
    ]
    empty = list(design.record(design.points()[0], {"scheme": "", "mean": 0}))
    outputs.write(
        folder / points, render(pd.DataFrame(records, columns=None if records else empty), "csv")
    )
    subject = figures.subject(results.manifest, sheet)
    words = joined(subject, notes if design.look.caption else "", by=" ")
    outputs.write(folder / include, latex.figure(f"{sheet.name}.pdf", words))
    return save_picture(outputs, figure, folder, sheet.name, f"{sheet.name}.pdf: {as_text(notes)}")


def write_outputs(results: StudyResults) -> None:
    """The caller holds the folder's lock."""
    folder, manifest, design = results.folder, results.manifest, results.manifest.design
    outputs = files.Outputs()
    write_tables(outputs, results)
    pictures = [write_figure(outputs, results, sheet, folder) for sheet in figures.sheets(design)]
    remarks = [*results._earlier_proofs, *idle_parameters(results)]
    if (slices := len(design.slices())) > figures.MOST_SLICES:
        remarks.append(
            f"The first {figures.MOST_SLICES} of the grid's {slices:,} slices are drawn."
        )
    sections = [
        Section("Figures", remarks, pictures),
        Section("Summary", [caption(results)], table=summary_text(results, "html")),
    ]
    if failures := list(failure_lines(results)):
        sections.append(Section("Failures", failures))
    if doubts := list(failure_lines(results, NOT_PROVEN)):
        sections.append(Section("Not proven optimal", doubts))
    if refusals := list(failure_lines(results, "unsupported")):
        sections.append(Section("Unsupported", refusals))
    sections.append(Section("Settings", manifest.notes, table=_settings_table(manifest)))
    sections.append(versions_section(manifest.versions))
    write_page(outputs, folder, design.title, sections)
    outputs.check(results)


def versions_section(versions: Sequence[dict[str, str]]) -> Section:
    return Section("Versions", [", ".join(map(" ".join, entry.items())) for entry in versions])


def _settings_table(manifest: Manifest) -> str:
    design = manifest.design
    shown = {"objective": design.sense or str(manifest.objective)}
    unused = set() if design.sense else _unused(manifest.settings | dict.fromkeys(design.keys, 1))
    for key, value in flattened(manifest.settings).items():
        if isinstance(value, list):
            shown[key] = ", ".join(value)
        elif value is not None and key not in unused:
            measured = key in PARAMETERS and not PARAMETERS[key].whole
            shown[key] = PARAMETERS[key].text(value) if measured else str(value)
    for name, text in (manifest.defaults | manifest.parameters).items():
        shown[MODELS + name if name in PARAMETERS and not design.sense else name] = text
    for axis in design.axes:
        shown[axis.name] = "varied: " + ", ".join(map(axis.text, axis.values))
    if manifest.model:
        shown["model"] = manifest.model
    if manifest.problem:
        shown["problem"] = manifest.problem
    if manifest.transform:
        shown["transform"] = "a function changed each drop that these settings gave"
    return render_columns([("setting", list(shown)), ("value", list(shown.values()))], "html")


def _unused(settings: dict[str, Any]) -> set[str]:
    """Stored defaults that played no part, and that a reader would take for the study's own."""
    columns = settings["devices"]["columns"] if settings["devices"] else []
    cycles = {"cycles_min", "cycles_max"}
    unused = (
        set(CELL_KEYS) - cycles - {"fading"} if columns and "distance" not in columns else set()
    )
    if "distance" in columns:
        unused.add("cell_side")
    if settings["cycles_per_sample"] or "cycles_per_sample" in columns:
        unused |= cycles
    if (settings["a"] and settings["v"]) or settings.get("rounds"):
        unused.update(LEARNING_KEYS)
    return unused
