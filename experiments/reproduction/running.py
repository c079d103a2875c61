"""Running the shipped definitions."""

from contextlib import ExitStack, closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from fl_alloc import atomic
from fl_alloc.errors import InputError
from fl_alloc.experiments.display.progress import progress_bar
from fl_alloc.experiments.display.studies.page import PAGE, TABLE_ENDINGS
from fl_alloc.experiments.execution import workers
from fl_alloc.experiments.reproduction import training_rows, training_runs
from fl_alloc.experiments.reproduction.allocation_claims import SECOND
from fl_alloc.experiments.reproduction.report import STUDIES, Reproduction, write_reproduction
from fl_alloc.experiments.reproduction.training_rows import Header, Premises
from fl_alloc.experiments.reproduction.training_runs import Source
from fl_alloc.experiments.studies import files
from fl_alloc.experiments.studies.manifest import package_versions
from fl_alloc.experiments.studies.planning import plan_study
from fl_alloc.experiments.studies.running import run_study
from fl_alloc.experiments.studies.store import JOURNAL
from fl_alloc.experiments.studies.study import Study
from fl_alloc.experiments.studies.study_files import load_study
from fl_alloc.inputs import load_settings

DEFINITIONS = Path(__file__).with_name("definitions")
QUICK_DROPS = 50
_TABLES = [f"{name}.{end}" for name in ("claims", "savings") for end in TABLE_ENDINGS.values()]


def reproduce(
    out: str | PathLike[str],
    *,
    drops: int | None = None,
    data: str | PathLike[str] | None = None,
    training: str | PathLike[str] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    cluster: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Reproduction:
    """Draw the paper's eight result figures, and judge its claims. It takes minutes.

    Parameters
    ----------
    out : str or Path
        The folder; open its report.html.
    drops : int, optional
        At each point; by default the paper's 1,000.
    data : str or Path, optional
        BlogFeedback. Without it, training uses the digits.
    training : str or Path, optional
        A changed copy of training.toml.
    seed : int
        Seeds the drops and the training.
    jobs, cluster, overwrite, progress
        As in `run_study`.

    Returns
    -------
    Reproduction
        The DataFrames `claims` and `savings`, and a line in `failures` for what failed.

    Examples
    --------
    >>> from fl_alloc.experiments import reproduce
    >>> reproduce("paper", drops=50).claims  # doctest: +SKIP
    """
    workers.check_choice(jobs, cluster)
    folder = Path(out).expanduser()
    studies = {name: shipped_study(name, drops, seed) for name in STUDIES}
    plan_study(studies[STUDIES[0]])
    recipe = training_runs.load_training(Path(training or DEFINITIONS / "training.toml"))
    source = training_runs.find_source(None if data is None else Path(data), recipe, seed)
    premises = training_rows.premises_of(recipe, seed, source)
    with files.claimed(folder):
        if not _trained(folder, premises, overwrite):
            _train(folder, premises, source, jobs, progress)
        _copy_definitions(folder / "definitions")
        how: dict[str, Any] = {"jobs": jobs, "cluster": cluster, "progress": progress}
        for name, study in studies.items():
            run_study(study, folder / "studies" / name, overwrite=overwrite, report=False, **how)
        return write_reproduction(folder)


def shipped_study(name: str, drops: int | None, seed: int) -> Study:
    """With fewer drops, a scheme that already has few gets fewer in proportion."""
    constants: dict[str, Any] = {"a": 160, "v": 4} if name.endswith(SECOND) else {}
    path = DEFINITIONS / f"{name.removesuffix(SECOND)}.toml"
    study = load_study(path, load_settings(seed=seed, **constants))
    if constants:
        study = replace(study, title=f"{study.title}, with a = 160 and v = 4")
    if drops is None:
        return study
    few = {key: max(1, most * drops // study.drops) for key, most in study.max_drops.items()}
    return replace(study, drops=drops, max_drops=few)


def _trained(folder: Path, premises: Premises, overwrite: bool) -> bool:
    """Whether the folder already has these runs. Raises if it has something else in the way."""
    if (folder / JOURNAL).exists():
        raise InputError(f"{folder} holds an unfinished sweep; use another folder")
    if not (folder / files.RESULTS).exists():
        if not overwrite:
            files.refuse_foreign(folder, [PAGE, "figures", *_TABLES])
        return False
    header = training_rows.read_training(folder).header
    if header.premises != premises and not overwrite:
        raise InputError(
            f"{folder} holds a reproduction with another seed, data set or training definition "
            f"(seed {header.premises.seed}, {header.data}). Use another folder, or --overwrite to "
            "replace the rows that depend on it"
        )
    return header.premises == premises and header.code == training_rows.training_code()


def _train(
    folder: Path, premises: Premises, source: Source, jobs: int | None, progress: bool
) -> None:
    runs = []
    facts: dict[str, Any] = {}
    with ExitStack() as stack:
        if progress:
            count = len(training_runs.tasks(premises.training))
            advance = stack.enter_context(progress_bar(count, f"Training on {source.name}"))
        answers = training_runs.run_tasks(source, premises.training, premises.seed, jobs)
        for rows, found in stack.enter_context(closing(answers)):
            runs.append(rows)
            facts |= found
            if progress:
                advance(1)
    header = Header(
        premises=premises,
        data=source.name,
        code=training_rows.training_code(),
        versions=package_versions(),
        **facts,
    )
    training_rows.write_training(folder, header, runs)


def _copy_definitions(folder: Path) -> None:
    """For the user to start from. One that is there already may hold their edits."""
    folder.mkdir(exist_ok=True)
    for shipped in DEFINITIONS.glob("*.toml"):
        if not (folder / shipped.name).exists():
            atomic.write_bytes(folder / shipped.name, shipped.read_bytes())
