"""What a study is about: scenarios, perhaps under a user's model; or a user's problem."""

import io
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout, suppress
from typing import Any, NamedTuple, TypeVar

from fl_alloc.baselines.catalogue import DEFAULT, DEFAULT_SCHEMES
from fl_alloc.errors import InputError
from fl_alloc.experiments.schemes import resolve_all, resolve_model
from fl_alloc.experiments.schemes.own_parameters import namesake_notes, of_model, with_parameters
from fl_alloc.experiments.studies.axes import Arguments, first_value
from fl_alloc.experiments.studies.manifest import Design
from fl_alloc.experiments.studies.rows import Point
from fl_alloc.experiments.studies.study import Study
from fl_alloc.interrupts import interruptible
from fl_alloc.model.cell import drop_seed
from fl_alloc.model.objectives import ENERGY, checked_objective, objective_named
from fl_alloc.model.scenario import Scenario, has_selection

# A user's code may raise on one drop, which costs a row. If it raises on this many, it is at fault.
_TRIES = 3
Found = TypeVar("Found")


class FirstDrop(NamedTuple):
    """What the first drop of a point tells. `size` counts its devices or its scalar variables."""

    size: int
    reported: tuple[str, ...] = ()
    remarks: Mapping[str, str] = {}
    sense: str | None = None
    can_be_infeasible: bool = True
    has_eta: bool = True
    selection: bool = False
    rewards: bool = False


class OnScenarios:
    """`subject` is what is sent with each scheme, and `own` are its parameters."""

    def __init__(self, study: Study) -> None:
        self._study, self.objective = study, study.objective
        self._specs = [DEFAULT] if study.schemes is DEFAULT_SCHEMES else study.schemes
        self.schemes, self.subject = resolve_all(self._specs), resolve_model(study.model)
        self.own = of_model(self.subject)
        self.parameters = self.own.changed(study.parameters)
        self.notes = namesake_notes(self.own, study.parameters, study.settings.given)
        self.functions: dict[str | None, Arguments] = {
            x.name: Arguments.of(x.function) for x in self.schemes if not x.builtin
        }
        if study.transform is not None:
            if not callable(study.transform):
                raise InputError(
                    "transform must be a function that takes a scenario and returns one"
                )
            self.functions[None] = Arguments.of(study.transform)

    @property
    def own_cost(self) -> bool:
        if self.subject is None or self.objective != ENERGY.name:
            return False
        from fl_alloc.baselines.modeling.model import has_own_cost

        return has_own_cost(self.subject)

    def let_devices_sit_out(self) -> None:
        """The built-in schemes that a word stands for are then others."""
        self.schemes = resolve_all(self._specs, selection=True)

    def first_drop(self, design: Design, point: Point, parameters: Mapping[str, Any]) -> FirstDrop:
        settings, model = self._study.settings.updated(**design.settings(point)), self.subject
        scenario, remarks = settings.noted_drop(0, seed := settings.value("seed"))
        checked_objective(scenario, self.objective)
        posed = self._as_posed(scenario, design.keywords(point, None))
        reported: tuple[str, ...] = ()
        if model:
            from fl_alloc.baselines.modeling.solving import reported_names

            varied = with_parameters(model, parameters)
            reported = _of_first_drops(
                lambda k: reported_names(varied, settings.drop(k, seed), self.objective)
            )
        is_limited = bool(
            objective_named(self.objective).has_deadline
            or model
            or scenario.energy_budget_j is not None
        )
        has_eta = scenario.rounds is None
        first = FirstDrop(scenario.users, reported, remarks, None, is_limited, has_eta)
        return first._replace(selection=has_selection(posed), rewards=posed.reward_j is not None)

    def _as_posed(self, scenario: Scenario, keywords: Mapping[str, Any]) -> Scenario:
        """A transform may be what lets devices sit out. If it fails, its rows will say so."""
        changed = None
        if self._study.transform is not None:
            with suppress(Exception, SystemExit), redirect_stdout(io.StringIO()), interruptible():
                changed = self._study.transform(scenario, **keywords)
        if not isinstance(changed, Scenario):
            return scenario
        if changed.reward_j is not None:
            checked_objective(changed, self.objective)
        return changed


class OnProblem:
    own_cost, objective = False, "value"

    def __init__(self, study: Study) -> None:
        from fl_alloc.experiments.problems.files import load_problem
        from fl_alloc.experiments.problems.preview import schemes_of

        if study.model or study.transform or study.objective != ENERGY.name:
            raise InputError(
                "a problem has its own data and objective; leave out model, transform and objective"
            )
        file, self._seed = load_problem(study.problem), study.settings.value("seed")
        self.subject, self.own = file.problem, file.problem.parameters
        self.own.refuse_scenario(study.settings.given)
        self.parameters, self.notes = self.own.changed(study.parameters), list[str]()
        # Any values will do to learn the names of the data.
        varied = {
            name: self.own.typed(name, first_value(key, values))
            for key, values in study.vary.items()
            if (name := self.own.find(key))
        }
        values = self.parameters | varied
        data = _of_first_drops(lambda k: file.problem.data(drop_seed(self._seed, k), 0, values))
        specs = None if study.schemes is DEFAULT_SCHEMES else study.schemes
        self.schemes = schemes_of(file, data, specs)
        self.functions: dict[str | None, Arguments] = {
            x.name: Arguments.of(x.function, data) for x in self.schemes if not x.builtin
        }

    def first_drop(self, design: Design, point: Point, parameters: Mapping[str, Any]) -> FirstDrop:
        from fl_alloc.experiments.problems.preview import preview

        seed, problem = self._seed, self.subject
        first = _of_first_drops(lambda k: preview(problem, drop_seed(seed, k), parameters))
        sense = "maximise" if first.maximises else "minimise"
        return FirstDrop(first.entries, first.reported, sense=sense)


def _of_first_drops(find: Callable[[int], Found]) -> Found:
    errors = []
    for index in range(_TRIES):
        try:
            return find(index)
        except InputError as error:
            errors.append(error)
    raise errors[0]
