"""Running a study: find the rows that are missing, have them solved, and store them."""

import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path

from fl_alloc.experiments.display.progress import progress_bar
from fl_alloc.experiments.display.studies.report import further_outputs, output_names, write_outputs
from fl_alloc.experiments.execution import workers
from fl_alloc.experiments.execution.shipping import Shipped, ShippedScheme, shipped_schemes
from fl_alloc.experiments.studies import files
from fl_alloc.experiments.studies.chunks import Chunk, Pace, missing
from fl_alloc.experiments.studies.idle import idle_parameters
from fl_alloc.experiments.studies.manifest import Manifest, build_digest, package_versions
from fl_alloc.experiments.studies.planning import Plan, plan_study
from fl_alloc.experiments.studies.results import StudyResults, read_results
from fl_alloc.experiments.studies.solving import Job, Solved, Work
from fl_alloc.experiments.studies.store import Store, open_store
from fl_alloc.experiments.studies.study import Study
from fl_alloc.inputs.spelling import quoted
from fl_alloc.interrupts import check_interrupt, interruptible
from fl_alloc.jit.compilation import repeated

# Starting workers takes about this long, so a study that is done by then needs none.
ALONE_S = 1.0


class IdleParameterWarning(UserWarning):
    """A varied parameter changed no row."""


def run_study(
    study: Study,
    out: str | PathLike[str],
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
    report: bool = True,
) -> StudyResults:
    """Solve the rows that a folder lacks, and write its tables, figures and report.

    Parameters
    ----------
    study : Study
        What to run.
    out : str or Path
        The folder. A run that was interrupted there goes on.
    jobs : int, optional
        The number of local workers; by default one a core.
    cluster : str, optional
        The address of a Dask scheduler.
    overwrite : bool
        Replace rows from other settings, or from a scheme that has changed, rather than raise
        `InputError`.
    progress : bool
        Draw a bar on standard error.
    report : bool
        With False, store the rows alone.

    Returns
    -------
    StudyResults

    Examples
    --------
    >>> from fl_alloc.experiments import Study, run_study
    >>> study = Study(vary={"users": [5, 10]}, schemes=["optimal"], drops=3)
    >>> [run_study(study, "study", jobs=1, report=False).new_rows for _ in range(2)]
    [6, 0]
    """
    workers.check_choice(jobs, cluster)
    plan, folder = plan_study(study), Path(out).expanduser()
    own = shipped_schemes(plan.about.schemes, plan.about.subject)
    transform = Shipped(study.transform, "the transform") if study.transform else None
    manifest = _manifest(study, plan, own, transform)
    job = (plan.design, plan.about.objective, own, transform, plan.timeout_s, plan.parameters)
    work = Work(Job(study.settings, *job))
    outputs = output_names(plan.design)
    with files.claimed(folder):
        with open_store(folder) as store, closing(work):
            earlier = store.begin(manifest, outputs, overwrite, work)
            # Figures that the new report will not redraw would pass for its own.
            _remove(folder, set(output_names(earlier.design) if earlier else ()) - set(outputs))
            store.share()
            solved = _solve_missing(plan, work, store, jobs, cluster, progress)
            store.share()
            store.finish()
            if solved or earlier is None or earlier.design != plan.design:
                _remove(folder, [*outputs, *further_outputs(folder)])
        results = read_results(folder, solved)
        if report:
            write_outputs(results)
    for line in idle_parameters(results):
        warnings.warn(line, IdleParameterWarning, stacklevel=2)
    return results


def _manifest(
    study: Study, plan: Plan, own: dict[str, ShippedScheme], transform: Shipped | None
) -> Manifest:
    subject, model, problem = plan.about.subject, None, None
    if isinstance(subject, type):
        model = f"{subject.__name__} ({Shipped(subject, 'the model').digest})"
    elif subject is not None:
        problem = Shipped(subject, "the problem").digest
    builds = {
        name: build_digest() + "".join(x.pickle_digest for x in (own.get(name), transform) if x)
        for name in plan.design.drops
    }
    settings = study.settings.to_dict()
    return Manifest(
        design=plan.design,
        objective=plan.about.objective,
        seed=study.settings.value("seed"),
        settings={"seed": settings["seed"]} if problem else settings,
        notes=plan.notes,
        builds=builds,
        fingerprints={name: scheme.digest for name, scheme in own.items()},
        versions=(package_versions(),),
        transform=transform.digest if transform else None,
        model=model,
        problem=problem,
        parameters={name: repr(x) for name, x in plan.parameters.items()},
        defaults={name: quoted(x) for name, x in plan.about.own.defaults.items()},
    )


def _remove(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        with suppress(PermissionError):  # another program holds it, which writing it will report
            (folder / name).unlink(missing_ok=True)


def _solve_missing(
    plan: Plan, work: Work, store: Store, jobs: int | None, cluster: str | None, progress: bool
) -> int:
    stretches, pace = missing(plan.design, store.done()), Pace(plan.users)
    lacking, total = sum(stretch.rows for stretch in stretches), plan.design.rows
    if not lacking:
        return 0
    with ExitStack() as stack:
        stack.enter_context(interruptible())
        if progress:
            advance = stack.enter_context(progress_bar(total, plan.design.title, total - lacking))
        trusted = not plan.about.subject and all(scheme.builtin for scheme in plan.about.schemes)
        answers = _answers(work, pace.cut(stretches), lacking, jobs, cluster, trusted)
        for chunk, pieces, seconds in stack.enter_context(closing(answers)):
            check_interrupt()  # a row that Ctrl-C has spoilt must not be stored
            store.add(pieces)
            pace.record(chunk, seconds)
            if progress:
                advance(chunk.rows)
    return lacking


def _answers(
    work: Work,
    chunks: Iterator[Chunk],
    rows: int,
    jobs: int | None,
    cluster: str | None,
    trusted: bool,
) -> Generator[Solved, None, None]:
    if cluster is not None:
        yield from workers.on_cluster(work, chunks, cluster)
        return
    if jobs is None and trusted:
        end = time.monotonic() + ALONE_S
        while time.monotonic() < end and (chunk := next(chunks, None)):
            yield work(chunk)
    if first := next(chunks, None):
        yield from workers.on_cores(partial(_expecting, rows, work), chain([first], chunks), jobs)


def _expecting(rows: int, work: Work, chunk: Chunk) -> Solved:
    """A worker that knows how long the study is need not try plain Python first."""
    with repeated(rows):
        return work(chunk)
