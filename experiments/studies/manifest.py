"""What is stored beside the rows: enough to report on them, and to tell whether they are stale."""

import hashlib
import itertools
import math
import platform
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

import fl_alloc
import fl_alloc.baselines
from fl_alloc.errors import InputError
from fl_alloc.experiments.display.labels import (
    OBJECTIVE,
    checked_labels,
    joined,
    label_of,
    without_unit,
)
from fl_alloc.experiments.display.tables import chosen_columns
from fl_alloc.experiments.execution.sources import comparable
from fl_alloc.experiments.studies.rows import (
    COST,
    NUMBERS,
    PROBLEM_EXTRAS,
    PROBLEM_NUMBERS,
    PROOF,
    QUANTITIES,
    SELECTION_QUANTITIES,
    Point,
    Quantity,
    Series,
)
from fl_alloc.inputs.parameters import PARAMETERS
from fl_alloc.inputs.spelling import quoted
from fl_alloc.model.objectives import objective_named
from fl_alloc.solvers.node_limit import NODES

MEANS = ("ranked", "own", "paired", "common")
COLUMNS = ("feasible", "mean", "interval", "saving", "paired")
_PACKAGES = (
    "fl-alloc",
    "numpy",
    "scipy",
    "numba",
    "cvxpy",
    "ecos",
    "scs",
    "clarabel",
    "casadi",
    "highspy",
    "pyscipopt",
    "pyarrow",
)


class Record(BaseModel):
    """Part of the stored format: a new field needs a default, so that old studies still open."""

    model_config = ConfigDict(frozen=True)


class Axis(Record):
    """A varied parameter. `values` are in SI units; `shown` are the same in the user's `unit`.

    If it has `words`, the values are positions among them. With a `keyword` it is no parameter of
    the scenario, but an argument of the user's `schemes`, or of the function that `transforms` it;
    or, if it is `own`, a parameter of the user's model or problem.
    """

    key: str
    label: str
    unit: str
    values: tuple[int | float, ...]
    shown: tuple[float, ...]
    words: tuple[str, ...] = ()
    keyword: str = ""
    schemes: tuple[str, ...] = ()
    transforms: bool = False
    own: bool = False

    @property
    def name(self) -> str:
        return self.label if self.keyword else self.key

    def position(self, value: float) -> float:
        return self.shown[self.values.index(value)]

    def setting(self, value: float) -> float | str:
        """A stored value as the scenario or the function takes it."""
        if self.words:
            return self.words[int(value)]
        return int(value) if isinstance(self.values[0], int) and value == int(value) else value

    def tick(self, value: float) -> str:
        return self.words[int(value)] if self.words else f"{self.position(value):.12g}"

    def text(self, value: float) -> str:
        return f"{self.tick(value)} {self.unit}".strip()

    def matters_to(self, scheme: str) -> bool:
        return not self.keyword or self.own or self.transforms or scheme in self.schemes


class Plot(Record):
    """A figure of a study: one panel. Those with the same name are stacked in one file."""

    name: str
    quantities: tuple[str, ...]
    schemes: tuple[str, ...]


class Look(Record):
    """How the rows are shown. The fields are those of `Study`."""

    labels: dict[str, str] = {}
    means: str = MEANS[0]
    caption: bool = False
    columns: tuple[str, ...] = ()


