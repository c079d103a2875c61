"""Which column of a device table holds which quantity, and in what unit."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from fl_alloc.errors import InputError
from fl_alloc.inputs.parameters import DEVICE_KEYS, PARAMETERS
from fl_alloc.inputs.spelling import listed, normalised, quoted, suggestion
from fl_alloc.inputs.tables.advice import (
    fitting,
    how_to_choose_an_axis,
    how_to_ignore,
    how_to_use,
    received_power_cure,
)
from fl_alloc.inputs.tables.lookalikes import is_received, resembled
from fl_alloc.inputs.tables.names import AXES, MEASURED, NAMES, Column, role_of

if TYPE_CHECKING:
    from fl_alloc.inputs.tables.cells import Table

# The parameters that no column can set. A single letter heads too many other things.
_SHARED = [key for key in PARAMETERS if key not in (*DEVICE_KEYS, "seed") and len(key) > 1]
# Those that a misspelt header can be told by.
_LONG_NAMES = [name for name, (quantity, _) in NAMES.items() if quantity not in ("id", *AXES)]
_NO_GAIN = r"(^|_)(snr|sinr|rsrq|cqi)(_|$)"
_PART = r"(^|_)(re|im|imag|imaginary)(_|$)|^h_?real$|^real(_part|_h)?$|^h_?(abs|mag)|^abs_h$"
_MOST_MISSES = 12


class _Match(NamedTuple):
    """A column of the table, and the one of NAMES that it is taken for."""

    name: str
    header: str

    @property
    def quantity(self) -> str:
        return NAMES[self.name][0]

    @property
    def unit(self) -> str:
        return NAMES[self.name][1]

    @property
    def role(self) -> str:
        return role_of(self.quantity)


def check_mapping(mapping: Mapping[str, object]) -> None:
    """Check a scenario's [columns], before any table is read."""
    for name, header in mapping.items():
        if name == "ignore":
            if not isinstance(header, list | tuple) or not all(isinstance(h, str) for h in header):
                raise InputError('[columns] ignore must list headers, as in ignore = ["power"]')
        elif normalised(name) not in NAMES:
            swapped = isinstance(header, str) and normalised(header) in NAMES
            cure = f'write {header} = "{name}"' if swapped else suggestion(name, [*NAMES, "ignore"])
            raise InputError(f"[columns] has the unknown key {quoted(name)}; {cure}")
        elif not isinstance(header, str):
            raise InputError(
                f"[columns] {name} is {quoted(header)}; give the header or the column's number in "
                "quotes, or move a value for all devices above the first [section]"
            )


def match_columns(table: "Table", mapping: Mapping[str, str | Sequence[str]]) -> dict[str, Column]:
    """The column of each quantity that the table gives. Notes on the choice go to the table."""
    ignored = {normalised(header) for header in mapping.get("ignore", ())}
    mapped = _mapped(table, mapping)
    taken = {match.header for match in mapped}
    free = [
        header
        for header in table.headers
        if header not in taken
        and not ignored & {normalised(header), normalised(table.array_of(header))}
    ]
    matches = mapped + _named(free, mapped)
    _refuse_rivals(table, matches)
    for match in matches:
        if match.unit == "mW" and "MW" in match.header:
            table.notes.append(
                f"{table.source}: column {quoted(match.header)} is read as milliwatts"
            )

    used = {match.header for match in matches}
    unused = [header for header in free if header not in used]
    meanings = {header: meant for header in unused if (meant := _meaning(table, header))}
    _check_unused_measurements(table, meanings, matches, mapped)
    roles = {match.role for match in matches}
    _refuse_near_misses(table, {h: q for h, q in meanings.items() if role_of(q) not in roles})
    _require_channel(table, matches)
    if unused:
        table.notes.append(f"{table.source}: columns not used: {listed(unused)}")
    return {match.quantity: Column(match.header, match.unit) for match in matches}


def _mapped(table: "Table", mapping: Mapping[str, str | Sequence[str]]) -> list[_Match]:
    """The columns that the scenario's [columns] names."""
    mapped = [
        _Match(normalised(name), _find(str(header), table, name))
        for name, header in mapping.items()
        if name != "ignore"
    ]
    for name, header in mapped:
        _refuse_other_quantity(table, name, header)
    return mapped


