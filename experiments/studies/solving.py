"""What a worker does with a chunk: draw its drops once, and run each scheme on them."""

import pickle
import time
import uuid
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from fl_alloc.errors import InputError
from fl_alloc.experiments.execution.shipping import Shipped, ShippedScheme
from fl_alloc.experiments.execution.tasks import AnyResult, Task, rivals_among
from fl_alloc.experiments.execution.time_limit import TimeLimit
from fl_alloc.experiments.problems.results import Instance
from fl_alloc.experiments.schemes import NamedScheme, resolve
from fl_alloc.experiments.studies.chunks import Chunk
from fl_alloc.experiments.studies.manifest import Design, code_digest
from fl_alloc.experiments.studies.rows import (
    Piece,
    Point,
    Row,
    Series,
    failed_row,
    is_open,
    piece_of,
    row_of,
)
from fl_alloc.inputs import Settings
from fl_alloc.interrupts import interruptible
from fl_alloc.model.cell import drop_seed
from fl_alloc.model.result import Result
from fl_alloc.model.scenario import Scenario
from fl_alloc.user_code import describe_failure

Drop = Scenario | Instance


class Solved(NamedTuple):
    chunk: Chunk
    pieces: list[Piece]
    seconds: float


class Job(NamedTuple):
    settings: Settings
    design: Design
    objective: str
    own: Mapping[str, ShippedScheme]
    transform: Shipped | None
    timeout_s: float | None
    # Those of the user's model or problem that are set, and not varied.
    parameters: Mapping[str, Any]


# The study that this process last worked on, unpacked once and not for every chunk.
_current: dict[str, tuple[Job, TimeLimit | None]] = {}


class Work:
    """Maps a chunk to its rows, the same in any process."""

    def __init__(self, job: Job) -> None:
        self._token, self._code = uuid.uuid4().hex, code_digest()
        self._job, self.timeout_s = pickle.dumps(job), job.timeout_s

    def __call__(self, chunk: Chunk) -> Solved:
        start, (job, limit) = time.perf_counter(), self._unpacked()
        settings = job.settings.updated(**job.design.settings(chunk.point))
        seed = settings.value("seed")
        drawn = dict(zip(chunk.drops, _drops(job, settings, chunk), strict=True))
        drops = {index: x for index, x in drawn.items() if not isinstance(x, InputError)}
        results, pieces = _Solver(job, limit, chunk.point, drops).solve(chunk.schemes), []
        for name in chunk.schemes:
            rows = [
                _row(job.design, results[name][index], drops[index].seed)
                if index in drops
                else failed_row(drop_seed(seed, index), f"cannot be drawn: {drawn[index]}")
                for index in chunk.drops
            ]
            pieces.append(piece_of(Series(chunk.point, name), chunk.drops.start, rows))
        return Solved(chunk, pieces, time.perf_counter() - start)

    def close(self) -> None:
        """End the process that keeps the time limit, if this process started one."""
        _, limit = _current.pop(self._token, (None, None))
        if limit:
            limit.close()

    def _unpacked(self) -> tuple[Job, TimeLimit | None]:
        if (found := _current.get(self._token)) is None:
            if code_digest() != self._code:
                raise InputError(
                    "a worker has other fl-alloc code than this process; install the same release "
                    "everywhere and restart the workers. Finished rows are kept"
                )
            _current.clear()
            limit = None if self.timeout_s is None else TimeLimit(self.timeout_s)
            found = _current[self._token] = pickle.loads(self._job), limit
        return found


def _drops(job: Job, settings: Settings, chunk: Chunk) -> Sequence[Drop | InputError]:
    seed = settings.value("seed")
    if job.design.sense:
        return [Instance(drop_seed(seed, index)) for index in chunk.drops]
    drawn = [_drawn(settings, index, seed) for index in chunk.drops]
    if job.transform:
        return _transformed(drawn, job.transform, job.design.keywords(chunk.point, None))
    return drawn


