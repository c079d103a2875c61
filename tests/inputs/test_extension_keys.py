"""The wider model's parameters, as keys, columns and saved files."""

import math

import numpy as np
import pandas as pd
import pytest

from fl_alloc import InputError, Scenario, load_scenario, save_scenario, scenario_from_frame
from fl_alloc.inputs import load_settings

OF_A_DEVICE = [
    ("model_size", "2 kB", "model_size_bit", 16e3),
    ("kappa", "3e-27", "kappa", 3e-27),
    ("f_min", "0.3 GHz", "f_min_hz", 3e8),
    ("p_min", "0 dBm", "p_min_w", 1e-3),
    ("circuit_power", "50 mW", "circuit_power_w", 0.05),
    ("energy_budget", "1 mWh", "energy_budget_j", 3.6),
]


@pytest.mark.parametrize(("key", "text", "field", "si"), OF_A_DEVICE)
def test_each_is_a_key_and_a_column(load, key, text, field, si):
    for scenario in (load(toml=f'{key} = "{text}"'), load_scenario(**{key: text})):
        assert type(getattr(scenario, field)) is float
        assert getattr(scenario, field) == si
    assert list(getattr(load(f"gain,{field}\n1e-9,{si}\n1e-9,{si / 2}\n"), field)) == [si, si / 2]
    assert list(getattr(load(f"gain,{key}\n1e-9,{text}\n"), field)) == [
        pytest.approx(si, abs=0, rel=1e-15)
    ]


def test_counts_and_the_price_are_keys(load):
    scenario = load(toml='time_price = "0.5 J/s"\n[learning]\nrounds = 40\nlocal_steps = 2.5')
    assert (scenario.time_price_j_per_s, scenario.rounds, scenario.local_steps) == (0.5, 40, 2.5)


@pytest.mark.parametrize("seed", range(30))
def test_everything_is_saved_bit_for_bit(tmp_path, seed):
    rng = np.random.default_rng(seed)
    given = {
        field: si * rng.uniform(0.5, 1, 4 if rng.random() < 0.5 else None)
        for *_, field, si in OF_A_DEVICE
        if rng.random() < 0.8
    }
    if seed % 2:
        given |= {"rounds": rng.uniform(1, 99), "local_steps": 1.234}
        given |= {"time_price_j_per_s": rng.random(), "p_min_w": [0, 0, 1e-3, 0]}
    ids = ["Total", "'mean", "Max", "Average"]
    scenario = Scenario(10 ** rng.uniform(-12, 2, 4), ids=ids, **given)
    loaded = load_scenario(save_scenario(scenario, tmp_path / "s.toml"))
    assert loaded.ids == scenario.ids
    for key, value in scenario._arguments().items():
        if key not in ("notes", "ids"):
            np.testing.assert_array_equal(getattr(loaded, key), value, err_msg=key, strict=True)


def test_gains_above_1_are_saved_under_a_name_that_no_table_of_losses_has(load, tmp_path):
    save_scenario(Scenario([13.7, 95.0]), tmp_path / "s.toml")
    table = (tmp_path / "s.csv").read_text()
    assert list(load(table).gain) == [13.7, 95]
    with pytest.raises(InputError, match="path_loss_db"):
        load(table.replace("normalised_gain", "gain"))


@pytest.mark.parametrize("word", ["inf", "none", "None", "Infinity"])
@pytest.mark.parametrize("column", ["energy_budget_j\n1e-9,5", "energy_budget\n1e-9,5 J"])
def test_a_device_may_have_no_budget(load, tmp_path, column, word):
    scenario = load(f"gain,{column}\n1e-9,{word}\n", "[table]\nskip_incomplete = true")
    assert list(scenario.energy_budget_j) == [5, math.inf]
    saved = load_scenario(save_scenario(scenario, tmp_path / "s.toml"))
    assert list(saved.energy_budget_j) == [5, math.inf]
    assert (tmp_path / "s.csv").read_text().endswith(",inf\n")


def test_a_frame_too_may_leave_a_device_without_one():
    frame = pd.DataFrame({"gain": [1e-9, 1e-9], "energy_budget_j": [math.inf, 2]})
    assert list(scenario_from_frame(frame).energy_budget_j) == [math.inf, 2]


@pytest.mark.parametrize(
    ("table", "toml", "cure"),
    [
        (None, 'f_min = "3 GHz"', "lower f_min, or raise f_max"),
        ("id,gain,p_min_w\nroof,1e-9,1\n", "", "device roof.*lower p_min, or raise p_max"),
        (None, 'energy_budget = "-5 J"', "give a value above 0 J"),
        ("gain,energy_budget_j\n1e-9,-5\n", "", "row 2.*give a value above 0 J"),
        ("gain,energy_budget_j\n1e-9,\n", "", "row 2.*give a budget or none"),
        ("gain,kappa\n1e-9,inf\n", "", "row 2"),
        (None, "[learning]\nrounds = 9", "without local_steps; set both"),
        (None, "[learning]\nrounds = 9\nlocal_steps = 2\na = 5", "either the two counts, or a"),
        (None, '[cell]\nfading = "rice"', "use none or rayleigh"),
    ],
)
def test_a_contradiction_gets_its_cure(load, table, toml, cure):
    with pytest.raises(InputError, match=cure):
        load(table, toml)


def test_fading_multiplies_the_gains_and_changes_no_other_draw():
    plain, faded = (load_scenario(users=20_000, seed=3, fading=x) for x in ("none", "rayleigh"))
    assert np.array_equal(plain.gain, load_scenario(users=20_000, seed=3).gain)
    assert np.array_equal(plain.cycles_per_sample, faded.cycles_per_sample)
    fades = faded.gain / plain.gain
    assert (fades.mean(), fades.var()) == pytest.approx((1, 1), abs=0.06)
    assert np.array_equal(load_scenario(users=5, seed=3, fading="rayleigh").gain, faded.gain[:5])


@pytest.mark.parametrize("users", [3, 6])
@pytest.mark.parametrize("channel", ["path_loss_db", "distance_m"])
def test_a_tables_faded_drop_is_replayed_by_its_seed(channel, users):
    frame = pd.DataFrame({"id": list("abcdef"), channel: range(95, 101)})
    settings = load_settings(devices=frame, users=users, fading="rayleigh")
    drop = settings.drop(4, seed=1)
    gains = dict(zip(drop.ids, drop.gain, strict=True))
    replay = settings.updated(seed=drop.seed).scenario()
    assert dict(zip(replay.ids, replay.gain, strict=True)) == gains
    plain = settings.without("fading").drop(4, seed=1)
    assert plain.ids == drop.ids
    assert not np.any(plain.gain == drop.gain)
