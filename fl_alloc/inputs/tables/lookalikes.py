"""What a column with an unknown header seems to hold. That is reported, never used."""

import math
import re
from collections.abc import Collection

from fl_alloc.inputs.numerals import MINUS_SIGNS
from fl_alloc.inputs.spelling import closest, normalised, squashed

# No radio transmits below this, and few receive above it.
FAINTEST_CAP_DBM = -40.0
_STRONGEST_CAP_DBM = 50.0

_UNIT = r"(in)?(db[mw]?(per)?(hz)?|[kmg]?hz|[mu]?w(atts?)?|k?m|m?s|[mk]?j|joules?|m?[wa]h"
_UNIT += r"|[kmg]?i?(b|bits?|bytes?)|percent|pct)"
_QUALIFIER = r"(measured|meas|real|actual|observed|avg|average|mean|median|total|device|local|ue)"
_RECEIVED = (
    r".*(rsrp|rssi|rscp|rxlev).*|(rss|prx|prec|pwrrx|powerrx|signal)"
    r"|.*(rx|recv|receive[dr]?|signal)(signal)?(power|pwr|level|strength).*|powerreceived"
)
# The more particular come first.
_WORDS = {
    "circuit_power": r"(circuit|static)(ry)?(power|pwr)?|(p|power)(c|cir|circuit|static)",
    "p_min": r"min(imum)?(tx|transmit)?(power|pwr|p)|(tx|transmit)?(power|pwr)min|pmin.*",
    "f_min": r"min(imum)?(cpu|clock)?(freq(uency)?|speed|clock|cpu|f)|fmin.*"
    r"|(cpu|clock)?(freq(uency)?|speed|clock|cpu)min(freq(uency)?)?",
    "f_max": r"(max)?cpu(max)?(freq(uency)?|speed|clock)?(max)?|(fmax|maxfreq).*|fcpu"
    r"|(max)?(clock|processor)(freq(uency)?|speed|rate|[kmg]hz)",
    "p_max": r"(max(imum)?)?(tx|transmit|transmission|uplink)?(power|pwr)(max|cap|limit|budget)?"
    r"|(pmax|ptx).*|maxp|eirp",
    "energy_budget": r"batt(ery)?(capacity|energy|level|budget|remaining|size|charge)?|budget"
    r"|(max(imum)?|residual|remaining|available|initial)(energy|battery)|emax|ebudget"
    r"|capacity(m?[wa]h|k?j)"
    r"|energy(max|cap|limit|capacity|constraint|available|left|remaining)?",
    "reward": r"(participation)?rewards?",
    "kappa": r"(effective)?(switched)?capacitance(coeff(icient)?)?|κ|kappak|energycoeff(icient)?",
    "model_size": r"(model|update|upload|payload|gradient)(size|bits|bytes)|payload|sk"
    r"|(n|num|model)param(eter)?s"
    r"|(model|update|upload)[kmg]i?(b|bits?)",
    "samples": r"(n|no|num|number)?(of)?(train(ing)?|data)?(samples?|examples|datapoints)"
    r"|samples?(count|size|per.*)|data(set)?size|dk",
    "cycles_per_sample": r"(cpu)?cycles?(per.*|samples?)?|ck",
    "distance": r"dist(ance)?(2d|3d|to.*|from.*)?",
    "x": r"x|pos(ition)?x|x(pos(ition)?|coord(inate)?)",
    "y": r"y|pos(ition)?y|y(pos(ition)?|coord(inate)?)",
    "path_loss": r"(pl|loss|attenuation|(propagation|coupling|link|channel|transmission)loss)"
    rf"{_QUALIFIER}?|.*pathloss.*",
    "gain": r"(channel|path|link)(power)?gains?|channeldb|gains|[gh]k|h2",
    "bandwidth": r"bw|bandwidth",
    "deadline": r"tmax|(max(imum)?)(latency|delay)|(time|latency|delay)(limit|budget)",
    "noise_density": r"n0|noise(power|floor|level)?(density|psd)?",
    "participants": r"(min|n|num)participants",
    "rounds": r"(n|num|global|communication)rounds",
    "local_steps": r"(n|num)?(local)?epochs|local(iterations|iters|updates)",
}


def is_received(header: str) -> bool:
    """Whether a header is a usual word for a received power."""
    return bool(re.fullmatch(rf"{_QUALIFIER}?({_RECEIVED}){_UNIT}?", squashed(header)))


def resembled(header: str, first_cell: str, names: Collection[str]) -> str | None:
    """The quantity, or the one of the `names`, that a column seems to hold."""
    name = normalised(header)
    if name.endswith("_id"):
        return None
    if is_received(header):
        return "received_power"
    meant = _by_name(header, names)
    in_dbm = re.search(r"db[mw]$|(^|_)db[mw]_", name) or re.search("(?i)db[mw]", first_cell)
    number = re.match(r"-?\d+", re.sub(MINUS_SIGNS, "-", first_cell))
    level = float(number[0]) if number else math.nan
    is_vague = re.fullmatch(r"(p|pr|rx|level|sig|strength)(db)?", squashed(header))
    if (meant == "p_max" or is_vague) and level < FAINTEST_CAP_DBM:
        return "received_power"
    if in_dbm and meant is None and re.search("noise|interference|sensitivity", name):
        return None
    if in_dbm and meant is None and 0 <= level <= _STRONGEST_CAP_DBM:
        return "p_max"
    if in_dbm and (meant in (None, "gain") or (meant == "path_loss" and level < 0)):
        return "received_power"
    return meant


def _by_name(header: str, names: Collection[str]) -> str | None:
    for quantity, words in _WORDS.items():
        if re.fullmatch(rf"{_QUALIFIER}?({words}){_UNIT}?", squashed(header)):
            return quantity
    starts = [x for x in names if len(x) > 1 and normalised(header).startswith(f"{x}_")]
    if not normalised(header).startswith("re"):  # "forward" is no slip for "reward"
        names = [name for name in names if not name.startswith("reward")]
    return max(starts, key=len) if starts else closest(header, names, cutoff=0.75)
