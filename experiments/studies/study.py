"""What a study asks for, and its checked form."""

import math
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, NamedTuple

from fl_alloc.baselines.catalogue import DEFAULT_SCHEMES, Restriction
from fl_alloc.errors import InputError, UnsupportedError
from fl_alloc.experiments.execution.time_limit import parse_timeout
from fl_alloc.experiments.schemes import (
    ModelSpec,
    NamedScheme,
    SchemeSpec,
    keywords_of,
    name_among,
    resolve_all,
    resolve_model,
)
from fl_alloc.experiments.studies.axes import (
    MOST_POINTS,
    TRANSFORM,
    Functions,
    is_parameter,
    parse_axis,
)
from fl_alloc.experiments.studies.manifest import MEANS, Axis, Design, Plot
from fl_alloc.experiments.studies.rows import COST, QUANTITIES, Point
from fl_alloc.inputs import Settings
from fl_alloc.inputs.spelling import quoted, suggestion
from fl_alloc.model.objectives import ENERGY, WEIGHTED, checked_objective, objective_named
from fl_alloc.model.scenario import Scenario

MOST_DROPS = 100_000_000
MOST_OVERLAID = 4


@dataclass(frozen=True, kw_only=True)
class Study:
    """Schemes on the same seeded drops, at every combination of the values in `vary`.

    Parameters
    ----------
    settings
        From `load_settings`. It holds the seed.
    vary
        Values by parameter, as in {"p_max": "0:20:5 dBm", "users": [10, 50]}, or by keyword
        argument of your schemes or of `transform`. The first is the figures' x axis.
    schemes
        Names, "file.py:function" or functions.
    drops, max_drops
        Random drops at each point, and fewer for the slow schemes that `max_drops` names.
    objective
        "energy", "time" or "weighted".
    reference
        The scheme whose savings are shown: by default `optimal`, or else the first.
    title, plots
        The report's title, and entries like the [[plots]] of a study file.
    transform
        A function from a drop's `Scenario` to the one that every scheme gets.
    model
        A model of your own, as a class or "file.py:Class". Every scheme runs under it.
    timeout
        The most that one call of a scheme may take, in seconds or as text such as "10s".
    labels
        The name to show for a scheme or a varied key. Mathematics goes between dollar signs.
    means
        The drops that a figure averages: "ranked", "own", "paired" or "common".
    caption
        Leave a figure's note to the caption that is saved beside it.
    columns
        Those of the tables: any of "mean", "interval", "feasible", "saving" and "paired".

    Examples
    --------
    >>> Study(vary={"p_max": "0:20:5 dBm"}, labels={"optimal": "Proposed"}).drops
    100
    """

    settings: Settings = field(default_factory=Settings)
    vary: Mapping[str, Any] = field(default_factory=dict)
    schemes: Sequence[SchemeSpec] = DEFAULT_SCHEMES
    drops: int = 100
    objective: str = "energy"
    reference: str | None = None
    max_drops: Mapping[str, int] = field(default_factory=dict)
    title: str = ""
    plots: Sequence[Mapping[str, Any]] = ()
    transform: Callable[..., Scenario] | None = None
    model: "ModelSpec | None" = None
    timeout: float | str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    means: str = MEANS[0]
    caption: bool = False
    columns: Sequence[str] = ()


class Plan(NamedTuple):
    """A study whose every part was found and checked. `users` has each point's devices."""

    design: Design
    schemes: list[NamedScheme]
    users: dict[Point, int]
    notes: tuple[str, ...]
    timeout_s: float | None
    model: type | None


def plan_study(study: Study) -> Plan:
    """Raise InputError for whatever is wrong, before anything is solved or written."""
    if not isinstance(study, Study):
        raise InputError(f"expected a Study, not {quoted(study)}; read a file with load_study")
    if not isinstance(study.settings, Settings):
        raise InputError("a study's settings come from fl_alloc.inputs.load_settings")
    schemes, model = resolve_all(study.schemes), resolve_model(study.model)
    functions = _own_functions(study, schemes)
    design = _design(study, schemes, model, _axes(study.vary, functions))

    # The first drop of every point must be a problem that the study can pose.
    users: dict[Point, int] = {}
    remarks: dict[Point, Mapping[str, str]] = {}
    for point in design.points():
        settings = study.settings.updated(**design.settings(point))
        scenario, remarks[point] = settings.noted_drop(0, settings.value("seed"))
        checked_objective(scenario, study.objective)
        users[point] = scenario.users
        if model:
            _check_model(model, scenario, study.objective)

    notes = (*_notes(design, remarks), *_notes_on_axes(study, design, functions))
    plots = _plots(study, design, scenario)
    label = QUANTITIES[design.quantity(study.objective)].label
    title = study.title or f"{label} {design.against(len(design.axes))}"
    design = design.model_copy(update={"plots": plots, "title": title})
    timeout_s = None if study.timeout is None else parse_timeout(study.timeout)
    return Plan(design, schemes, users, notes, timeout_s, model)


def _own_functions(study: Study, schemes: list[NamedScheme]) -> Functions:
    """Those whose arguments can be varied: the user's schemes, and under None the transform."""
    functions: dict[str | None, Any] = {x.name: x.function for x in schemes if not x.builtin}
    if study.transform is not None:
        if not callable(study.transform):
            raise InputError("transform must be a function that takes a scenario and returns one")
        functions[None] = study.transform
    return functions


