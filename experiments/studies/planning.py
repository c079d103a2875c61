"""A study in its checked form."""

import math
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any, NamedTuple

from fl_alloc.errors import InputError
from fl_alloc.experiments.display.labels import as_text, joined
from fl_alloc.experiments.execution.time_limit import parse_timeout
from fl_alloc.experiments.schemes import name_among
from fl_alloc.experiments.schemes.own_parameters import SCENARIOS
from fl_alloc.experiments.studies.axes import MOST_POINTS, TRANSFORM, is_parameter, parse_axis
from fl_alloc.experiments.studies.manifest import Axis, Design
from fl_alloc.experiments.studies.plot_choices import plot_of, usual_plots, with_plots
from fl_alloc.experiments.studies.rows import Point
from fl_alloc.experiments.studies.study import Study
from fl_alloc.experiments.studies.subjects import FirstDrop, OnProblem, OnScenarios
from fl_alloc.inputs import Settings
from fl_alloc.inputs.spelling import quoted
from fl_alloc.model.objectives import WEIGHTED, objective_named
from fl_alloc.solvers.node_limit import checked_nodes

MOST_DROPS = 100_000_000
About = OnScenarios | OnProblem


class Plan(NamedTuple):
    """A study whose every part was found and checked. `users` has each point's size, and
    `parameters` those of the user's own that are set and not varied."""

    design: Design
    about: About
    parameters: dict[str, Any]
    users: dict[Point, int]
    notes: tuple[str, ...]
    timeout_s: float | None


def plan_study(study: Study) -> Plan:
    """Raise InputError for whatever is wrong, before anything is solved or written."""
    if not isinstance(study, Study):
        raise InputError(f"expected a Study, not {quoted(study)}; read a file with load_study")
    if not isinstance(study.settings, Settings):
        raise InputError("a study's settings come from fl_alloc.inputs.load_settings")
    if not isinstance(study.vary, Mapping):
        raise InputError('vary must be a dictionary, as in {"p_max": ["10 dBm", "20 dBm"]}')
    about = OnScenarios(study) if study.problem is None else OnProblem(study)
    grid = Design(title="", axes=_axes(study.vary, about), drops={}, reference="", plots=())
    varied = {axis.keyword for axis in grid.axes if axis.own}
    parameters = {name: x for name, x in about.parameters.items() if name not in varied}

    # The first drop of every point must be a problem that the study can pose.
    firsts = {
        point: about.first_drop(grid, point, parameters | grid.parameters(point))
        for point in grid.points()
    }
    if isinstance(about, OnScenarios) and any(first.selection for first in firsts.values()):
        about.let_devices_sit_out()
    design = _design(study, about, grid.axes)
    design = _completed(study, design, about.objective, list(firsts.values()))
    remarks = {point: first.remarks for point, first in firsts.items()}
    notes = (*_notes(design, remarks), *about.notes, *_notes_on_axes(study, design, about))
    timeout_s = None if study.timeout is None else parse_timeout(study.timeout)
    sizes = {point: first.size for point, first in firsts.items()}
    return Plan(design, about, parameters, sizes, notes, timeout_s)


def _design(study: Study, about: About, axes: tuple[Axis, ...]) -> Design:
    """Still without what only its drops can tell."""
    schemes = about.schemes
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
        own_cost=about.own_cost,
        searches=about.subject is not None,
        nodes=checked_nodes(study.nodes),
    )


def _completed(study: Study, design: Design, objective: str, firsts: list[FirstDrop]) -> Design:
    """With its quantities, its look, its plots and its title."""
    reported = tuple(dict.fromkeys(name for first in firsts for name in first.reported))
    if taken := set(reported) & {name for x in design.axes for name in (x.key, x.name)}:
        raise InputError(f"report gives {min(taken)}, which is also varied; rename the quantity")
    if len({first.sense for first in firsts}) > 1:
        raise InputError(
            "the problem is minimised at some values and maximised at others; keep one"
        )
    found = {
        "reported": reported,
        "sense": firsts[0].sense,
        "selection": any(first.selection for first in firsts),
        "rewards": any(first.rewards for first in firsts),
    }
    design = design.model_copy(update=found)
    design = design.restyled(
        labels=study.labels, means=study.means, caption=study.caption, columns=study.columns
    )
    plots = [plot_of(entry, objective, design) for entry in study.plots]
    plots = plots or usual_plots(design, objective, firsts[-1].can_be_infeasible)
    design = with_plots(design.model_copy(update={"plots": plots}), objective, study.plot)
    if not firsts[-1].has_eta and any("eta" in plot.quantities for plot in design.plots):
        raise InputError("cannot plot eta, as rounds and local_steps are fixed; leave it out")
    label = design.quantities(objective)[design.quantity(objective)].label
    title = study.title or as_text(joined(label, " ", design.against(len(design.axes))))
    return design.model_copy(update={"title": title})


def _notes_on_axes(study: Study, design: Design, about: About) -> Iterator[str]:
    """Where varying a key may not do what the user expects."""
    own = {axis.keyword for axis in design.axes if axis.own}
    both = study.settings.given.intersection(design.keys)
    for key in sorted(both | (own & set(map(about.own.named, study.parameters)))):
        yield f"{key} is varied, so the one value set for it is not used"
    if design.sense:
        return
    goal, arguments = objective_named(study.objective), {x.key for x in design.axes if x.keyword}
    idle = {"deadline": not goal.has_deadline, "time_price": goal is not WEIGHTED}
    for key in design.keys:
        if idle.get(key):
            yield f"the {key} plays no part in the least {goal.noun}, so varying it changes nothing"
        for owner, function in about.functions.items():
            whose = (owner or TRANSFORM).partition("(")[0]
            if key in function.free and key in arguments and is_parameter(key):
                yield f"{whose}'s {key} is varied; for the scenario's, vary {SCENARIOS}{key}"
            elif key in function.free and is_parameter(key):
                yield f"the scenario's {key} is varied; for {whose}'s, vary {whose}.{key}"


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


def _axes(vary: Mapping[str, Any], about: About) -> tuple[Axis, ...]:
    axes = tuple(parse_axis(key, x, about.functions, about.own) for key, x in vary.items())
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