def _named(headers: Sequence[str], mapped: Sequence[_Match]) -> list[_Match]:
    """The columns whose own header is a known name, unless they yield to another."""
    named = [
        _Match(normalised(header), header) for header in headers if normalised(header) in NAMES
    ]
    chosen, offered = ({match.quantity for match in group} for group in (mapped, named))
    return [match for match in named if not _gives_way(match.quantity, chosen, offered)]


def _refuse_rivals(table: "Table", matches: Sequence[_Match]) -> None:
    """Only one column may play each role, though a position has a column for each axis."""
    for k, match in enumerate(matches):
        earlier = [other for other in matches[:k] if other.role == match.role]
        axes = {other.quantity for other in earlier if other.quantity in AXES}
        is_further_axis = bool(axes) and match.quantity in AXES and match.quantity not in axes
        if earlier and not is_further_axis:
            raise _rivals(table, match.role, earlier[-1], match)


def _check_unused_measurements(
    table: "Table", meanings: Mapping[str, str], matches: Sequence[_Match], mapped: Sequence[_Match]
) -> None:
    """The path-loss model may replace what looks like a measured channel only on request."""
    unused = [_Match(q, h) for h, q in meanings.items() if q in MEASURED]
    channel = [match for match in matches if match.role == "channel"]
    if not unused or not channel or channel[-1].quantity in MEASURED:
        return
    if not any(match.role == "channel" for match in mapped):
        likeliest = max(unused, key=lambda x: bool(fitting(table, x.quantity, x.header)))
        raise _rivals(table, "channel", channel[-1], likeliest)
    table.notes.append(
        f"{table.source}: as [columns] asks, the channel comes from the path-loss model, "
        f"though {quoted(unused[0].header)} looks like a measurement of it"
    )


def _require_channel(table: "Table", matches: Sequence[_Match]) -> None:
    given = {match.quantity for match in matches if match.role == "channel"}
    if not given and (advice := how_to_choose_an_axis(table)):
        raise table.lacks(f"has no column gain, gain_db, path_loss_db or distance_m. {advice}")
    if not given:
        raise table.lacks(
            "has no column gain, gain_db, path_loss_db or distance_m; its headers are "
            f"{listed(table.headers)}. Say in a scenario file which holds what, as in "
            '[columns] path_loss_db = "HEADER"'
        )
    absent = {"x", "y"} - given
    if given.intersection(AXES) and absent:
        raise table.lacks(f"gives positions, but has no column {min(absent)}_m; add it")


def _gives_way(quantity: str, chosen: set[str], offered: set[str]) -> bool:
    """Whether a column with a known header yields to one `chosen`, or to a more direct one."""
    if quantity in AXES:
        rivals = chosen if chosen & {*AXES} else chosen | offered
        return quantity in chosen or bool(rivals & {*MEASURED, "distance"})
    if quantity == "received_power" and offered & {"gain", "path_loss"}:
        return True
    return role_of(quantity) in map(role_of, chosen)


def _find(wanted: str, table: "Table", name: str) -> str:
    headers = table.headers
    alike = [header for header in headers if normalised(header) == normalised(wanted)]
    if wanted in headers or len(alike) == 1:
        return wanted if wanted in headers else alike[0]
    raise table.lacks(
        f"has no column {quoted(wanted)}, which [columns] gives for {name}; "
        f"{suggestion(wanted, headers)}"
    )


def _meaning(table: "Table", header: str) -> str | None:
    """The quantity, or the parameter of all devices, that an unknown header seems to mean."""
    meant = _meaning_of_header(table, header)
    if meant == "participants" and header in table.readable and len(set(table.text(header))) > 1:
        return None  # it lists them, and is not their number
    return meant


def _meaning_of_header(table: "Table", header: str) -> str | None:
    name = normalised(header)
    for key in _SHARED:
        unit = r"(_(?!id$)[a-z]{1,3}){0,3}" if PARAMETERS[key].unit else ""
        if re.fullmatch(key + unit, name):
            return key
    meant = resembled(header, table.first(header), _LONG_NAMES)
    # The number of a matrix's column is no part of its name: h:2 is not |h|^2.
    if meant and not resembled(table.array_of(header), table.first(header), _LONG_NAMES):
        return None
    return NAMES[meant][0] if meant in NAMES else meant