def _design(
    study: Study, schemes: list[NamedScheme], model: type | None, axes: tuple[Axis, ...]
) -> Design:
    """Still without its plots, and without a title unless the user gave one."""
    drops = dict.fromkeys((scheme.name for scheme in schemes), _count("drops", study.drops))
    for name, most in study.max_drops.items():
        drops[name_among(name, drops, "max_drops")] = min(_count(name, most), study.drops)
    reference = study.reference or ("optimal" if "optimal" in drops else schemes[0].name)
    return Design(
        title=study.title,
        axes=axes,
        drops=drops,
        reference=name_among(reference, drops, "reference"),
        plots=(),
        own_cost=model is not None and study.objective == ENERGY.name and _has_own_cost(model),
    ).restyled(labels=study.labels, means=study.means, caption=study.caption, columns=study.columns)


def _notes_on_axes(study: Study, design: Design, functions: Functions) -> Iterator[str]:
    """Where varying a key may not do what the user expects."""
    for key in sorted(study.settings.given.intersection(design.keys)):
        yield f"{key} is varied, so the one value set for it is not used"
    goal = objective_named(study.objective)
    idle = {"deadline": not goal.has_deadline, "time_price": goal is not WEIGHTED}
    for key in design.keys:
        if idle.get(key):
            yield f"the {key} plays no part in the least {goal.noun}, so varying it changes nothing"
        for owner, function in functions.items():
            if key in keywords_of(function) and is_parameter(key):
                whose = (owner or TRANSFORM).partition("(")[0]
                yield f"the scenario's {key} is varied; for {whose}'s, vary {whose}.{key}"


def _plots(study: Study, design: Design, scenario: Scenario) -> tuple[Plot, ...]:
    """Those that the study asks for, or else the usual ones."""
    plots = [_plot(entry, study.objective, design) for entry in study.plots]
    if scenario.rounds is not None and any("eta" in plot.quantities for plot in plots):
        raise InputError("cannot plot eta, as rounds and local_steps are fixed; leave it out")
    can_be_infeasible = (
        objective_named(study.objective).has_deadline
        or study.model is not None
        or scenario.energy_budget_j is not None
    )
    return tuple(plots or _usual_plots(study, design, can_be_infeasible))


def _has_own_cost(model: type) -> bool:
    from fl_alloc.baselines.modeling.model import has_own_cost

    return has_own_cost(model)


def _check_model(model: type, scenario: Scenario, objective: str) -> None:
    from fl_alloc.baselines.modeling.formulation import Formulation

    with suppress(UnsupportedError), redirect_stdout(sys.stderr):
        _ = Formulation(model, scenario, objective_named(objective), Restriction()).statement


def _notes(design: Design, remarks: Mapping[Point, Mapping[str, str]]) -> list[str]:
    """One remark on each topic. One that is not true of every point says where it is."""
    first: dict[str, str] = {}
    for point, notes in remarks.items():
        for topic, line in notes.items():
            if topic not in first:
                place = design.describe(dict(zip(design.keys, point, strict=True)))
                everywhere = all(others.get(topic) == line for others in remarks.values())
                first[topic] = line if everywhere else f"at {place}: {line}"
    return list(first.values())


def _axes(vary: Mapping[str, Any], functions: Functions) -> tuple[Axis, ...]:
    if not isinstance(vary, Mapping):
        raise InputError('vary must be a dictionary, as in {"p_max": ["10 dBm", "20 dBm"]}')
    axes = tuple(parse_axis(key, values, functions) for key, values in vary.items())
    if len({axis.key for axis in axes}) < len(axes):
        raise InputError("a parameter is varied twice; list all its values at once")
    if (points := math.prod(len(axis.values) for axis in axes)) > MOST_POINTS:
        raise InputError(f"the grid has {points:,} points; use at most {MOST_POINTS:,}")
    return axes


def _count(name: str, value: object) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not 0 < int(value) <= MOST_DROPS
    ):
        raise InputError(f"{name} is {quoted(value)}; give a whole number from 1 to {MOST_DROPS:,}")
    return int(value)


def _plot(entry: Mapping[str, Any], objective: str, design: Design) -> Plot:
    known, drops = ("name", "quantities", "schemes"), design.drops
    for key in entry:
        if key not in known:
            raise InputError(f"unknown key {quoted(key)} in a plot; {suggestion(key, known)}")
    name = entry.get("name", objective)
    if not isinstance(name, str) or not re.fullmatch(r"[\w-]{1,60}", name):
        raise InputError(f"a plot is named {quoted(name)}; use letters, digits, - and _")
    quantities = _texts(entry.get("quantities") or design.quantity(objective))
    for quantity in quantities:
        if quantity == COST and not design.own_cost:
            raise InputError(f"cannot plot {COST}: it needs a model with a cost of its own")
        if quantity not in QUANTITIES:
            raise InputError(f"cannot plot {quoted(quantity)}; {suggestion(quantity, QUANTITIES)}")
    if len(quantities) > MOST_OVERLAID or len({QUANTITIES[q].unit for q in quantities}) > 1:
        raise InputError(
            f"a plot takes up to {MOST_OVERLAID} quantities in one unit; for a second panel, "
            "add a plot with the same name"
        )
    schemes = (name_among(s, drops, "a plot") for s in _texts(entry.get("schemes") or list(drops)))
    return Plot(name=name, quantities=quantities, schemes=tuple(dict.fromkeys(schemes)))


def _texts(value: object) -> tuple[str, ...]:
    return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)


def _usual_plots(study: Study, design: Design, limited: bool) -> list[Plot]:
    """The objective, with a panel for each number of drops, and if `limited` the share solved."""
    plots = []
    for count in sorted(set(design.drops.values()), reverse=True):
        schemes = tuple(
            name
            for name, drops in design.drops.items()
            if drops == count or (name == design.reference and drops > count)
        )
        quantities = (design.quantity(study.objective),)
        plots.append(Plot(name=study.objective, quantities=quantities, schemes=schemes))
    if limited:
        plots.append(Plot(name="feasible", quantities=("feasible",), schemes=plots[0].schemes))
    return plots
