"""The harness from Python: run any scheme, and compare schemes.

A name is imported on first use, so that the command line loads only what a command needs.
"""

import importlib
from typing import TYPE_CHECKING

# Each public name, and the module below this package that holds it. A name must differ from every
# submodule's: importing the submodule would replace it.
_MODULES = {
    "Study": "studies.study",
    "StudyResults": "studies.results",
    "assert_closed_form": "verification.assertions",
    "assert_problem": "verification.assertions",
    "assert_scheme": "verification.assertions",
    "calibrate": "plans.calibration",
    "check_candidate": "verification.paper.candidates",
    "check_problem": "verification.user.problems",
    "compare": "comparison",
    "frontier": "frontiers",
    "load_study": "studies.study_files",
    "open_study": "studies.results",
    "reproduce": "reproduction.running",
    "run_study": "studies.running",
    "run_trial": "plans.trials",
    "scenario_for": "plans.trials",
    "solve": "schemes",
    "solve_whole": "plans.whole_plans",
    "verify": "verification.paper.checks",
    "write_report": "display.studies.report",
}

if TYPE_CHECKING:
    from fl_alloc.experiments.comparison import compare as compare
    from fl_alloc.experiments.display.studies.report import write_report as write_report
    from fl_alloc.experiments.frontiers import frontier as frontier
    from fl_alloc.experiments.plans.calibration import calibrate as calibrate
    from fl_alloc.experiments.plans.trials import run_trial as run_trial
    from fl_alloc.experiments.plans.trials import scenario_for as scenario_for
    from fl_alloc.experiments.plans.whole_plans import solve_whole as solve_whole
    from fl_alloc.experiments.reproduction.running import reproduce as reproduce
    from fl_alloc.experiments.schemes import solve as solve
    from fl_alloc.experiments.studies.results import StudyResults as StudyResults
    from fl_alloc.experiments.studies.results import open_study as open_study
    from fl_alloc.experiments.studies.running import run_study as run_study
    from fl_alloc.experiments.studies.study import Study as Study
    from fl_alloc.experiments.studies.study_files import load_study as load_study
    from fl_alloc.experiments.verification import assert_closed_form as assert_closed_form
    from fl_alloc.experiments.verification import assert_problem as assert_problem
    from fl_alloc.experiments.verification import assert_scheme as assert_scheme
    from fl_alloc.experiments.verification import check_candidate as check_candidate
    from fl_alloc.experiments.verification import check_problem as check_problem
    from fl_alloc.experiments.verification import verify as verify
else:
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_MODULES})