def _refuse_other_quantity(table: "Table", name: str, header: str) -> None:
    """A mapping says what a column is, but does not make a power a gain."""
    quantity = NAMES[name][0]
    problem = ""
    if quantity not in ("id", "received_power") and normalised(header) != name:
        is_power = _meaning(table, header) in ("received_power", "p_max")
        # Any other power may be a limit, which its values are checked for.
        if is_received(header) or (is_power and quantity in MEASURED):
            problem = f"looks like a received power; {received_power_cure(table, header)}"
    if quantity in MEASURED and re.search(_NO_GAIN, normalised(header)):
        problem = "also depends on the noise and on the power sent; give a loss or a gain"
    if quantity in MEASURED and re.search(_PART, normalised(header)):
        problem = "looks like a part of a complex coefficient h; give abs(h)**2 as the gain"
    if problem:
        raise InputError(
            f"{table.source}: column {quoted(header)}, which [columns] gives for {name}, {problem}"
        )


def _rivals(table: "Table", role: str, *rivals: _Match) -> InputError:
    """The advice favours a measurement. To choose a distance would hide any further one."""
    names = {
        x: [x.name]
        if x.unit or x.header not in table.readable
        else fitting(table, x.quantity, x.header)
        for x in rivals
    }
    chosen = max(reversed(rivals), key=lambda x: (x.quantity in MEASURED, bool(names[x])))
    header, cure = chosen.header, "remove one"
    if chosen.quantity == "received_power":
        cure = f"{quoted(header)} looks like a received power: {received_power_cure(table, header)}"
    elif names[chosen]:
        cure += f", or choose under [columns], as in {how_to_use(table, names[chosen], header)}"
        cure += f", where NAME is {' or '.join(names[chosen])}" if names[chosen][1:] else ""
    else:
        cure = f"the values of {quoted(header)} do not fit its name, so convert or remove it"
    # What is left must be of use.
    unfit = [x.header for x in rivals if not names[x]]
    return InputError(
        f"{table.source}: columns {quoted(rivals[0].header)} and {quoted(rivals[1].header)} "
        f"both give the {role}; {cure}. {how_to_ignore(unfit[-1:] or [header])} under [columns] "
        "leaves that column out"
    )


def _refuse_near_misses(table: "Table", meanings: Mapping[str, str]) -> None:
    """Stop at headers that resemble quantities which would otherwise get a default.

    All are named at once, so that one edit mends the table.
    """
    if not meanings:
        return
    shown = dict(list(meanings.items())[:_MOST_MISSES])
    shared = [header for header, meant in shown.items() if meant in _SHARED]
    names = {h: [q] if h in shared else fitting(table, q, h) for h, q in shown.items()}
    usable = [header for header in shown if names[header] and header not in shared]
    unfit = [header for header in shown if not names[header]]

    def likeness(header: str) -> str:
        if names[header]:
            return f"{quoted(header)} looks like {' or '.join(names[header])}"
        return f"{quoted(header)} is named like {shown[header]}, but its values do not fit that"

    which, it = ("an unknown column", "it") if len(meanings) == 1 else ("unknown columns", "each")
    cures = []
    if usable:
        # Advice to map a distance would leave a measured loss beside it unused.
        measured = [header for header in usable if shown[header] in MEASURED]
        header = min(measured or usable, key=lambda header: len(names[header]))
        cures.append(
            f"Rename {it}, or under [columns] in a scenario file write "
            f"{how_to_use(table, names[header], header)} to use a column or "
            f"{how_to_ignore([header])} to leave it out"
        )
    if unfit:
        cures.append(
            f"Convert or remove the values that do not fit, or write {how_to_ignore(unfit)} under "
            "[columns] in a scenario file"
        )
    if shared:
        cures.append(
            f"All devices share one {' and one '.join(shown[h] for h in shared)}: set that as a "
            f"key or a flag, and write {how_to_ignore(shared)} under [columns] in a scenario file"
        )
    if any(shown[header] == "received_power" for header in usable):
        cures.append("A received power also needs reference_power, the power that was sent")
    raise table.lacks(f"has {which}: {'; '.join(map(likeness, shown))}. {'. '.join(cures)}")
