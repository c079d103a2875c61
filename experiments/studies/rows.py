"""A study's raw rows: one for each point of the grid, scheme and drop."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.experiments.display.labels import joined
from fl_alloc.experiments.execution.tasks import SELECTION_FIGURES, AnyResult, further_figures
from fl_alloc.experiments.execution.time_limit import TIMED_OUT
from fl_alloc.experiments.problems.results import ProblemResult
from fl_alloc.model.result import CERTIFIED_GAP

# The varied parameters' values in SI units, in the alphabetical order of their names.
Point = tuple[float, ...]

COSTS = (
    "energy_j",
    "computation_energy_j",
    "communication_energy_j",
    "completion_time_s",
    "computation_time_s",
    "communication_time_s",
    "rounds",
    "local_steps",
)
NUMBERS = (*COSTS, "eta", "gap", "min_deadline_s", "value")
# Those of them that a user's problem has.
PROBLEM_NUMBERS = ("value", "gap")
# What only some studies have, by name. Each is a column of its own in the stored file.
EXTRAS = "_extras"
FACTS = ("drop_seed", "status", "message", EXTRAS)
# An extra of a user's problem: two values this near cannot be told apart.
TOLERANCE = "tolerance"
# All of its extras. The last is text.
PROBLEM_EXTRAS = (TOLERANCE, "bound", "solver")
# An extra of a user's problem or model: what a row's bound or its infeasibility rests on, as text.
PROOF = "proof"
# The stored `value`, where it is the cost that a user's model puts in the place of the energy.
COST = "cost_j"
SOLVED = ("optimal", "feasible")

# NUMBERS, then FACTS.
Row = tuple[Any, ...]


class Layout(NamedTuple):
    """The order of the columns in a packed piece."""

    numbers: Sequence[str]
    facts: Sequence[str]


LAYOUT = Layout(NUMBERS, FACTS)
# Of a journal that states none. Spelt out, so that it stays as it is when columns are added.
FIRST_LAYOUT = Layout(
    (
        "energy_j",
        "computation_energy_j",
        "communication_energy_j",
        "completion_time_s",
        "computation_time_s",
        "communication_time_s",
        "rounds",
        "local_steps",
        "eta",
        "gap",
        "min_deadline_s",
    ),
    ("drop_seed", "status", "message"),
)


class Quantity(NamedTuple):
    label: str
    unit: str = ""

    @property
    def title(self) -> str:
        return joined(self.label, " (", self.unit, ")") if self.unit else self.label


# What a figure can show.
QUANTITIES = {
    "energy_j": Quantity("Energy", "J"),
    "computation_energy_j": Quantity("Computation", "J"),
    "communication_energy_j": Quantity("Communication", "J"),
    "completion_time_s": Quantity("Completion time", "s"),
    "computation_time_s": Quantity("Computation", "s"),
    "communication_time_s": Quantity("Communication", "s"),
    "value": Quantity("Weighted cost", "J"),
    COST: Quantity("Cost", "J"),
    "rounds": Quantity("Rounds"),
    "local_steps": Quantity("Local steps"),
    "eta": Quantity("Local accuracy η"),
    "feasible": Quantity("Feasible drops", "%"),
}
# And where devices may sit out.
SELECTION_QUANTITIES = dict(
    zip(
        SELECTION_FIGURES,
        (Quantity("Devices taking part"), Quantity("Samples taking part")),
        strict=True,
    )
)


class Series(NamedTuple):
    """One scheme at one point. Sorting series gives the order of the stored rows."""

    point: Point
    scheme: str


class Piece(NamedTuple):
    """The rows of a series for drops `start` to `stop`, packed to be sent and stored as is."""

    series: Series
    start: int
    stop: int
    numbers: bytes
    facts: str

    @classmethod
    def pack(cls, series: Series, start: int, columns: dict[str, Any]) -> "Piece":
        """A column that `columns` lacks is null."""
        count = len(columns["status"])
        nulls = [None] * count
        numbers = np.array([columns.get(key, nulls) for key in NUMBERS], dtype="<f8")
        facts = json.dumps([list(columns.get(key, nulls)) for key in FACTS])
        return cls(series, start, start + count, numbers.tobytes(), facts)

    def columns(self, layout: Layout = LAYOUT) -> dict[str, Any]:
        """By name, given the layout that it was packed in."""
        numbers = np.frombuffer(self.numbers, dtype="<f8").reshape(len(layout.numbers), -1)
        values = [*numbers, *json.loads(self.facts)]
        return dict(zip((*layout.numbers, *layout.facts), values, strict=True))

    def without(self, unwanted: Callable[[str, str, Any], bool]) -> Iterator["Piece"]:
        """The stretches between the rows that are unwanted for their status, message and proof."""
        columns, first = self.columns(), 0
        messages = (message or "" for message in columns["message"])
        proofs = ((extras or {}).get(PROOF) for extras in columns[EXTRAS])
        for out, run in groupby(map(unwanted, columns["status"], messages, proofs)):
            end = first + len(list(run))
            if not out:
                kept = {key: column[first:end] for key, column in columns.items()}
                yield Piece.pack(self.series, self.start + first, kept)
            first = end

    def begins_like(self, other: "Piece", quantity: str) -> bool:
        """Whether its first rows have the other's objective, or least deadline if infeasible."""
        ours, theirs = self.columns(), other.columns()
        # A timeout says nothing of what the scheme would have answered.
        messages = enumerate(zip(ours["message"], theirs["message"], strict=False))
        rows = [k for k, both in messages if not any(str(x).startswith(TIMED_OUT) for x in both)]
        near = np.array([(theirs[EXTRAS][k] or {}).get(TOLERANCE) or 0.0 for k in rows])
        return all(
            np.allclose(ours[key][rows], theirs[key][rows], CERTIFIED_GAP, near, equal_nan=True)
            for key in ("value" if quantity == COST else quantity, "min_deadline_s")
        )


