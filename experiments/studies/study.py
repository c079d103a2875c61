"""What a study asks for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from fl_alloc.baselines.catalogue import DEFAULT_SCHEMES
from fl_alloc.experiments.schemes import ModelSpec, SchemeSpec
from fl_alloc.experiments.studies.manifest import MEANS
from fl_alloc.inputs import Settings
from fl_alloc.model.scenario import Scenario

if TYPE_CHECKING:
    from fl_alloc.experiments.problems.files import Source


@dataclass(frozen=True, kw_only=True)
class Study:
    """Schemes on the same seeded drops, at every combination of the values in `vary`.

    Parameters
    ----------
    settings
        From `load_settings`. It holds the seed.
    vary
        Values by parameter, as in {"p_max": "0:20:5 dBm", "users": [10, 50]}, or by keyword
        argument of your schemes or of `transform`, or by parameter of your `model` or `problem`.
        The first is the figures' x axis.
    schemes
        Names, "file.py:function" or functions. By default those of `compare`.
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
        The name to show for a scheme, a varied key, a reported quantity, or "value", which is the
        objective. A unit goes last, in brackets, and mathematics between dollar signs.
    means
        The drops that a figure averages: "ranked", "own", "paired" or "common".
    caption
        Leave a figure's note to the caption that is saved beside it.
    columns
        Those of the tables: any of "mean", "interval", "feasible", "saving" and "paired", and your
        reported quantities.
    problem
        A problem of your own, as a file or a module, in place of a scenario.
    parameters
        Values for the keywords of its `draw`, or for the numeric attributes of `model`.
    plot
        Quantities that each get a figure of their own, beside `plots`.
    nodes
        The limit of a search over subsets, with integers or without convexity; by default 10,000.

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
    problem: "Source | None" = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    plot: Sequence[str] = ()
    nodes: int | None = None
