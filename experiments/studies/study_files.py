"""Study files: a study in TOML."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from fl_alloc.errors import InputError
from fl_alloc.experiments.schemes.own_parameters import MODELS, SCENARIOS
from fl_alloc.experiments.studies.axes import is_parameter, parse_axis
from fl_alloc.experiments.studies.study import Study
from fl_alloc.inputs import Settings, load_settings
from fl_alloc.inputs.parameters import PARAMETERS
from fl_alloc.inputs.spelling import quoted, suggestion
from fl_alloc.inputs.toml_files import read_toml

# Each key's type, and how to write it.
_KEYS: dict[str, tuple[type, str]] = {
    "title": (str, 'title = "My study"'),
    "scenario": (str, 'scenario = "scenario.toml"'),
    "objective": (str, 'objective = "energy"'),
    "schemes": (list, 'schemes = ["optimal", "mine.py:greedy"]'),
    "model": (str, 'model = "my_model.py:Mine"'),
    "problem": (str, 'problem = "my_problem.py"'),
    "plot": (list, 'plot = ["served"]'),
    "reference": (str, 'reference = "optimal"'),
    "drops": (int, "drops = 1000"),
    "nodes": (int, "nodes = 10000"),
    "seed": (int, "seed = 1"),
    "set": (dict, "[set] on a line of its own"),
    "vary": (dict, "[vary] on a line of its own"),
    "max_drops": (dict, "[max_drops] on a line of its own"),
    "timeout": (str, 'timeout = "10 s"'),
    "means": (str, 'means = "ranked"'),
    "caption": (bool, "caption = true"),
    "columns": (list, 'columns = ["mean", "saving"]'),
    "labels": (dict, "[labels] on a line of its own"),
    "plots": (list, "[[plots]] on a line of its own"),
}
_ENTRIES = {"schemes": str, "plots": dict, "plot": str, "columns": str}


def load_study(path: str | PathLike[str], settings: Settings | None = None) -> Study:
    """The study in a TOML file.

    Parameters
    ----------
    path : str or Path
        Paths in the file start from its folder.
    settings : Settings, optional
        What it gives takes the place of the file's values.

    Returns
    -------
    Study

    Examples
    --------
    >>> from fl_alloc.experiments import load_study
    >>> from pathlib import Path
    >>> _ = Path("study.toml").write_text("drops = 20")
    >>> load_study("study.toml").drops
    20
    """
    path = Path(path).expanduser()
    document = read_toml(path)
    try:
        return _interpret(document, path.parent, settings or Settings())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def is_study_file(path: Path) -> bool:
    """Whether a file has a key that no scenario file has."""
    if path.suffix.lower() != ".toml" or not path.is_file():
        return False
    return bool(read_toml(path).keys() & _KEYS.keys() - {"seed", "columns"})


def _interpret(document: dict[str, Any], folder: Path, given: Settings) -> Study:
    for section in ("set", "vary"):
        if isinstance(document.get(section), dict):
            document[section] = dict(_with_owners(document[section]))
    _check_keys(document)
    fixed = document.pop("set", {}) | ({"seed": document.pop("seed")} if "seed" in document else {})
    if "problem" in document or "model" in document:
        own = [key for key in fixed if _is_own(key, "problem" in document)]
        document["parameters"] = {key: fixed.pop(key) for key in own}
    if tables := fixed.keys() & {"devices", "columns"}:
        raise InputError(f'{min(tables)} is under [set]; write scenario = "FILE" on top instead')
    fixed = {
        key.removeprefix(SCENARIOS).replace("-", "_"): _as_typed(value)
        for key, value in fixed.items()
    }
    if "scenario" not in document:
        settings = given.updated(**{k: x for k, x in fixed.items() if k not in given.given})
    elif "devices" in given.given:
        raise InputError("it names a scenario, and you gave devices as well; leave one out")
    else:
        settings = load_settings(_beside(folder, document.pop("scenario")), **fixed)
        settings = settings.updated(**{key: given.value(key) for key in given.given})
    if "schemes" in document:
        document["schemes"] = [_scheme_beside(folder, name) for name in document["schemes"]]
    if "model" in document:
        document["model"] = _scheme_beside(folder, document["model"])
    if "problem" in document:
        document["problem"] = _beside(folder, document["problem"])
    vary = {key: _as_typed(values) for key, values in document.pop("vary", {}).items()}
    for key, values in vary.items():
        # Here, so that a fault is reported with the file's name. Any other key may be a scheme's.
        if is_parameter(key) and "problem" not in document and "model" not in document:
            parse_axis(key, values)
    return Study(settings=settings, vary=vary, **document)


def _with_owners(section: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads `model.gamma = 1` as a table, where one key is meant."""
    for key, value in section.items():
        if f"{key}." in (MODELS, SCENARIOS) and isinstance(value, dict):
            yield from ((f"{key}.{name}", x) for name, x in value.items())
        else:
            yield key, value


def _is_own(key: str, of_problem: bool) -> bool:
    """Whether a key under [set] is a parameter of the user's problem or model."""
    return key != "seed" and (
        of_problem or not (is_parameter(key) or key in ("devices", "columns"))
    )


def _check_keys(document: dict[str, Any]) -> None:
    if not document:
        raise InputError("the file sets nothing; it needs at least a [vary] section or schemes")
    for key, value in document.items():
        if key not in _KEYS:
            cure = "move it under [set]" if key in PARAMETERS else suggestion(key, _KEYS)
            raise InputError(f"unknown key {quoted(key)}; {cure}")
        kind, example = _KEYS[key]
        if kind is int and isinstance(value, str) and value.strip().isdecimal():
            example = f"{key} = {int(value)}, without quotes"
        entries = value if isinstance(value, list) else []
        if type(value) is not kind or any(type(entry) is not _ENTRIES[key] for entry in entries):
            raise InputError(f"{key} is {quoted(value)}; write {example}")
        inner = value.keys() if isinstance(value, dict) and key != "labels" else set()
        if misplaced := inner & _KEYS.keys() - {"seed", "columns"}:
            raise InputError(
                f"{min(misplaced)} is under [{key}]; move it above the first [section]"
            )


def _as_typed(value: Any) -> Any:
    """In a file a bare number is no surer a sign of SI units than it is in a flag."""
    if isinstance(value, list):
        return list(map(_as_typed, value))
    return str(value) if type(value) in (int, float) else value


def _scheme_beside(folder: Path, spec: str) -> str:
    file, ending, rest = spec.partition(".py:")
    return f"{_beside(folder, file + '.py')}:{rest}" if ending else spec


def _beside(folder: Path, name: str) -> Path:
    return folder / Path(name.strip().replace("\\", "/")).expanduser()
