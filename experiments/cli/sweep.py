"""`fl-alloc sweep`: schemes over seeded drops, while parameters vary."""

import functools
import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fl_alloc.baselines.catalogue import DEFAULT, DEFAULT_SCHEMES, SCHEMES
from fl_alloc.experiments.cli import FAILED
from fl_alloc.experiments.cli.options import (
    ModelOption,
    NodesOption,
    ObjectiveChoice,
    ProblemOption,
    SetOption,
    note,
    split_pairs,
    with_scenario,
)
from fl_alloc.experiments.cli.report import (
    CaptionOption,
    ClusterOption,
    ColumnsOption,
    FormatOption,
    JobsOption,
    MeansOption,
    OverwriteOption,
    PlotOption,
    look_of,
    print_summary,
    printed_anyway,
    resumable,
)
from fl_alloc.experiments.cli.table_options import (
    SCHEMES_HELP,
    LabelOption,
    LongOption,
    TimeoutOption,
    split_schemes,
)
from fl_alloc.inputs import Settings

if TYPE_CHECKING:
    from fl_alloc.experiments.studies.study import Study

_VARY = (
    "As in p_max=10dBm,20dBm or p_max=0:20:5dBm. KEY may be a parameter of your problem or model, "
    "or an argument of your scheme. Repeat it for a grid."
)
_SCHEMES = f"{SCHEMES_HELP}  [default: as in compare]"


def _or_study_file(command: Callable[..., None]) -> Callable[..., None]:
    """Let a study file stand in the place of SCENARIO."""

    @functools.wraps(command)
    def run(scenario_file: Path | None = None, **arguments: Any) -> None:
        from fl_alloc.experiments.studies.study_files import is_study_file

        if scenario_file and not arguments["study"] and is_study_file(scenario_file):
            scenario_file, arguments["study"] = None, scenario_file
        command(scenario_file, **arguments)

    return run


@_or_study_file
@with_scenario
def sweep(
    settings: Settings,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The study's folder.")],
    vary: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUES", help=_VARY)] = None,
    drops: Annotated[
        int | None, typer.Option(metavar="N", help="Random drops at each value.  [default: 100]")
    ] = None,
    schemes: Annotated[str | None, typer.Option(metavar="A,B", help=_SCHEMES)] = None,
    scheme: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="One more scheme. Repeatable.")
    ] = None,
    objective: Annotated[
        ObjectiveChoice | None, typer.Option(help="What to minimise.  [default: energy]")
    ] = None,
    model: ModelOption = None,
    problem: ProblemOption = None,
    values: SetOption = None,
    nodes: NodesOption = None,
    reference: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Whose savings to show.  [default: optimal]"),
    ] = None,
    study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A study file. Flags beat its values.")
    ] = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    overwrite: OverwriteOption = False,
    format: FormatOption = "table",
    timeout: TimeoutOption = None,
    label: LabelOption = None,
    means: MeansOption = None,
    caption: CaptionOption = False,
    columns: ColumnsOption = None,
    plot: PlotOption = None,
    long: LongOption = False,
) -> None:
    """Compare schemes over random drops, while parameters vary.

    Writes the rows, tables, figures and report.html to DIR. Run it again to resume, or to add
    drops, values or schemes. SCENARIO may be a study file. Exits with 1 if a scheme fails.
    """
    from fl_alloc.experiments.studies.running import IdleParameterWarning, run_study
    from fl_alloc.experiments.studies.study import Study
    from fl_alloc.experiments.studies.study_files import load_study

    asked = Study(settings=settings) if study is None else load_study(study, settings)
    if schemes is not None:
        asked = _with_schemes(asked, split_schemes(schemes))
    elif asked.schemes is DEFAULT_SCHEMES:
        asked = replace(asked, schemes=[DEFAULT])
    flags: dict[str, Any] = {
        "vary": split_pairs(vary, "--vary") if vary else None,
        "drops": drops,
        "schemes": [*asked.schemes, *(scheme or ())],
        "objective": objective,
        "model": model,
        "problem": problem,
        "nodes": nodes,
        "parameters": {**asked.parameters, **split_pairs(values)},
        "reference": reference,
        "timeout": timeout,
        **look_of(label, means, caption, columns, plot),
    }
    flags["labels"] = {**asked.labels, **flags.get("labels", {})}
    asked = replace(asked, **{key: value for key, value in flags.items() if value is not None})
    if scheme:
        asked = replace(asked, plots=[_also(plot, scheme) for plot in asked.plots])
    with (
        printed_anyway(lambda results: print_summary(results, format, long)),
        resumable(),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", IdleParameterWarning)  # the summary prints it
        results = run_study(
            asked, out, jobs=jobs, cluster=cluster, overwrite=overwrite, progress=True
        )
    print_summary(results, format, long)
    reused = len(results.rows) - results.new_rows
    note(f"Solved {results.new_rows:,} rows and reused {reused:,}. Open {out / 'report.html'}")
    if len(results.failures()):
        raise typer.Exit(FAILED)


def _with_schemes(study: "Study", schemes: list[str]) -> "Study":
    """The file's plots and reference may name schemes that are gone, so the usual ones serve."""

    def listed(name: str, specs: Iterable[object] = schemes) -> bool:
        return any(re.search(rf"(^|:){re.escape(name)}($|\()", str(spec)) for spec in specs)

    def was_scheme(name: str) -> bool:
        return name not in study.vary and listed(name, [*study.schemes, *SCHEMES])

    return replace(
        study,
        schemes=schemes,
        plots=(),
        reference=study.reference if study.reference and listed(study.reference) else None,
        labels={
            name: text
            for name, text in study.labels.items()
            if listed(name) or not was_scheme(name)
        },
        max_drops={name: most for name, most in study.max_drops.items() if listed(name)},
    )


def _also(plot: Any, schemes: list[str]) -> Any:
    listed = plot.get("schemes")
    return {**plot, "schemes": [*listed, *schemes]} if isinstance(listed, list) else plot
