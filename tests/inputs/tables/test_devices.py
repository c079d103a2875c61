import numpy as np
import pandas as pd
import pytest

from fl_alloc import InputError, load_scenario, scenario_from_frame


@pytest.mark.parametrize(
    ("header", "cell", "field", "si"),
    [
        ("gain", "1e-10", "gain", 1e-10),
        ("gain_db", "-100", "gain", 1e-10),
        ("path_loss_db", "100", "gain", 1e-10),
        ("distance_m", "100", "gain", 10**-9.05),
        ("distance_km", "0.1", "gain", 10**-9.05),
        ("gain,p_max_w", "1e-9,0.1", "p_max_w", 0.1),
        ("gain,p_max_dbm", "1e-9,20", "p_max_w", 0.1),
        ("gain,P max (mW)", "1e-9,100", "p_max_w", 0.1),
        ("gain,p_max", "1e-9,20 dBm", "p_max_w", 0.1),
        ("gain,f_max_hz", "1e-9,1.5e9", "f_max_hz", 1.5e9),
        ("gain,f_max_ghz", "1e-9,1.5", "f_max_hz", 1.5e9),
        ("gain,cycles_per_sample", "1e-9,12345", "cycles_per_sample", 12345),
    ],
)
def test_a_column_is_read_in_its_unit(load, header, cell, field, si):
    assert getattr(load(f"{header}\n{cell}\n"), field)[0] == pytest.approx(si, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("gain_db\n-90\n100\n", "row 3: column 'gain_db' is '100'.*path_loss_db"),
        ("gain_db\n0\n", "negative in dB"),
        ("gain\n-100\n", "gain_db"),
        ("gain\n1e-40\n", "give a gain from"),
        ("path_loss_db\n-100\n", "a path loss is positive"),
        ("path_loss_db\n1e-10\n", "linear ratio"),
        ("distance_m\n0.12\n0.3\n", "distance_km"),
        ("gain,p_max\n1e-9,10\n", "no unit.*p_max_dbm"),
        ("gain,p_max\n1e-9,10 dB\n", "ambiguous"),
        ("gain,samples\n1e-9,0\n", "column 'samples' is '0'"),
        ("gain,distance_m\n1e-9,100\n", "'gain' and 'distance_m' both give the channel"),
        ("id,gain\na,1e-9\na,1e-9\n", "row 3.*so is row 2"),
        ("lat,lon\n1,2\n", r"headers are lat, lon.*\[columns\]"),
    ],
)
def test_a_doubtful_table_is_refused(load, table, cause):
    with pytest.raises(InputError, match=cause):
        load(table)


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("sample", "samples"),
        ("num_samples", "samples"),
        ("cycles_per_smaple", "cycles_per_sample"),
        ("pmax_dbm", "p_max_dbm"),
        ("p_max_db", "p_max_dbm"),
        ("Tx power", "p_max_dbm"),
        ("fmax", "f_max_ghz or f_max_mhz"),
        ("cpu_ghz", "f_max_ghz"),
        ("clock speed", "f_max_ghz or f_max_mhz"),
        ("Processor MHz", "f_max_mhz"),
    ],
)
def test_a_near_miss_never_becomes_a_default(load, header, meant):
    table = f"gain,{header}\n1e-9,3\n"
    with pytest.raises(InputError, match=f"'{header}'.*looks like .*{meant}"):
        load(table)
    assert load(table, f'[columns]\nignore = ["{header}"]').users == 1


def test_all_near_misses_are_named_at_once_with_the_units_they_state(load):
    with pytest.raises(InputError) as caught:
        load("dist,Tx Power (dBm),CPU (GHz)\n100,20,1.5\n")
    assert (
        "'dist' looks like distance_m or distance_km; 'Tx Power (dBm)' looks like p_max_dbm; "
        "'CPU (GHz)' looks like f_max_ghz. "
    ) in str(caught.value)
    assert "write p_max_dbm = 'Tx Power (dBm)'" in str(caught.value)


def test_columns_maps_headers_and_settles_the_channel(load):
    table = "Node,Loss,distance_m,colour\n007,100,55,red\n"
    scenario = load(table, '[columns]\nid = "node"\npath_loss_db = "Loss"')
    assert (scenario.ids, scenario.gain[0]) == (("007",), pytest.approx(1e-10, abs=0))
    assert "devices.csv: columns not used: distance_m, colour" in scenario.notes


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('path_loss_db = "PLrael"', "did you mean 'PLreal'"),
        ('pathloss_db = "PLreal"', "did you mean 'path_loss_db'"),
        ('PLreal = "path_loss_db"', 'write path_loss_db = "PLreal"'),
        ("samples = 500", "move a value"),
    ],
)
def test_a_wrong_mapping_gets_its_cure(load, line, cause):
    with pytest.raises(InputError, match=cause):
        load("PLreal\n100\n", f"[columns]\n{line}")


def test_an_accent_matches_however_it_is_composed(load):
    assert load("Atte\u0301nuation\n100\n", '[columns]\npath_loss_db = "Atténuation"').users == 1


def test_a_frame_reads_like_a_file(load):
    frame = pd.DataFrame({"id": [7, 3], "Loss": [90.5, 100], "p_max": ["20 dBm", "5 mW"]})
    expected = load(frame.to_csv(index=False), '[columns]\npath_loss_db = "Loss"').to_frame()
    for given in (frame, frame.set_index("id"), frame.convert_dtypes(), frame.astype(str)):
        scenario = scenario_from_frame(given, columns={"path_loss_db": "Loss"}, deadline="1 min")
        pd.testing.assert_frame_equal(scenario.to_frame(), expected, check_exact=True)
        assert scenario.deadline_s == 60


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (pd.DataFrame({"gain": [1e-9, np.nan]}), "row 1: column 'gain' is blank"),
        (pd.DataFrame({"gain": [1e-9], "samples": [True]}), "samples"),
        (pd.DataFrame({"gain": []}), "0 devices"),
        (pd.DataFrame({"gain": np.zeros(2_000_001)}), "2,000,001 devices"),
        ({"gain": [1e-9]}, "DataFrame"),
        (None, "DataFrame"),
    ],
)
def test_a_faulty_frame_is_refused(frame, cause):
    with pytest.raises(InputError, match=cause):
        scenario_from_frame(frame)


def test_measured_links_load_unedited(data_dir):
    path = data_dir / "recife_path_loss.csv"
    scenario = load_scenario(devices=path, columns={"path_loss_db": "PLreal"})
    assert scenario.users == 9308
    np.testing.assert_allclose(-10 * np.log10(scenario.gain), pd.read_csv(path)["PLreal"])
    with pytest.raises(InputError, match="distance_km"):
        load_scenario(devices=path, columns={"distance_m": "dist"})