class Design(Record):
    """What the latest run asked for, and so what the report shows. `drops` is by scheme."""

    title: str
    axes: tuple[Axis, ...]
    drops: dict[str, int]
    reference: str
    plots: tuple[Plot, ...]
    look: Look = Look()
    # Whether a user's model puts a cost of its own in the place of the energy.
    own_cost: bool = False
    # The user's own quantities.
    reported: tuple[str, ...] = ()
    # Only a user's problem has a sense.
    sense: Literal["minimise", "maximise"] | None = None
    # Whether `optimal` is a search, which also starts from the other schemes' points.
    searches: bool = False
    nodes: int = NODES
    # Whether devices may sit out, and whether the objective is less their rewards.
    selection: bool = False
    rewards: bool = False

    def quantity(self, objective: str) -> str:
        if self.sense or self.rewards:
            return OBJECTIVE
        return COST if self.own_cost else objective_named(objective).column

    @property
    def sign(self) -> int:
        """Times this, a lower objective is a better one."""
        return -1 if self.sense == "maximise" else 1

    @property
    def numbers(self) -> tuple[str, ...]:
        """Those of NUMBERS that the rows have."""
        return PROBLEM_NUMBERS if self.sense else NUMBERS

    @property
    def further(self) -> tuple[str, ...]:
        """The figures beside the objective that tables can show."""
        return (*SELECTION_QUANTITIES, *self.reported) if self.selection else self.reported

    @property
    def extras(self) -> tuple[str, ...]:
        proof = (PROOF,) if self.has_proofs else ()
        return (*PROBLEM_EXTRAS, *proof, *self.reported) if self.sense else (*proof, *self.further)

    @property
    def has_proofs(self) -> bool:
        """Whether the rows say what each proof rests on. A user's own quantity keeps the name."""
        return self.searches and PROOF not in self.reported

    def is_text(self, extra: str) -> bool:
        return extra == "solver" or (extra == PROOF and self.has_proofs)

    def quantities(self, objective: str) -> dict[str, Quantity]:
        """What a figure can show, under the user's labels."""
        known = {key: x for key, x in QUANTITIES.items() if key != COST or self.own_cost}
        if self.sense:
            known = {OBJECTIVE: Quantity("Value"), "feasible": QUANTITIES["feasible"]}
        if self.rewards:
            known[OBJECTIVE] = Quantity(f"{objective_named(objective).label} less rewards", "J")
        known |= SELECTION_QUANTITIES if self.selection else {}
        known |= {name: Quantity(name) for name in self.reported}
        for name in self.look.labels.keys() & {OBJECTIVE, *self.further}:
            labelled = Quantity(*without_unit(self.shown(name)))
            known[name] = labelled
            if name == OBJECTIVE:
                known[self.quantity(objective)] = labelled
        return known

    def restyled(self, **changes: Any) -> "Design":
        """With some of its look changed, and checked. None is skipped; labels add to its own."""
        changes = {key: value for key, value in changes.items() if value is not None}
        look = dict(self.look) | changes
        if look["means"] not in MEANS:
            raise InputError(f"means is {quoted(look['means'])}; use {', '.join(MEANS)}")
        names = dict.fromkeys([*self.drops, *(axis.name for axis in self.axes)])
        given, own = changes.get("labels", {}), (OBJECTIVE, *self.further)
        look["labels"] = checked_labels(given, names, self.look.labels, own)
        look["columns"] = chosen_columns(look["columns"], (*COLUMNS, *self.further))
        look["caption"] = bool(look["caption"])
        return self.model_copy(update={"look": Look(**look)})

    def against(self, count: int) -> str:
        """The first axes in words, as in "against bandwidth"."""
        labels = self.look.labels
        names = [
            without_unit(self.shown(x.name))[0]
            if x.keyword or x.name in labels
            else x.label[0].lower() + x.label[1:]
            for x in self.axes[:count]
        ]
        return joined("against ", joined(*names, by=" and ")) if names else "by scheme"

    def heading(self, axis: Axis, brief: bool = False) -> str:
        """An axis by its label, or if `brief` by its key, with the unit."""
        name = label_of(axis.name, self.look.labels)
        name = name if brief or axis.name in self.look.labels else axis.label
        return joined(name, f" ({axis.unit})" if axis.unit else "")

    def shown(self, scheme: str) -> str:
        return label_of(scheme, self.look.labels)

    @property
    def keys(self) -> list[str]:
        """The varied parameters, in the order that a Point has them."""
        return sorted(axis.key for axis in self.axes)

    def points(self) -> list[Point]:
        """The grid in the order of the tables: the first axis changes slowest."""
        given = [axis.key for axis in self.axes]
        order = [given.index(key) for key in self.keys]
        grid = itertools.product(*(axis.values for axis in self.axes))
        return [tuple(values[k] for k in order) for values in grid]

    def column(self, name: str) -> str:
        """Where the rows have an evaluator's figure: a varied `rounds` takes its usual name."""
        return f"used_{name}" if name in self.keys else name

    def point(self, values: Mapping[str, float]) -> Point:
        return tuple(values[key] for key in self.keys)

    def value(self, point: Point, axis: Axis) -> float:
        return point[self.keys.index(axis.key)]

    def slices(self) -> list[dict[str, float]]:
        """Each combination of the values on the axes after the first."""
        others = {axis.key: axis.values for axis in self.axes[1:]}
        return [dict(zip(others, x, strict=True)) for x in itertools.product(*others.values())]

    def settings(self, point: Point) -> dict[str, Any]:
        """The scenario's parameters at a point."""
        return {x.key: x.setting(self.value(point, x)) for x in self.axes if not x.keyword}

    def parameters(self, point: Point) -> dict[str, Any]:
        """Those of the user's model or problem at a point."""
        return {x.keyword: x.setting(self.value(point, x)) for x in self.axes if x.own}

    def keywords(self, point: Point, scheme: str | None) -> dict[str, Any]:
        """The varied arguments of a scheme at a point; with None, those of the transform."""
        taken = (x for x in self.axes if (x.transforms if scheme is None else scheme in x.schemes))
        return {axis.keyword: axis.setting(self.value(point, axis)) for axis in taken}

    def problem(self, series: Series) -> tuple[object, ...]:
        """What a series' rows depend on. Series that agree in this are solved once."""
        has_rivals = self.searches and series.scheme == "optimal"
        axes = (axis for axis in self.axes if has_rivals or axis.matters_to(series.scheme))
        return series.scheme, *(self.value(series.point, axis) for axis in axes)

    def record(self, point: Point, rest: dict[str, Any]) -> dict[str, Any]:
        """A table's row: the point in SI units, and in the user's if they differ; then the rest."""
        record: dict[str, Any] = {}
        for axis in self.axes:
            value = self.value(point, axis)
            taken = axis.name in (*rest, *self.keys)
            record[axis.key if taken else axis.name] = axis.setting(value)
            if not axis.keyword and axis.unit != PARAMETERS[axis.key].unit:
                name = f"{axis.key}_{axis.unit.lower().replace('/', '_per_')}"
                record[name] = axis.position(value)
        return record | rest

    def describe(self, values: Mapping[str, float]) -> str:
        """Those of the varied parameters that `values` has, as in "p_max = 10 dBm, users = 5"."""
        known = (axis for axis in self.axes if axis.key in values)
        return ", ".join(f"{axis.name} = {axis.text(values[axis.key])}" for axis in known)

    @property
    def rows(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes) * sum(self.drops.values())

    def series(self) -> list[Series]:
        return [Series(point, scheme) for point in self.points() for scheme in self.drops]


