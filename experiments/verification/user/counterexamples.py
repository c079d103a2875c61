"""An instance on which a closed form is wrong, and the file that replays it."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.errors import InputError
from fl_alloc.experiments.problems.files import Data


class Counterexample(NamedTuple):
    """An instance on which a closed form is wrong, with the points that show it."""

    seed: int
    drop: int
    data: Data
    closed_form: dict[str, Floats] | None
    better: dict[str, Floats] | None
    # Those of `draw` that differ from its defaults.
    parameters: Mapping[str, Any] = {}

    def to_json(self) -> str:
        """Data that JSON cannot hold is left out, and a replay draws it again from the seed."""
        try:
            data = json.loads(json.dumps(self.data, default=_encoded))
        except TypeError:
            data = None
        return json.dumps(self._asdict() | {"data": data}, default=_encoded) + "\n"


def read_instance(path: str | PathLike[str]) -> tuple[int, int, Data | None, dict[str, Any]]:
    """A saved counterexample's seed, number, data (if it has that) and parameters."""
    try:
        saved = json.loads(Path(path).read_bytes(), object_hook=_decoded)
        seed, drop, data = abs(int(saved["seed"])), abs(int(saved["drop"])), saved["data"]
        data, parameters = None if data is None else dict(data), dict(saved.get("parameters", {}))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{path} is no instance; give a file that `verify --problem` saved"
        ) from None
    return seed, drop, data, parameters


def _encoded(value: object) -> object:
    if isinstance(value, complex | np.ndarray | np.generic) and np.iscomplexobj(value):
        return {"real": np.real(value), "imag": np.imag(value), "complex": True}
    if not isinstance(value, np.ndarray | np.generic) or value.dtype.kind not in "biuf":
        raise TypeError
    return {"array": value.tolist()} if value.ndim else value.item()


def _decoded(entry: dict[str, Any]) -> object:
    if entry.keys() == {"real", "imag", "complex"}:
        return entry["real"] + 1j * entry["imag"]
    return np.array(entry["array"]) if entry.keys() == {"array"} else entry
