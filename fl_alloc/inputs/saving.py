"""Writing scenarios: a given one, or the template to start from."""

import csv
import io
import json
from collections.abc import Mapping
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

from fl_alloc.atomic import replacing
from fl_alloc.errors import InputError
from fl_alloc.inputs.parameters import ARGUMENTS, PARAMETERS, keys_under
from fl_alloc.inputs.scenario_files import FORMAT
from fl_alloc.inputs.tables.devices import needs_apostrophe
from fl_alloc.inputs.template import template_files
from fl_alloc.model.scenario import Scenario


def save_scenario(
    scenario: Scenario, path: str | PathLike[str], *, overwrite: bool = False
) -> Path:
    """Write a TOML file, and a CSV of the same name, that load back to the very same numbers.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    path : str or Path
        It ends in .toml.
    overwrite : bool
        Replace files that exist, rather than raise `InputError`.

    Returns
    -------
    Path
        The TOML file.

    Examples
    --------
    >>> import fl_alloc
    >>> path = fl_alloc.save_scenario(fl_alloc.load_scenario(users=7), "cell.toml")
    >>> fl_alloc.load_scenario(path).users
    7
    """
    path = Path(path).expanduser()
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path} must end in .toml; the device table is written beside it")
    table = path.with_suffix(".csv")
    devices = json.dumps(table.name, ensure_ascii=False)
    given = scenario._arguments()
    text = f"format = {FORMAT}\ndevices = {devices}\n"
    for section in ("", "learning"):
        text += f"\n[{section}]\n" if section else ""
        for key in keys_under(section):
            value = given.get(ARGUMENTS.get(key, ""))
            # An array goes in the table, and an extension at its neutral value need not be named.
            if isinstance(value, int | float) and value != PARAMETERS[key].neutral:
                unit = PARAMETERS[key].unit
                text += f'{key} = "{value!r} {unit}"\n' if unit else f"{key} = {value!r}\n"
    _write({table: _device_csv(scenario), path: text}, overwrite)
    return path


def write_template(
    folder: str | PathLike[str], files: Mapping[str, str] | None = None, *, overwrite: bool = False
) -> list[Path]:
    """Write these texts under their names, by default a scenario and its table. Gives the paths."""
    named = (files or template_files()).items()
    texts = {Path(folder, name).expanduser(): text for name, text in named}
    _write(texts, overwrite)
    return list(texts)


def _device_csv(scenario: Scenario) -> str:
    ids = (f"'{name}" if needs_apostrophe(name) else name for name in scenario.ids)
    columns = {key: map(repr, column.tolist()) for key, column in scenario._columns().items()}
    # 1.234 samples would be refused as a possible 1234.
    columns["samples"] = map(_unmistakable, scenario.samples.tolist())
    # In a column `gain`, a value above 1 would be refused as a loss in dB.
    gain = "gain" if scenario.gain.max() <= 1 else "normalised_gain"
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["id", *(gain if key == "gain" else key for key in columns)])
    writer.writerows(zip(ids, *columns.values(), strict=True))
    return text.getvalue()


def _unmistakable(count: float) -> str:
    return f"{count:.0f}" if count.is_integer() else f"{count:.16e}"


def _write(texts: Mapping[Path, str], overwrite: bool) -> None:
    """Write all the files or none, so that a scenario never names a table that is not its own."""
    try:
        for path in texts:
            if path.is_dir():
                raise InputError(f"{path} is a folder; move it, or choose another place")
            if path.parent.is_file():
                raise InputError(f"{path.parent} is a file, not a folder; choose another place")
            if path.exists() and not overwrite:
                raise InputError(
                    f"{path} already exists; choose another place, or replace it with "
                    "--overwrite (in Python, overwrite=True)"
                )
        # No draft takes its place before all are written.
        with ExitStack() as drafts:
            for path, text in reversed(list(texts.items())):
                path.parent.mkdir(parents=True, exist_ok=True)
                drafts.enter_context(replacing(path)).write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None