class Manifest(Record):
    """What the rows rest on.

    By scheme, `builds` has a digest of all that last vouched for its rows: the toolkit, the
    packages, and the user's code as it was pickled. `fingerprints`, `transform`, `model` and
    `problem` hold hashes of the user's source code. `parameters` are those of the model or problem
    that differ from its `defaults`, as text.
    """

    design: Design
    objective: str
    seed: int
    settings: dict[str, Any]
    notes: tuple[str, ...]
    builds: dict[str, str]
    fingerprints: dict[str, str]
    versions: tuple[dict[str, str], ...]
    transform: str | None = None
    model: str | None = None
    problem: str | None = None
    parameters: dict[str, str] = {}
    defaults: dict[str, str] = {}

    @property
    def format(self) -> int:
        """The lowest that holds this study, so that an earlier release never misreads one."""
        if self.design.has_proofs:
            return 3
        has_own_axis = any(axis.own for axis in self.design.axes)
        return 2 if self.problem or self.parameters or self.design.further or has_own_axis else 1

    @property
    def quantities(self) -> dict[str, Quantity]:
        return self.design.quantities(self.objective)

    @property
    def rivals(self) -> dict[str, object]:
        """What decides the points that `optimal` starts from, where it has no proof."""
        drops = self.design.drops
        return {
            name: (self.fingerprints.get(name), count < drops["optimal"] and count)
            for name, count in drops.items()
            if name != "optimal" and "optimal" in drops
        }

    @property
    def quantity(self) -> str:
        """The objective's name among the quantities."""
        return self.design.quantity(self.objective)

    def conflicts(self, earlier: "Manifest") -> list[str]:
        """Why none of the earlier study's rows can be reused; empty if they can."""
        before, now = earlier._premises(), self._premises()
        # A parameter that a later release adds had its default in the earlier study.
        added = PARAMETERS.keys() & now.keys() - earlier.settings.keys()
        before |= {key: PARAMETERS[key].default for key in sorted(added)}
        for key in ("transform", "model", "problem"):
            if before[key] and now[key] and not comparable(before[key], now[key]):
                before[key] = now[key]  # solving some rows again will tell
        return [
            f"{key} was {_shown(before.get(key))}, now {_shown(now.get(key))}"
            for key in before | now
            if before.get(key) != now.get(key)
        ]

    def changed_schemes(self, earlier: "Manifest") -> list[str]:
        before = earlier.fingerprints
        return [
            name
            for name, mark in self.fingerprints.items()
            if comparable(before.get(name), mark) and before[name] != mark
        ]

    def rebuilt_schemes(self, earlier: "Manifest") -> list[str]:
        """Those whose rows came from another release or pickle, and so need a check."""
        return [
            name for name, mark in self.builds.items() if earlier.builds.get(name, mark) != mark
        ]

    def continuing(self, earlier: "Manifest") -> "Manifest":
        """This manifest, also vouching for the rows that earlier runs left."""
        new = tuple(entry for entry in self.versions if entry not in earlier.versions)
        reported = tuple(dict.fromkeys([*self.design.reported, *earlier.design.reported]))
        merged = {
            "design": self.design.model_copy(update={"reported": reported}),
            "builds": earlier.builds | self.builds,
            "fingerprints": earlier.fingerprints | self.fingerprints,
            "versions": earlier.versions + new,
        }
        return self.model_copy(update=merged)

    def _premises(self) -> dict[str, Any]:
        varied = ", ".join(self.design.keys) or "nothing"
        fixed = {k: x for k, x in flattened(self.settings).items() if k not in self.design.keys}
        return {
            "what is varied": varied,
            "objective": self.objective,
            "transform": self.transform,
            "model": self.model,
            "problem": self.problem,
            **fixed,
            **{f"its own {key}": x for key, x in self.parameters.items()},
        }


def _shown(value: object) -> str:
    if value is None:
        return "not set"
    return f"{value:.12g}" if type(value) is float else str(value)


def flattened(settings: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        nested = isinstance(value, dict)
        flat |= flattened(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return flat


@cache
def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "not installed"
    return versions


def build_digest() -> str:
    return hashlib.sha256(repr((code_digest(), package_versions())).encode()).hexdigest()[:16]


@cache
def code_digest() -> str:
    """The source that draws, solves and scores a drop. A version number would miss local edits."""
    core, baselines = (
        Path(str(x.__file__)).resolve().parent for x in (fl_alloc, fl_alloc.baselines)
    )
    files = {
        file
        for root in (core, baselines)
        for file in root.rglob("*.py")
        if file.relative_to(root).parts[0] not in ("experiments", "training")
    }
    return source_digest(files)


def source_digest(files: Iterable[Path]) -> str:
    sources = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]
