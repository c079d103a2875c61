"""The harness from Python: run any scheme, and compare schemes.

A name is imported on first use, so that the command line loads only what a command needs.
"""

import importlib
from typing import TYPE_CHECKING

# Each public name, and the module below this package that holds it. A name must differ from every
# submodule's: importing the submodule would replace it.
_MODULES = {
    "compare": "comparison",
    "solve": "schemes",
}

if TYPE_CHECKING:
    from fl_alloc.experiments.comparison import compare as compare
    from fl_alloc.experiments.schemes import solve as solve
else:
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_MODULES})
