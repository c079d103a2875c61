"""`fl-alloc report`: tables and figures from stored rows. Also what the study commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fl_alloc.errors import InputError
from fl_alloc.experiments.cli.options import AnyFormat, note, prints_to_stderr, split_list
from fl_alloc.experiments.cli.table_options import LabelOption, LongOption, split_labels
from fl_alloc.experiments.display.terminal import paragraph

if TYPE_CHECKING:
    from fl_alloc.experiments.reproduction.report import Reproduction
    from fl_alloc.experiments.studies.results import StudyResults

FormatOption = Annotated[AnyFormat, typer.Option(help="How to print the table.")]
JobsOption = Annotated[
    int | None, typer.Option(metavar="J", help="Local workers.  [default: one a core]")
]
OverwriteOption = Annotated[
    bool, typer.Option("--overwrite", help="Replace rows from other settings or older code.")
]
ClusterOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Solve on the Dask scheduler at this address.")
]
MeansOption = Annotated[
    Literal["ranked", "own", "paired", "common"] | None,
    typer.Option(help="Which drops a figure's points average.  [default: ranked]"),
]
CaptionOption = Annotated[
    bool, typer.Option("--caption", help="Move each figure's note to the caption in its .tex file.")
]
ColumnsOption = Annotated[
    str | None,
    typer.Option(
        metavar="A,B",
        help="The tables' columns: any of mean, interval, feasible, saving, paired, and your "
        "reported quantities.",
    ),
]
PlotOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Also draw this quantity, such as one of yours. Repeatable."),
]


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder that sweep or reproduce wrote.")
    ],
    format: FormatOption = "table",
    label: LabelOption = None,
    means: MeansOption = None,
    caption: CaptionOption = False,
    columns: ColumnsOption = None,
    plot: PlotOption = None,
    long: LongOption = False,
) -> None:
    """Remake a study's tables, figures and report, without solving."""
    from fl_alloc.experiments.display.studies.report import write_report
    from fl_alloc.experiments.studies import files
    from fl_alloc.experiments.studies.results import study_folder
    from fl_alloc.experiments.studies.store import JOURNAL

    folder, look = study_folder(folder), look_of(label, means, caption, columns, plot)
    if files.holds_reproduction(folder):
        from fl_alloc.experiments.reproduction.report import write_reproduction

        if look:
            raise InputError(
                f"a reproduction's look is fixed; restyle a study in {folder / 'studies'}"
            )
        with printed_anyway(lambda made: print_claims(made, format)), files.claimed(folder):
            made = write_reproduction(folder)
        print_claims(made, format)
    else:
        with printed_anyway(lambda results: print_summary(results, format, long)):
            results = write_report(folder, **look)
        print_summary(results, format, long)
    if (folder / JOURNAL).exists():
        note("This is the last run that finished; a later one in this folder is unfinished.")
    note(f"Open {folder / 'report.html'}")


def look_of(
    label: list[str] | None,
    means: str | None,
    caption: bool,
    columns: str | None,
    plot: list[str] | None,
) -> dict[str, Any]:
    """Those of the flags for a study's look that were given."""
    look = {"labels": split_labels(label), "means": means, "caption": caption}
    lists = {"columns": split_list(columns or ""), "plot": split_list(",".join(plot or ()))}
    return {key: x for key, x in (look | lists).items() if x}


def print_summary(results: "StudyResults", format: str, long: bool) -> None:
    from fl_alloc.experiments.display.studies import summary_tables as tables
    from fl_alloc.experiments.display.studies.figures import reversal_warnings
    from fl_alloc.experiments.studies.idle import idle_parameters

    for line in results.manifest.notes:
        note(line)
    print(tables.summary_text(results, format, long))
    if format == "table":
        print("\n" + paragraph(tables.caption(results)), flush=True)
    if format == "latex" and not long and (advice := tables.paper_table(results).advice):
        note(advice)
    kinds = (tables.NOT_PROVEN, "unsupported", "failed")
    faults = (line for kind in kinds for line in tables.failure_lines(results, kind))
    for line in (
        *results._earlier_proofs,
        *idle_parameters(results),
        *reversal_warnings(results),
        *faults,
    ):
        note(line)


def print_claims(made: "Reproduction", format: str) -> None:
    from fl_alloc.experiments.display.tables import render
    from fl_alloc.experiments.reproduction.report import RULES, savings_text

    if format == "table":
        print(
            savings_text(made, format), paragraph(f"{made.basis} {RULES}"), sep="\n\n", end="\n\n"
        )
    print(render(made.claims, format), flush=True)
    for line in made.failures:
        note(line)


@contextmanager
def printed_anyway(show: Callable[[Any], None]) -> Iterator[None]:
    """A file that another program holds open is an error, but no reason to withhold the table."""
    from fl_alloc.experiments.studies.files import HeldOpenError

    try:
        yield
    except HeldOpenError as error:
        show(error.made)
        raise


@contextmanager
def resumable() -> Iterator[None]:
    """Around the solving: keep schemes' prints off the result, and say how to go on."""
    try:
        with prints_to_stderr():
            yield
    except KeyboardInterrupt:
        note("Interrupted. Finished rows are kept; run the same command to go on.")
        raise
