"""Every built-in scheme, declared once. Its code is imported only when it runs."""

from typing import Any, NamedTuple

from fl_alloc.errors import UnsupportedError
from fl_alloc.model.allocation import Access
from fl_alloc.model.coverage import (
    CERTIFIED_SOLVER,
    CONVEX_PROGRAMS,
    PAPER_STEPS,
    SUBSET_SEARCH,
    Coverage,
)
from fl_alloc.model.objectives import objective_named
from fl_alloc.model.scenario import Scenario


class Restriction(NamedTuple):
    """What a baseline gives up: the choice of bands or eta, parallel uploads, or some devices."""

    fixed_bands: bool = False
    eta: float | None = None
    access: Access = "fdma"
    selects: bool = False


class Style(NamedTuple):
    """A scheme's look in every figure, in Matplotlib's terms."""

    color: str
    marker: str
    linestyle: Any
    hatch: str


_PAPER_OBJECTIVES = ("energy", "time")


class Entry(NamedTuple):
    """`location` is module:function below `fl_alloc`.

    A scheme with a `restriction` is the certified optimum under it, and so has a least deadline
    and whole counts of its own. `generic` says that it runs a generic solver, which takes only so
    many devices, and `slow` keeps it out of the default comparison. `coverage` is that of the
    mathematics that it runs on. A scheme with a `fixed_order` chooses devices by a rule, and so is
    of interest only where they may sit out.
    """

    location: str
    style: Style
    restriction: Restriction | None = None
    objectives: tuple[str, ...] = (*_PAPER_OBJECTIVES, "weighted")
    coverage: Coverage = CERTIFIED_SOLVER
    generic: bool = False
    slow: bool = False
    fixed_order: bool = False


# Colours are from Okabe and Ito's and Paul Tol's sets, which survive colour blindness.
SCHEMES = {
    "optimal": Entry(
        "solvers.optimal:optimal",
        Style("#000000", "o", "-", ""),
        Restriction(),
        coverage=SUBSET_SEARCH,
    ),
    "alternating": Entry(
        "paper:alternating",
        Style("#D55E00", "s", "--", "////"),
        objectives=_PAPER_OBJECTIVES,
        coverage=PAPER_STEPS,
    ),
    "eb-fdma": Entry(
        "baselines.eb_fdma:eb_fdma",
        Style("#0072B2", "^", "-.", "\\\\\\\\"),
        Restriction(fixed_bands=True),
        coverage=SUBSET_SEARCH,
    ),
    "fe-fdma": Entry(
        "baselines.fe_fdma:fe_fdma",
        Style("#009E73", "v", ":", "xxxx"),
        Restriction(eta=0.5),
        # Fixed counts leave no eta to fix.
        coverage=SUBSET_SEARCH.without("rounds", "local_steps"),
    ),
    "tdma": Entry(
        "baselines.tdma:tdma",
        Style("#CC79A7", "D", (0, (6, 2)), "...."),
        Restriction(fixed_bands=True, access="tdma"),
    ),
    "random": Entry(
        "baselines.random_selection:random_selection",
        Style("#E69F00", "x", (0, (3, 1, 1, 1, 1, 1)), "++++"),
        Restriction(selects=True),
    ),
    "exh-fdma": Entry(
        "baselines.multistart:multistart",
        Style("#56B4E9", "+", (0, (1, 2.5)), "----"),
        objectives=_PAPER_OBJECTIVES,
        coverage=PAPER_STEPS,
        slow=True,
    ),
    "sca": Entry(
        "baselines.sca:sca",
        Style("#777777", "<", (0, (2, 2)), "||||"),
        coverage=CONVEX_PROGRAMS,
        generic=True,
        slow=True,
    ),
    "conic": Entry(
        "baselines.conic:conic",
        Style("#332288", ">", (0, (7, 1, 1, 1)), "oo"),
        coverage=CONVEX_PROGRAMS,
        generic=True,
        slow=True,
    ),
    "best-channel": Entry(
        "baselines.by_rank:best_channel",
        Style("#882255", "8", (0, (4, 1.5)), "\\\\"),
        coverage=SUBSET_SEARCH,
        fixed_order=True,
    ),
    "random-subset": Entry(
        "baselines.by_rank:random_subset",
        Style("#999933", "|", (0, (3, 1, 1, 1)), "++"),
        coverage=SUBSET_SEARCH,
        fixed_order=True,
    ),
    "everyone": Entry(
        "baselines.by_rank:everyone",
        Style("#44AA99", ".", (0, (1, 1)), "//"),
        coverage=SUBSET_SEARCH,
        fixed_order=True,
    ),
}
# The word that stands for `default_schemes` in a list of schemes.
DEFAULT = "default"
_WITHOUT_SELECTION = tuple(name for name, entry in SCHEMES.items() if not entry.fixed_order)
DEFAULT_SCHEMES = tuple(name for name in _WITHOUT_SELECTION if not SCHEMES[name].slow)
_SELECTION_SCHEMES = ("optimal", "eb-fdma", "best-channel", "random-subset", "everyone")
CERTIFIED = {name: entry.restriction for name, entry in SCHEMES.items() if entry.restriction}


def default_schemes(selection: bool) -> tuple[str, ...]:
    """Those that run when none is named. `selection` says that devices may sit out."""
    return _SELECTION_SCHEMES if selection else DEFAULT_SCHEMES


def all_schemes(selection: bool) -> tuple[str, ...]:
    return tuple(SCHEMES) if selection else _WITHOUT_SELECTION


def searches_subsets(scheme: str) -> bool:
    """Whether it takes `nodes`, the limit of that search."""
    return scheme in CERTIFIED and "participants" in SCHEMES[scheme].coverage.keys


def check_coverage(scheme: str, scenario: Scenario, objective: str) -> None:
    """Raise UnsupportedError if the scheme would have to ignore something."""
    SCHEMES[scheme].coverage.check(scenario, scheme)
    if objective_named(objective).name not in SCHEMES[scheme].objectives:
        raise UnsupportedError(f"{scheme} does not cover the objective {objective}")
