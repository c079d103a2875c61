"""What a problem's first instances tell before anything is solved: its schemes and its columns."""

import sys
from collections.abc import Iterable, Mapping
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.errors import InputError
from fl_alloc.experiments.problems.files import Data, Problem, ProblemFile, takes
from fl_alloc.experiments.problems.solving import Posed
from fl_alloc.experiments.schemes import (
    NamedScheme,
    SchemeSpec,
    name_of,
    resolve,
    resolve_all,
    split_call,
    with_arguments,
)
from fl_alloc.inputs.spelling import quoted, suggestion
from fl_alloc.user_code import load_function


class Preview(NamedTuple):
    data: Data
    entries: int
    maximises: bool
    reported: tuple[str, ...]


def preview(problem: Problem, seed: int, parameters: Mapping[str, Any]) -> Preview:
    """Raises InputError for whatever is wrong with this instance."""
    with redirect_stdout(sys.stderr):
        problem.check_repeatable(seed, parameters)
        posed = Posed(problem, seed, parameters)
        s, search = posed.statement, posed.search()
        start = np.clip(1.0, s.lower, s.upper) if s.is_linear else next(search.starts.usual())
        start = np.where(s.integer, np.round(start), start)
        try:
            reported = problem.reported(posed.data, s.values_at(start))
        except InputError:  # it may need a feasible point
            if (found := posed.optimum().found) is None:
                raise
            reported = problem.reported(posed.data, s.values_at(found.entries))
    return Preview(posed.data, len(s.lower), s.sense < 0, tuple(reported))


def schemes_of(
    file: ProblemFile, data: Data, specs: SchemeSpec | Iterable[SchemeSpec] | None
) -> list[NamedScheme]:
    """By default, and for "all": `optimal`, and each function of the data in the file."""
    own = file.functions_of(data)

    def find(spec: SchemeSpec) -> NamedScheme:
        if isinstance(spec, NamedScheme):
            return spec
        if spec == "optimal":
            return resolve(spec)
        if callable(spec):
            function, name = spec, name_of(spec)
        else:
            place, arguments = split_call(str(spec).strip())
            name = place.rpartition(":")[2].replace("-", "_")
            function = load_function(place) if ":" in place else _in_file(file, own, name)
            function, name = with_arguments(function, name, arguments)
        if not takes(function, data):
            raise InputError(f"{name} must take what draw returns: {', '.join(data)}")
        return NamedScheme("user:optimal" if name == "optimal" else name, function, False)

    every = ["optimal", *(own[name] if name == "optimal" else name for name in own)]
    return resolve_all(specs, find, every)


def _in_file(file: ProblemFile, own: Mapping[str, Any], name: str) -> Any:
    if name in ("draw", "problem", "report") or not callable(getattr(file.module, name, None)):
        cure = suggestion(name, ["optimal", *own])
        raise InputError(f"{file.where} has no scheme {quoted(name)}; {cure}")
    return file.function(name)
