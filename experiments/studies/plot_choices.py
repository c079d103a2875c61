"""The figures that a study asks for, checked."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from fl_alloc.errors import InputError
from fl_alloc.experiments.schemes import name_among
from fl_alloc.experiments.studies.manifest import Design, Plot
from fl_alloc.experiments.studies.rows import COST, Quantity
from fl_alloc.inputs.spelling import quoted, suggestion

MOST_OVERLAID = 4


def plot_of(entry: Mapping[str, Any], objective: str, design: Design) -> Plot:
    known, drops = ("name", "quantities", "schemes"), design.drops
    for key in entry:
        if key not in known:
            raise InputError(f"unknown key {quoted(key)} in a plot; {suggestion(key, known)}")
    name = entry.get("name", objective)
    if not isinstance(name, str) or not re.fullmatch(r"[\w-]{1,60}", name):
        raise InputError(f"a plot is named {quoted(name)}; use letters, digits, - and _")
    quantities = _texts(entry.get("quantities") or design.quantity(objective))
    units = {_known(quantity, objective, design).unit for quantity in quantities}
    if len(quantities) > MOST_OVERLAID or len(units) > 1:
        raise InputError(
            f"a plot takes up to {MOST_OVERLAID} quantities in one unit; for a second panel, "
            "add a plot with the same name"
        )
    schemes = (name_among(s, drops, "a plot") for s in _texts(entry.get("schemes") or list(drops)))
    return Plot(name=name, quantities=quantities, schemes=tuple(dict.fromkeys(schemes)))


def _texts(value: object) -> tuple[str, ...]:
    return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)


def _known(quantity: str, objective: str, design: Design) -> Quantity:
    known = design.quantities(objective)
    if quantity in known:
        return known[quantity]
    if quantity == COST and not design.sense:
        raise InputError(f"cannot plot {COST}: it needs a model with a cost of its own")
    raise InputError(f"cannot plot {quoted(quantity)}; {suggestion(quantity, known)}")


def usual_plots(design: Design, objective: str, limited: bool) -> list[Plot]:
    """The objective; with rewards the participants; and if `limited` the share solved."""
    plots = _panels(design, objective, design.quantity(objective))
    if design.rewards:
        plots += _panels(design, "participants", "participants")
    if limited:
        plots.append(Plot(name="feasible", quantities=("feasible",), schemes=plots[0].schemes))
    return plots


def with_plots(design: Design, objective: str, quantities: Iterable[str]) -> Design:
    """With a figure for each of these quantities, under its name, unless one has that name."""
    plots = list(design.plots)
    for name in _texts(quantities) if isinstance(quantities, str) else quantities:
        if name not in (plot.name for plot in plots):
            _known(name, objective, design)
            plots += _panels(design, name, name)
    return design.model_copy(update={"plots": tuple(plots)})


def _panels(design: Design, name: str, quantity: str) -> list[Plot]:
    """One for each number of drops."""
    plots = []
    for count in sorted(set(design.drops.values()), reverse=True):
        schemes = tuple(
            scheme
            for scheme, drops in design.drops.items()
            if drops == count or (scheme == design.reference and drops > count)
        )
        plots.append(Plot(name=name, quantities=(quantity,), schemes=schemes))
    return plots
