"""From files, flags and data frames to a `Scenario`."""

from fl_alloc.inputs.parameters import PARAMETERS, Parameter
from fl_alloc.inputs.saving import save_scenario, write_template
from fl_alloc.inputs.scenario_files import load_scenario, load_settings, scenario_from_frame
from fl_alloc.inputs.settings import Settings

__all__ = [
    "PARAMETERS",
    "Parameter",
    "Settings",
    "load_scenario",
    "load_settings",
    "save_scenario",
    "scenario_from_frame",
    "write_template",
]
