"""From files, flags and data frames to a `Scenario`."""

from fl_alloc.inputs.scenario_files import load_settings
from fl_alloc.inputs.settings import Settings

__all__ = ["Settings", "load_settings"]
