"""The optimum of a scenario in which devices may sit out, or why it has none."""

import math

from fl_alloc.errors import InfeasibleError, SolverError
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.coverage import SUBSET_SEARCH
from fl_alloc.model.objectives import TIME, Objective, checked_objective
from fl_alloc.model.result import CERTIFIED_GAP
from fl_alloc.model.scenario import Scenario, has_budgets, without_rewards
from fl_alloc.solvers.methods import solve_exactly
from fl_alloc.solvers.selection.search import Search
from fl_alloc.solvers.selection.subsets import Solved, Subsets, VariantOf

# A cell of more devices than this gets fewer nodes, down to a floor.
_FULL_SEARCH_USERS, _FEWEST_NODES = 200, 30


def best_subset(
    scenario: Scenario, objective: str, variant_of: VariantOf, nodes: int
) -> Allocation:
    """The best subset and its allocation, with a bound over all subsets."""
    SUBSET_SEARCH.check(scenario)
    goal = checked_objective(scenario, objective)
    nodes = nodes_for(scenario.users, nodes)
    subsets, bound = _search(scenario, goal, variant_of, nodes)
    if subsets.best:
        return subsets.allocation(bound)
    if bound < math.inf:
        raise SolverError(
            f"{nodes:,} nodes found no subset that is feasible, and did not prove that there is "
            "none; raise --nodes"
        )
    raise _why_none(without_rewards(scenario), goal, variant_of, nodes)


def nodes_for(users: int, nodes: int) -> int:
    """A node costs in proportion to the cell, while one device matters ever less to the gap."""
    share: float = min(1.0, (_FULL_SEARCH_USERS / users) ** 1.5)
    return max(round(nodes * share), min(nodes, _FEWEST_NODES))


def _search(
    scenario: Scenario, goal: Objective, variant_of: VariantOf, nodes: int
) -> tuple[Subsets, float]:
    subsets = Subsets(scenario, goal, variant_of)
    return subsets, Search(subsets, scenario.participants or scenario.users).run(nodes)


def _why_none(
    scenario: Scenario, goal: Objective, variant_of: VariantOf, nodes: int
) -> InfeasibleError | SolverError:
    """What the quickest subset lacks, and how many devices could take part."""
    quickest, proven = _quickest(scenario, variant_of, nodes)
    if quickest is None and has_budgets(scenario):
        quickest = _quickest(scenario.replace(energy_budget_j=None), variant_of, nodes)[0]
    if quickest is None:
        return SolverError("no subset is feasible, and the search for the least deadline failed")
    cell = scenario.subset(quickest.members)
    try:
        solve_exactly(cell, goal.name, variant_of(cell))
    except InfeasibleError as answer:
        answer.most_participants, counted = _most_participants(scenario, goal, variant_of, nodes)
        answer.proven = proven and counted
        return answer
    return SolverError("the search over subsets and the quickest subset contradict each other")


def _quickest(scenario: Scenario, variant_of: VariantOf, nodes: int) -> tuple[Solved | None, bool]:
    """The subset of least time, and whether that is proven."""
    subsets, bound = _search(scenario, TIME, variant_of, nodes)
    least_s = subsets.best.value if subsets.best else math.inf
    return subsets.best, bound >= least_s * (1 - CERTIFIED_GAP)


def _most_participants(
    scenario: Scenario, goal: Objective, variant_of: VariantOf, nodes: int
) -> tuple[int, bool]:
    """By bisection, since a feasible subset stays so when a device leaves; and if it is proven."""
    enough, too_many, proven = 0, scenario.participants or scenario.users, True
    while too_many - enough > 1:
        middle = (enough + too_many) // 2
        subsets = Subsets(scenario, goal if goal.has_deadline else TIME, variant_of)
        bound = Search(subsets, middle, any_will_do=True).run(nodes)
        if subsets.best:
            enough = middle
        else:
            too_many, proven = middle, bound == math.inf
    return enough, proven
