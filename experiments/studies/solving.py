"""What a worker does with a chunk: draw its drops once, and run each scheme on them."""

import pickle
import time
import uuid
from collections.abc import Mapping
from typing import Any, NamedTuple

from fl_alloc.errors import InputError, interrupted
from fl_alloc.experiments.execution.shipping import Shipped, ShippedScheme
from fl_alloc.experiments.execution.time_limit import TimeLimit
from fl_alloc.experiments.schemes import NamedScheme, resolve, solve
from fl_alloc.experiments.studies.chunks import Chunk
from fl_alloc.experiments.studies.manifest import Design, code_digest
from fl_alloc.experiments.studies.rows import Piece, Series, failed_row, piece_of, row_of
from fl_alloc.inputs import Settings
from fl_alloc.model.cell import drop_seed
from fl_alloc.model.result import Result
from fl_alloc.model.scenario import Scenario
from fl_alloc.user_code import describe_failure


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
        drawn = [_drawn(settings, index, seed) for index in chunk.drops]
        if job.transform:
            drawn = _transformed(drawn, job.transform, job.design.keywords(chunk.point, None))
        scenarios = [each for each in drawn if isinstance(each, Scenario)]
        pieces = []
        for name in chunk.schemes:
            series = Series(chunk.point, name)
            solved = map(row_of, _results(job, limit, series, scenarios))
            rows = [
                next(solved)
                if isinstance(each, Scenario)
                else failed_row(drop_seed(seed, index), f"cannot be drawn: {each}")
                for index, each in zip(chunk.drops, drawn, strict=True)
            ]
            pieces.append(piece_of(series, chunk.drops.start, rows))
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
            new = function(drop, **keywords)
        except (Exception, SystemExit) as error:
            if interrupted(error):
                raise KeyboardInterrupt from error
            return InputError(f"transform raised {describe_failure(error)}")
        if not isinstance(new, Scenario):
            return InputError(f"transform returned {type(new).__name__}, not a Scenario")
        return new if new.seed == drop.seed else new.replace(seed=drop.seed)

    with transform.opened() as (function, seed):
        return [changed(each) if isinstance(each, Scenario) else each for each in drawn]


def _results(
    job: Job, limit: TimeLimit | None, series: Series, scenarios: list[Scenario]
) -> list[Result]:
    name, keywords = series.scheme, job.design.keywords(*series)
    if limit:
        return [limit.solve(x, job.own.get(name, name), job.objective, keywords) for x in scenarios]
    if name in job.own:
        return job.own[name].solve(scenarios, job.objective, keywords)
    scheme = resolve(name)
    return [_guarded(scenario, scheme, job.objective) for scenario in scenarios]


def _guarded(scenario: Scenario, scheme: NamedScheme, objective: str) -> Result:
    """One drop that a scheme cannot take must not cost the study."""
    try:
        return solve(scenario, scheme, objective)
    except (ArithmeticError, ValueError, RuntimeError) as error:
        return Result(scenario, scheme.name, objective, "failed", message=describe_failure(error))