def _drawn(settings: Settings, index: int, seed: int) -> Scenario | InputError:
    try:
        return settings.drop(index, seed)
    except InputError as error:
        return error


def _transformed(
    drawn: list[Scenario | InputError], transform: Shipped, keywords: dict[str, Any]
) -> list[Scenario | InputError]:
    def changed(drop: Scenario) -> Scenario | InputError:
        # Not the schemes' seed, or a random scheme would draw the very same numbers.
        seed(drop_seed(drop.seed, 0))
        try:
            with interruptible():
                new = function(drop, **keywords)
        except (Exception, SystemExit) as error:
            return InputError(f"transform raised {describe_failure(error)}")
        if not isinstance(new, Scenario):
            return InputError(f"transform returned {type(new).__name__}, not a Scenario")
        return new if new.seed == drop.seed else new.replace(seed=drop.seed)

    with transform.opened() as (function, seed):
        return [changed(each) if isinstance(each, Scenario) else each for each in drawn]


class _Solver:
    """Schemes on some drops of one point. Results are kept by scheme and by the drop's number."""

    def __init__(
        self, job: Job, limit: TimeLimit | None, point: Point, drops: Mapping[int, Drop]
    ) -> None:
        self._job, self._limit, self._point, self._drops = job, limit, point, drops
        self._results: dict[str, dict[int, AnyResult]] = {}

    def solve(self, schemes: Sequence[str]) -> dict[str, dict[int, AnyResult]]:
        """`optimal` runs last. Where it has no proof, it needs every other scheme's point, so that
        its row does not depend on which of them happened to be stored already."""
        for name in sorted(schemes, key=lambda name: name == "optimal"):
            self._run(name, self._drops)
        design = self._job.design
        if design.searches and "optimal" in schemes:
            unproven = [
                k for k, x in self._results["optimal"].items() if is_open(x.status, x.message)
            ]
            absent = {name: most for name, most in design.drops.items() if name not in schemes}
            for name, most in absent.items():
                self._run(name, (k for k in unproven if k < most))
            self._run("optimal", (k for k in unproven if k < max(absent.values(), default=0)))
        return self._results

    def _run(self, name: str, indices: Iterable[int]) -> None:
        job, numbers = self._job, list(indices)
        keywords = job.design.keywords(self._point, name)
        parameters = {**job.parameters, **job.design.parameters(self._point)}
        given = (job.objective, keywords, parameters, (), job.design.nodes)
        tasks = [Task(self._drops[k], *given) for k in numbers]
        if job.design.searches and name == "optimal":
            pairs = zip(numbers, tasks, strict=True)
            tasks = [task._replace(rivals=self._rivals(k)) for k, task in pairs]
        if self._limit:
            results = [self._limit.solve(job.own.get(name, name), task) for task in tasks]
        elif name in job.own:
            results = job.own[name].solve(tasks)
        else:
            scheme = resolve(name)
            results = [_guarded(task, scheme) for task in tasks]
        self._results.setdefault(name, {}).update(zip(numbers, results, strict=True))

    def _rivals(self, index: int) -> list[Mapping[str, Any]]:
        others = (x for name, x in sorted(self._results.items()) if name != "optimal")
        return rivals_among(results[index] for results in others if index in results)


def _guarded(task: Task, scheme: NamedScheme) -> AnyResult:
    """One drop that a scheme cannot take must not cost the study."""
    try:
        return task.run(scheme, None)
    except (ArithmeticError, ValueError, RuntimeError) as error:
        return task.failure(scheme.name, describe_failure(error))


def _row(design: Design, result: AnyResult, seed: int) -> Row:
    if new := [name for name in getattr(result, "reported", ()) if name not in design.reported]:
        cure = "return the same names on every drop, with NaN where there is no value"
        return failed_row(seed, f"report gives {new[0]}, which the first drop lacks; {cure}")
    if isinstance(result, Result) and result.scenario.reward_j is not None and not design.rewards:
        return failed_row(seed, "it has rewards, and the first drop has none; give all a reward")
    return row_of(result, seed)