def piece_of(series: Series, start: int, rows: Sequence[Row]) -> Piece:
    columns = zip(*rows, strict=True)
    return Piece.pack(series, start, dict(zip((*NUMBERS, *FACTS), columns, strict=True)))


_costs = attrgetter(*COSTS)
_NO_COSTS = (math.nan,) * len(COSTS)


def is_open(status: str, message: str, proof: object = None) -> bool:
    """Whether a search ended without a proof, so that another start might improve its row."""
    return status in ("feasible", "failed") and not message.startswith(TIMED_OUT)


def has_earlier_proof(status: str, message: str, proof: object) -> bool:
    """Whether a row of a user's problem or model was called proven before there was a judge."""
    return status in ("optimal", "infeasible") and not isinstance(proof, str)


def failed_row(seed: int, message: str) -> Row:
    return (*(math.nan for _ in NUMBERS), seed, "failed", _storable(message), None)


def _storable(message: str) -> str:
    """A user's exception may hold lone surrogates, which Parquet cannot."""
    return message and message.encode(errors="backslashreplace").decode()


def row_of(result: AnyResult, seed: int) -> Row:
    if isinstance(result, ProblemResult):
        numbers = (getattr(result, key, None) for key in NUMBERS)
        extras = {key: getattr(result, key) for key in (*PROBLEM_EXTRAS, PROOF)}
        extras |= result.reported
        return *numbers, seed, result.status, _storable(result.message), extras
    # Otherwise a scheme that gives up would pass for a proof of an earlier release.
    own_word = "scheme" if result.status == "infeasible" else None
    proof = {PROOF: found} if (found := getattr(result, PROOF, own_word)) else {}
    return (
        *(_costs(result.evaluation) if result.solved else _NO_COSTS),
        result.eta,
        result.gap,
        # An infeasible answer brings its least deadline along; any other would cost a solve.
        result.min_deadline_s if result.status == "infeasible" else None,
        result.value,
        seed,
        result.status,
        _storable(result.message),
        (proof | further_figures(result)) or None,
    )
