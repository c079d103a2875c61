"""Each kind of misreading, and the ordinary tables that lie close to it."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.io

from fl_alloc import InputError, load_scenario, scenario_from_frame
from fl_alloc.inputs.tables import reading


def losses(scenario):
    return np.round(-10 * np.log10(scenario.gain), 6).tolist()


@pytest.mark.parametrize(
    ("table", "header"),
    [
        ("# a b c\n1 95 7\n2 105 7\n", "b"),
        ("# May\n# id,path_loss_db\n1.0e+00 9.5e+01\n2.0e+00 1.05e+02\n# end\n", None),
        ("% Node  Path loss (dB)\n1 95\n2 105\n", None),
        ("#\tid\tpath_loss_db\n1\t95\n2\t105\n", None),
        ("# path_loss_db\n95\n105\n", None),
        ("samples,2\nid,path_loss_db\na,95\nb,105\n", None),
        ("% time\tpath_loss_db\n#DIV/0!\t95\n0.2\t105\n", None),
        ("# id,path_loss_db\n#1,95\n#2,105\n", None),
        ("# path_loss_db samples\n1 95 7\n2 105 7\n", None),
        ("#,path_loss_db\n1,95\n2,105\n", None),
        ("id path_loss_db remark\na 95\nb 105 indoors\n", None),
        ("# drive test\n1 95\n2 105\n", "2"),
        ("95\n105\n", "1"),
        ("1 95,0\n2 105,0\n", "2"),
        ("1, 95\n2, 105\n", "2"),
        ("0,1\n7,95\n8,105\n", "1"),
        ("Node,900,1800\na,95,99\nb,105,109\n", "900"),
        ("Node,1,2,3\na,90,95,99\nb,100,105,109\n", "2"),
    ],
)
def test_the_header_is_found(load, table, header):
    assert losses(load(table, columns=header and {"path_loss_db": header})) == [95, 105]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("id path_loss_db angle\n1 95 40\n2 50\n", "row 3 has 2 cells"),
        ("distance_m,Measured path loss\n50,95\n", "both give the channel"),
        ("x_m,y_m,Attenuation (dB)\n30,40,95\n", "both give the channel"),
        ("distance_m,Level (dBm)\n50,-80\n", "reference_power"),
        ("Dist (m),PL\n50,95\n", "write path_loss_db = 'PL'"),
        ("gain_dbm\n-80\n", "reference_power"),
        ("gain_db\n-80 dBm\n", "reference_power"),
        ("Power (dBm)\n-80\n", "looks like received_power_dbm"),
        ("gain,p_max_dbm\n1e-9,-80\n", "received power, not a cap"),
        ("gain\n(1e-5+2e-5j)\n", r"abs\(h\)\*\*2"),
        ("gain\n0.3 - 0.1i\n", r"abs\(h\)\*\*2"),
        ("gain\n95\n105\n", "path_loss_db"),
        ("gain,deadline_s\n1e-9,100\n", r"share one deadline.*ignore = \['deadline_s'\]"),
        ("gain,Noise density (dBm/Hz)\n1e-9,-170\n", "share one noise_density"),
        ("gain,Uplink limit (dBm)\n1e-9,20\n", "looks like p_max_dbm"),
        ("distance_m,Pr\n50,-80\n", "reference_power"),
        ("gain,Epochs\n1e-9,5\n", "share one local_steps"),
        ("gain,Battery (mAh)\n1e-9,5\n", "energy_budget_j"),
        ("gain,capacitance\n1e-9,1e-27\n", "like kappa"),
        ("gain,P_c (mW)\n1e-9,5\n", "circuit_power_mw"),
        ("gain,Min power (dBm)\n1e-9,5\n", "p_min_dbm"),
        ("x_m,height\n30,4\n", "no column y_m"),
        ("x_m,y_m\n0,0\n30,40\n", "row 2.*base station"),
        ("x_m,y_m\n291000,9106000\n", "map's coordinate"),
        ("id,path_loss_db,samples\na,95,5\nTotal,,5\n", "row 3.*summary"),
        ("id,path_loss_db\nMean,100\na,95\nb,105\n", "row 2.*summary"),
        ("id,path_loss_db\na,95\nb,105\nMax,105\n", "row 4.*summary"),
        ("Site,path_loss_db\na,90\nb,100\nNorth average,95\nc,120\n", "row 4.*summary"),
        ("Cell,path_loss_db\n7,95\n7,105\n平均,100\n", "row 4.*summary"),
        ("Site,path_loss_db\na,95\nb,105\n,100\n", "row 4.*summary"),
        ("path_loss_db,samples\n" + "90,10\n111,31\n" * 3 + "100.5,20.5\n", "row 8.*means"),
        ('{"gain": [1e-9]}', "is JSON"),
        ("<?xml version='1.0'?><a/>", "is XML"),
        (b"\x89HDF\r\n", "is an HDF5 file"),
        (b"\x80\x04\x95", "is a Python pickle"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
    ],
)
def test_what_would_change_the_answer_is_refused(load, table, cause):
    with pytest.raises(InputError, match=cause):
        load(table)


@pytest.mark.parametrize(
    ("name", "header", "cause"),
    [
        ("gain_db", "Level (dBm)", "reference_power"),
        ("path_loss_db", "RSSI", "reference_power"),
        ("p_max_dbm", "Rx power", "reference_power"),
        ("gain_db", "Power", "reference_power"),
        ("gain_db", "RSRQ", "noise"),
        ("gain", "h_real", "complex"),
    ],
)
def test_a_mapping_does_not_change_what_a_column_is(load, name, header, cause):
    with pytest.raises(InputError, match=cause):
        load(f"distance_m,{header}\n50,-12\n", columns={name: header})


@pytest.mark.parametrize(
    "table",
    [
        "id,path_loss_db\nAda,95\nMax,105\nMin,99\n",
        "id,path_loss_db,quality\na,95,good\nb,105,poor\nc,99,average\n",
        "path_loss_db,Band,Channel,delta_t\n95,3,1,1\n105,3,1,1\n99,3,1,1\n",
        "path_loss_db,method\n95,mean\n105,mean\n99,mean\n",
        "x_m,y_m,path_loss_db,RSRP,received_power_dbm\n1,2,95,-1,-1\n1,2,105,-1,-1\n1,2,99,-1,-1\n",
        "path_loss_db,a,v,user,Frequency (MHz),Time\n95,1,1,1,1,1\n105,1,1,1,1,1\n99,1,1,1,1,1\n",
    ],
)
def test_an_ordinary_table_is_still_read(load, table):
    assert losses(load(table)) == [95, 105, 99]


def test_a_last_device_may_be_the_mean_by_chance(load):
    rows = zip(range(1, 8), [90, 110] * 3 + [100], [400, 600] * 3 + [500], strict=True)
    assert (
        load("id,path_loss_db,samples\n" + "".join(f"n{k},{x},{n}\n" for k, x, n in rows)).users
        == 7
    )


@pytest.mark.parametrize("table", ["x_m,y_m\n-30,40\n", "X (km),Y (m),z_m\n0.03,0,40\n"])
def test_a_position_gives_a_distance(load, table):
    assert load(table).gain == pytest.approx(load("distance_m\n50\n").gain, rel=1e-14, abs=0)


def test_a_mapped_distance_is_a_choice_that_is_said(data_dir):
    scenario = load_scenario(data_dir / "recife_path_loss.csv", columns={"distance_km": "dist"})
    assert any("'PLreal' looks like a measurement" in note for note in scenario.notes)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(("gbk", name) for name in ("北京", "甲", "节点", "车辆", "客户端")),
        *(("cp949", name) for name in ("노드", "뜰 샛길", "단말기", "서울역")),
        *(("cp932", name) for name in ("ユーザー", "端末", "東京駅")),
        *(("big5", name) for name in ("用戶", "基地台")),
        *(("cp1252", name) for name in ("20°C", "ESTAÇÃO", "Größe", "l\u2019été")),
    ],
)
def test_a_short_name_tells_its_code_page(load, encoding, name):
    assert load(f"id,gain\n{name},1e-9\n".encode(encoding)).ids == (name,)


@pytest.mark.parametrize(("encoding", "header"), [("euc_kr", "損失"), ("cp1251", "ПОТЕРИ")])
def test_a_mapped_header_settles_the_code_page(load, encoding, header):
    assert losses(load(f"{header}\n95\n".encode(encoding), columns={"path_loss_db": header})) == [
        95
    ]


def saved(write, *arguments, **arrays):
    content = io.BytesIO()
    write(content, *arguments, **arrays)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "header"),
    [
        (saved(np.save, [[1, 95], [2, 105]]), "2"),
        (saved(np.save, np.array([(1, 95), (2, 105)], "i4,f4")), "f1"),
        (saved(np.savez_compressed, loss=[[95], [105]], other=np.ones(7)), "loss"),
        (saved(scipy.io.savemat, {"M": [[1, 95], [2, 105]], "K": 2}, do_compression=True), "M:2"),
        (saved(scipy.io.savemat, {"cell": {"loss": [95, 105]}, "title": "May"}), "cell.loss"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_arrays_are_columns(load, content, header):
    assert losses(load(content, columns={"path_loss_db": header})) == [95, 105]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (saved(np.savez, gain=[1e-5 + 1e-5j]), r"abs\(h\)\*\*2"),
        (saved(np.savez, gain=np.ones((2, 3))), "is no vector.*gain:1.*2 by 3"),
        (saved(np.savez, gain=[0.1] * 3, samples=[5, 5]), "'samples'.*each of 3 rows"),
        (saved(np.savez, gain=[0.1] * 3, bandwidth=1e6), "share one bandwidth"),
        (saved(np.save, np.array([{}])), "never unpickled"),
        (saved(np.savez, gain=np.array([{}])), "never unpickled"),
        (saved(np.save, np.ones(9))[:-9], "not a readable .npy"),
        (saved(scipy.io.savemat, {"gain": np.ones(9)})[:-9], "not a readable .mat"),
        (saved(np.save, np.ones(2_000_001, np.int8)), "more than 2,000,000 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faulty_arrays_are_refused(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


@pytest.mark.parametrize(
    "content",
    [
        saved(np.save, np.ones(2000, np.int8)),
        saved(np.savez_compressed, gain=np.ones(2000)),
        saved(scipy.io.savemat, {"s": {"gain": np.ones(2000)}}, do_compression=True),
    ],
    ids=["npy", "npz", "mat"],
)
def test_the_size_limit_holds_once_unpacked(load, monkeypatch, content):
    monkeypatch.setattr(reading, "MAX_BYTES", 10_000)
    monkeypatch.setattr(scipy.io, "loadmat", None)
    with pytest.raises(InputError, match="MB in memory, over the limit"):
        load(content)


def test_a_complex_frame_is_refused():
    with pytest.raises(InputError, match=r"abs\(h\)\*\*2"):
        scenario_from_frame(pd.DataFrame({"gain": [0.1 + 0.2j]}))


def test_a_small_table_needs_little_memory(load):
    load("gain\n1e-9\n")
    tracemalloc.start()
    load("gain\n1e-9\n")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6
