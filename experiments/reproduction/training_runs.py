"""The training runs behind Figures 1 and 2: their definition, and a row for each round."""

import hashlib
from collections.abc import Generator
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fl_alloc.errors import InputError
from fl_alloc.experiments.execution.workers import on_cores
from fl_alloc.inputs.spelling import suggestion
from fl_alloc.inputs.toml_files import read_toml
from fl_alloc.model.learning import global_rounds
from fl_alloc.training import Dataset, Federation, Method, load_dataset, train

if TYPE_CHECKING:
    import pandas as pd

PARTITIONS = {"iid": "IID", "non-iid": "non-IID"}
Share = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(gt=0)]


class Training(BaseModel):
    """What definitions/training.toml holds. Part of the stored format."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    users: Count
    xi: Annotated[float, Field(gt=0)]
    delta: Annotated[float, Field(gt=0)]
    eps0: Share
    local_steps: Annotated[list[Count], Field(min_length=1)]
    eta: Share
    accuracies: Annotated[list[Share], Field(min_length=1)]
    batch_shares: list[Share]


class Task(NamedTuple):
    """One run. With no `local_steps`, each device works until it reaches the accuracy eta."""

    partition: str
    local_steps: int
    batch_share: float = 1.0


class Source(NamedTuple):
    """Where the data is, and a digest of what was read there."""

    path: Path | None
    name: str
    digest: str


def load_training(path: Path) -> Training:
    try:
        return Training.model_validate(read_toml(path))
    except ValidationError as error:
        first = min(error.errors(), key=lambda entry: entry["type"] == "missing")
        key, cure = str(first["loc"][0]), first["msg"].lower()
        if first["type"] == "extra_forbidden":
            cure = f"unknown key; {suggestion(key, Training.model_fields)}"
        raise InputError(f"{path}: {key}: {cure}") from None


def find_source(path: Path | None, training: Training, seed: int) -> Source:
    """Read the data, and refuse what cannot be trained on before any long work."""
    data = load_dataset(path)
    bound_rounds(Federation(data, training.users, seed=seed), training)
    digest = hashlib.sha256(np.ascontiguousarray(data.features).data)
    digest.update(data.target.tobytes())
    return Source(path and path.expanduser().resolve(), data.name, digest.hexdigest()[:16])


def bound_rounds(federation: Federation, training: Training) -> list[float]:
    """Theorem 1 at each accuracy, with the data's own L and gamma."""
    methods = (Method(eps0, training.xi, training.delta) for eps0 in training.accuracies)
    return [global_rounds(method.constants(federation).a, training.eta) for method in methods]


def tasks(training: Training) -> list[Task]:
    steps = sorted(set(training.local_steps))
    return [
        Task("iid", 0),
        *(Task("iid", steps[-1], share) for share in sorted(set(training.batch_shares))),
        *(Task(partition, count) for partition in PARTITIONS for count in steps),
    ]


def run_tasks(
    source: Source, training: Training, seed: int, jobs: int | None
) -> Generator[tuple["pd.DataFrame", dict[str, Any]], None, None]:
    """Each run's rows, in any order, with what it found out about the data."""
    return on_cores(partial(_run, source, training, seed), iter(tasks(training)), jobs)


@lru_cache(maxsize=1)
def _dataset(source: Source) -> Dataset:
    return load_dataset(source.path)


def _run(
    source: Source, training: Training, seed: int, task: Task
) -> tuple["pd.DataFrame", dict[str, Any]]:
    import pandas as pd

    federation = Federation(_dataset(source), training.users, partition=task.partition, seed=seed)
    facts: dict[str, Any] = {}
    if task.local_steps:
        batch = max(1, round(task.batch_share * int(federation.samples.max())))
        method = Method(training.eps0, training.xi, training.delta, batch_size=batch)
        run = train(federation, method, local_steps=task.local_steps)
    else:
        method = Method(min(training.accuracies), training.xi, training.delta)
        run = train(federation, method, eta=training.eta)
        facts = {
            "L": federation.L,
            "gamma": federation.gamma,
            "samples": int(federation.samples.max()),
            "bound_rounds": bound_rounds(federation, training),
        }
    history = {key: getattr(run, key) for key in ("computations", "loss", "accuracy")}
    return pd.DataFrame({**task._asdict(), "round": np.arange(run.rounds + 1), **history}), facts
