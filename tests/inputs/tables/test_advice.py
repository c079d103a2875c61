"""Following a message's advice gives the clean result or a true refusal."""

import ast
import json
import random
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from fl_alloc import InputError, load_scenario, minimize_energy

FAULTS = Path(__file__).parents[1] / "faults"
LOSS_DB = np.array([88.2, 95.7, 104.3, 111.9])
GAIN, SENT_W = 10 ** (-LOSS_DB / 10), 10**1.5 / 1e3
_SENT = 'reference_power = "15 dBm"\n'
_TEXT = r"""(?:'[^']*'|"(?:[^"\\]|\\.)*")"""
# Headers as people write them, and what they may hold.
CHANNELS = [
    *(
        (header, LOSS_DB)
        for header in ("PL", "Path_Loss", "Loss (dB)", "Attenuation", "it's\npath loss")
    ),
    *((header, GAIN) for header in ("Channel gain", "h2", "gains")),
    *((header, -LOSS_DB) for header in ("Channel gain", "Channel (dB)")),
    *((header, 15 - LOSS_DB) for header in ("rsrp", "RSSI", "Rx power (dBm)")),
    *((header, SENT_W * GAIN) for header in ("rsrp", "Rx power (W)")),
    ("Received power [mW]", 1e3 * SENT_W * GAIN),
]
# Columns that are named like a quantity, and are none.
DECOYS = [
    ("Loss", [0.01, 0.02, 0.0, 0.1]),
    ("Loss (%)", [12, 15, 30, 11]),
    ("Level (dBm)", [2e-12, 3e-13, 1e-12, 4e-14]),
    ("Power", ["on", "on", "off", "on"]),
    ("CPU", ["A53", "A55", "A72", "A53"]),
    ("Data size (MB)", [5, 6, 7, 8]),
    ("RSSI", [60, 71, 80, 93]),
]


def followed(table, folder):
    """The scenario after taking each message's first line for [columns], or the last refusal."""
    columns, keys = {}, ""
    for _ in range(6):
        lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in columns.items())
        file = folder / "followed.toml"
        file.write_text(f"devices = {json.dumps(str(table))}\n{keys}[columns]\n{lines}")
        try:
            return load_scenario(file)
        except InputError as error:
            message = str(error)
        if use := re.search(
            rf"(?:write|as in) ((?!ignore|NAME|encoding|sheet)\w+ = (?!\"HEADER){_TEXT})", message
        ):
            advice = tomllib.loads(use[1])
        elif call := re.search(rf"column ({_TEXT}) is.*call the column (\w+), here", message):
            advice = {call[2]: ast.literal_eval(call[1])}
        elif "set reference_power" in message and not keys and "ignore" not in message:
            keys = _SENT
            continue
        elif leave := re.search(rf"ignore = \[{_TEXT}(, {_TEXT})*\]", message):
            advice = {"ignore": [*columns.get("ignore", []), *tomllib.loads(leave[0])["ignore"]]}
        else:
            return message
        assert not advice.items() <= columns.items(), f"the advice repeats: {message}"
        columns |= advice
        if any(key.startswith("received_power") for key in columns):
            assert keys or "reference_power" in message
            keys = _SENT
    raise AssertionError(f"the advice does not end: {message}")


@pytest.mark.parametrize("seed", range(120))
def test_advice_leads_to_the_clean_devices(seed, tmp_path):
    rng = random.Random(seed)
    columns = dict([CHANNELS[seed % len(CHANNELS)]])
    if rng.random() < 0.5:
        columns[rng.choice(["Distance", "distance_m"])] = [53, 41, 37, 70]
    for header, values in rng.sample(DECOYS, rng.randrange(3)):
        columns.setdefault(header, values)
    headers = rng.sample(list(columns), len(columns))
    rows = zip(*(map(str, columns[header]) for header in headers), strict=True)
    table = tmp_path / "links.csv"
    table.write_text("\n".join([",".join(f'"{x}"' for x in headers), *map(",".join, rows)]))
    found = followed(table, tmp_path)
    assert not isinstance(found, str), found
    assert found.gain == pytest.approx(GAIN, rel=1e-12, abs=0)
    assert found.samples.tolist() == [500] * 4


@pytest.mark.parametrize(
    "table",
    [x for x in sorted(FAULTS.iterdir()) if x.suffix != ".toml"],
    ids=lambda path: path.name,
)
def test_on_every_sample_table_advice_ends_in_real_gains_or_a_refusal(table, tmp_path):
    found = followed(table, tmp_path)
    if isinstance(found, str):
        assert table.name in found
        assert "no unit" not in found
    else:
        assert ((found.gain > 1e-17) & (found.gain < 1e-5)).all()


@pytest.mark.parametrize("name", ["draws_by_users.mat", "two_channels.csv"])
def test_the_advised_column_gives_the_right_energy(name, tmp_path):
    found = followed(FAULTS / name, tmp_path)
    assert minimize_energy(found).energy_j == pytest.approx(3.093967, rel=1e-6)


def test_received_powers_in_watts_are_advised_as_such_and_never_dbm(tmp_path):
    with pytest.raises(InputError, match="write received_power_w = 'rsrp'"):
        load_scenario(FAULTS / "rsrp_watts.txt")
    with pytest.raises(InputError, match="not dBm; call the column received_power_w"):
        load_scenario(FAULTS / "rsrp_watts.toml")
    columns = {"received_power_w": "rsrp"}
    s = load_scenario(devices=FAULTS / "rsrp_watts.txt", columns=columns, reference_power="5 dBm")
    assert minimize_energy(s).energy_j == pytest.approx(4.244486, rel=1e-6)


@pytest.mark.parametrize("column", ["p_max_dbm", "p_min_dbw", "circuit_power_dbm"])
def test_no_power_near_1e_12_is_in_decibels(load, column):
    with pytest.raises(InputError, match="linear value"):
        load(f"gain,{column}\n1e-9,2e-12\n1e-9,0\n")


def test_rounding_beside_0_dbm_is_still_dbm(load):
    assert load("gain,p_max_dbm\n1e-9,1e-15\n1e-9,10\n").p_max_w == pytest.approx([1e-3, 1e-2])
