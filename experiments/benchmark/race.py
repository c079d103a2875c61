"""The contenders take turns on the same drops, with the sizes interleaved."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing
from itertools import product
from typing import NamedTuple

from fl_alloc.experiments.benchmark.contenders import (
    GENERIC,
    Sample,
    forget_programs,
    take_turn,
)
from fl_alloc.experiments.benchmark.drops import Drop, draw
from fl_alloc.experiments.benchmark.processes import Process

TURNS = 5
# A generic solver that ends further than this above the certificate has failed.
USABLE_ERROR = 1e-3


class Row(NamedTuple):
    """One contender at one size. Times are medians over the drops, and `error` is the worst.

    The error is the energy over `optimal`'s lower bound, less 1. `first_build_s` includes what is
    built once for all drops of a size. A row with a `note` says why it has no figures.
    """

    contender: str
    users: int
    drops: int = 0
    failed: int = 0
    first_build_s: float | None = None
    build_s: float | None = None
    solve_s: float | None = None
    error: float | None = None
    peak_bytes: float | None = None
    note: str = ""


class _Runner:
    """A contender's process, and what it has done at each size."""

    def __init__(self, name: str, warm_up: Sequence[Drop], limit_s: float) -> None:
        self.name, self._warm_up, self._limit_s = name, warm_up, limit_s
        self._process: Process | None = None
        self.samples: dict[int, list[Sample]] = defaultdict(list)
        # Of the first turn at each size: the first build's time, and the peak memory.
        self.first: dict[int, tuple[float, float]] = {}
        self.stopped_at, self.why = math.inf, ""
        # Time for one device of one drop at the last size.
        self._pace_s = 0.0

    def meet(self, drops: Sequence[Drop]) -> None:
        """The first turn at a size. It follows only smaller ones, so the peak is this size's."""
        users = drops[0].users
        if users < self.stopped_at and self._pace_s * users > self._limit_s:
            self.stopped_at = users
            self.why = f"not run: it would take over {self._limit_s:g} s a drop"
        if self._process and users < self.stopped_at:
            self._process.call(None, forget_programs)
        samples, peak_bytes = self._turn(drops)
        if samples:
            self.first[users] = samples[0].build_s, peak_bytes
            self._pace_s = statistics.median(x.build_s + x.solve_s for x in samples) / users

    def time(self, drops: Sequence[Drop]) -> None:
        self.samples[drops[0].users] += self._turn(drops)[0]

    def close(self) -> None:
        if self._process:
            self._process.close()
        self._process = None

    def _turn(self, drops: Sequence[Drop]) -> tuple[list[Sample], float]:
        if drops[0].users >= self.stopped_at:
            return [], math.nan
        if self._process is None:
            self._process = Process()
            self._process.call(None, take_turn, self.name, self._warm_up)
        try:
            return self._process.call(self._limit_s * len(drops), take_turn, self.name, drops)
        except (TimeoutError, BrokenExecutor, MemoryError) as error:
            late = isinstance(error, TimeoutError)
            self.stopped_at = drops[0].users
            self.why = f"stopped after {self._limit_s:g} s a drop" if late else "its process died"
            self.close()
            return [], math.nan


def race(
    contenders: Sequence[str],
    sizes: Sequence[int],
    drops: int,
    seed: int,
    limit_s: float,
    on_turn: Callable[[int], None] = lambda turns: None,
    *,
    wider: bool = False,
) -> Iterator[Row]:
    """A row for each size and contender, until the contender needs more than `limit_s` a drop.

    A first pass, from the fewest devices up, finds each size's peak memory and first build. Then
    every timed turn goes through all sizes, so that the machine's drift touches them alike.
    """
    problems = {k: draw(k, drops_for(k, drops), seed, wider=wider) for k in sorted(set(sizes))}
    warm_up = draw(2, 1, seed, wider=wider)
    with ExitStack() as stack:
        runners = [stack.enter_context(closing(_Runner(x, warm_up, limit_s))) for x in contenders]
        for turn, all_drops in product(range(1 + TURNS), problems.values()):
            for runner in runners:
                take = runner.time if turn else runner.meet
                take(_share(all_drops, turn))
            on_turn(1)
    for users, runner in product(problems, runners):
        if users == runner.stopped_at:
            yield Row(runner.name, users, note=runner.why)
        elif users < runner.stopped_at:
            yield _row(runner.name, problems[users], runner.samples[users], *runner.first[users])


def drops_for(users: int, drops: int) -> int:
    """Fewer drops for larger cells, down to one a turn."""
    return min(drops, max(TURNS, drops * 100 // users))


def _share(drops: list[Drop], turn: int) -> list[Drop]:
    """The drops of a turn. With fewer drops than turns, they come round again."""
    return drops[turn % min(TURNS, len(drops)) :: TURNS]


def _row(
    name: str, drops: Sequence[Drop], samples: Sequence[Sample], first_s: float, peak_bytes: float
) -> Row:
    errors = {x.drop: x.energy_j / drops[x.drop].lower_bound_j - 1 for x in samples}
    worst = USABLE_ERROR if name in GENERIC else math.inf
    usable = [error for error in errors.values() if error <= worst]
    return Row(
        name,
        drops[0].users,
        len(errors),
        len(errors) - len(usable),
        first_s,
        statistics.median(sample.build_s for sample in samples),
        statistics.median(sample.solve_s for sample in samples),
        max(usable, default=None),
        None if math.isnan(peak_bytes) else peak_bytes,
    )
