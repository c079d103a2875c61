"""Devices along a row, links without coverage, MATLAB's types, and small but costly files."""

import io
import re
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io

from fl_alloc import InputError, load_scenario, minimize_energy
from fl_alloc.training import load_dataset

FAULTS = Path(__file__).parents[1] / "faults"
LOSSES = [88.2, 95.7, 104.3, 111.9]
DRAWS = np.array([[70, 71, 72, 73], LOSSES, [80, 81, 82, 83]])


def losses(scenario):
    return np.round(-10 * np.log10(scenario.gain), 6).tolist()


def saved(save, *arguments, **options):
    save(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(list(row))
    return saved(book.save)


@pytest.mark.parametrize(
    ("table", "name"),
    [
        ("88.2,95.7,104.3,111.9\n", "row 1"),
        ("88,2;95,7;104,3;111,9\n", "row 1"),
        ("% losses\n70 71 72 73\n88.2 95.7 104.3 111.9\n", "row 2"),
        ("sep=;\nDraws of May\n\n70;71;72;73\n\n88,2;95,7;104,3;111,9\n", "row 2"),
        ("0,1,2,3\n88.2,95.7,104.3,111.9\n", "row 1"),
        ("draw 1,70,71,72,73\ndraw 2,88.2,95.7,104.3,111.9\n", "Row 2"),
        (workbook(DRAWS), "row 2"),
        (saved(np.save, DRAWS), "row 2"),
        (saved(np.save, DRAWS[1:2]), "row 1"),
        (saved(np.savez, PL=DRAWS), "PL:row 2"),
        (saved(scipy.io.savemat, {"path_loss_db": DRAWS}), "path_loss_db:row 2"),
        (saved(scipy.io.savemat, {"path_loss_db": DRAWS.T}), "path_loss_db:2"),
    ],
    ids=range(12),
)
def test_a_row_can_be_named(load, table, name):
    assert losses(load(table, columns={"path_loss_db": name})) == LOSSES


def test_rows_with_known_names_are_read_along_and_say_so(load):
    s = load("id,a,b,c,d\npath_loss_db,88.2,95.7,104.3,111.9\nsamples,5,6,7,8\n")
    assert (losses(s), s.ids, s.samples.tolist()) == (LOSSES, tuple("abcd"), [5, 6, 7, 8])
    assert "a device in each of 4 columns" in s.notes[0]


@pytest.mark.parametrize(
    ("table", "name", "words"),
    [
        ("88,95,104\n", "row 2", "has 1 row of numbers, so no 'row 2'"),
        ("88,95,104\n90,91,\n", "row 2", "column 3: 'row 2' is blank"),
        (saved(np.save, DRAWS), "row 4", "has 3 rows"),
        ("88,x,104\n", "row 1", "column 2: 'row 1' is 'x'"),
        ("88,95,104\nnum_samples,5,6,7\n", "row 1", "begin each with its name"),
        ("PL,88,95\nnum_samples,5,6\n", "row 1", "looks like samples"),
        (saved(np.savez, PL=DRAWS), "PL", "'PL:row 1', or a column such as 'PL:1'"),
    ],
    ids=range(7),
)
def test_a_row_that_cannot_be_read_is_refused(load, table, name, words):
    with pytest.raises(InputError, match=words):
        load(table, columns={"path_loss_db": name})


def test_a_column_may_still_be_called_row_1(load):
    assert losses(load("Row 1,Row 2\n88,1\n95,2\n", columns={"path_loss_db": "Row 1"})) == [88, 95]


def test_one_row_is_not_taken_for_one_device():
    with pytest.raises(InputError, match="For 4 devices, write path_loss_db = 'row 1'"):
        load_scenario(FAULTS / "row_vector.toml")
    s = load_scenario(devices=FAULTS / "row_vector.csv", columns={"path_loss_db": "row 1"})
    assert minimize_energy(s).energy_j == pytest.approx(3.093967, rel=1e-6)


def test_the_axis_of_a_matrix_is_never_guessed_in_silence():
    with pytest.raises(
        InputError, match=r"gain = 'h:row 1' .the first row, as 4 devices"
    ) as refusal:
        load_scenario(FAULTS / "draws_by_users.mat")
    assert "h:2" not in str(refusal.value)
    named = load_scenario(FAULTS / "draws_by_users.toml")
    assert any("read as 6 devices" in x and "'h:row 1'" in x for x in named.notes)


@pytest.mark.parametrize("name", ["radio_map.toml", "radio_map_db.toml"])
def test_a_radio_map_leaves_out_what_it_does_not_cover(name):
    s = load_scenario(FAULTS / name)
    assert s.users == 34
    assert "leaves out 2 of 36 rows" in s.notes[0]


@pytest.mark.parametrize(
    ("column", "covered", "uncovered"),
    [
        *(("gain", "1e-9", x) for x in ("0", "0.0", "0.000000e+00")),
        *(("gain_db", "-90", x) for x in ("-inf", "-Inf", "\u2212\u221e", "-Infinity")),
        *(("path_loss_db", "90", x) for x in ("inf", "+Inf", "Inf dB")),
        ("normalised_gain", "1e-9", "0"),
        ("received_power_w", "1e-9", "0"),
        ("received_power_dbm", "-60", "-inf"),
    ],
)
def test_a_link_without_coverage_is_a_gap(load, column, covered, uncovered):
    table = f"id,{column}\na,{uncovered}\nb,{covered}\n"
    keys = 'reference_power = "1 W"\n' if "power" in column else ""
    assert losses(load(table, f"{keys}[table]\nskip_incomplete = true")) == [90]
    with pytest.raises(InputError, match=r"row 2.*no coverage.*skip_incomplete"):
        load(table, keys)


@pytest.mark.parametrize(
    "table", ["gain_db\ninf\n-90\n", "path_loss_db\n-inf\n90\n", "gain_db\n0\n-90\n"]
)
def test_a_perfect_link_is_no_gap(load, table):
    with pytest.raises(InputError, match="row 2"):
        load(table, "[table]\nskip_incomplete = true")


def test_a_matlab_table_is_named_and_counts_only_if_it_is_needed(load):
    table = (FAULTS / "matlab_table.mat").read_bytes()
    with pytest.raises(InputError, match=r"'links' is a MATLAB table.*writetable"):
        load(table)
    assert losses(load(table + saved(scipy.io.savemat, {"gain": [1e-9, 1e-8]})[128:])) == [90, 80]
    with pytest.raises(InputError, match=r"no column gain.*'links' is a MATLAB table"):
        load(table + saved(scipy.io.savemat, {"k": 3})[128:])


def test_other_variables_of_a_workspace_do_no_harm(load):
    others = {"title": "", "empty": [], "cells": np.array([[1, 2], "a"], object), "s": {"t": ""}}
    assert losses(load(saved(scipy.io.savemat, {"gain": [1e-9, 1e-8]} | others))) == [90, 80]


def test_ignore_applies_to_arrays(load, tmp_path):
    data = load_dataset(FAULTS / "one_feature.mat", target="y", ignore=["Xtest", "ytest"])
    assert (data.rows, data.dimension) == (12, 1)
    with pytest.raises(InputError, match=r"'Xtest'.*--ignore"):
        load_dataset(FAULTS / "one_feature.mat")
    content = saved(np.savez, gain=[1e-9, 1e-8], samples_per_class=[[5, 6], [7, 8]])
    assert load(content, columns={"ignore": ["samples_per_class"]}).users == 2


def test_named_classes_in_arrays_train_as_from_a_csv(tmp_path):
    stored = scipy.io.loadmat(FAULTS / "class_names.mat", simplify_cells=True)
    rows = (",".join([*map(str, x), y]) for x, y in zip(stored["X"], stored["y"], strict=True))
    (tmp_path / "a.csv").write_text("\n".join(["a,b,c,d,y", *rows]))
    np.savez(tmp_path / "a.npz", X=stored["X"], y=stored["y"].astype("S"))
    clean = load_dataset(tmp_path / "a.csv")
    for file in (FAULTS / "class_names.mat", tmp_path / "a.npz"):
        data = load_dataset(file)
        assert np.array_equal(data.target, clean.target)
        assert data.preprocessing[-1] == "target +1 for 'dog' and -1 for 'cat'"


def test_images_that_are_too_many_get_the_true_reason():
    with pytest.raises(InputError, match=r"'x_train' has 153,600,000 entries.*1,229 MB in memory"):
        load_dataset(FAULTS / "colour_images.npz")


def with_images(**arrays):
    file = io.BytesIO((FAULTS / "colour_images.npz").read_bytes())
    with zipfile.ZipFile(file, "a") as archive:
        for name, array in arrays.items():
            archive.writestr(f"{name}.npy", saved(np.save, array))
    return file.getvalue()


def test_an_array_that_is_not_used_counts_for_nothing(load, tmp_path):
    assert losses(load(with_images(gain=[1e-9, 1e-8]))) == [90, 80]
    (tmp_path / "a.npz").write_bytes(with_images(x=np.eye(4), z=[0, 1, 0, 1]))
    assert load_dataset(tmp_path / "a.npz", target="z").rows == 4


def resized(variables, shape):
    """A .mat file in which the one array of 3 by 5 declares another shape."""
    content = saved(scipy.io.savemat, variables)
    assert content.count(struct.pack("<II", 3, 5)) == 1
    return content.replace(struct.pack("<II", 3, 5), struct.pack("<II", *shape))


def far_remarks():
    book = openpyxl.load_workbook(io.BytesIO(workbook([["path_loss_db"], *[[90]] * 3000])))
    for row in range(1, 3000):
        book.active.cell(row, 16_384, "x")
    return saved(book.save)


CELLS = np.full((3, 5), 1.0, dtype=object)
SMALL_BUT_HUGE = {
    "huge_cell.mat": ((FAULTS / "huge_cell.mat").read_bytes, "400,000,000 entries"),
    "far_cells.xlsx": ((FAULTS / "far_cells.xlsx").read_bytes, "^2$"),
    "inner_cell.mat": (lambda: resized({"s": {"gain": CELLS}}, (20_000, 20_000)), "in memory"),
    "unused_cell.mat": (lambda: resized({"gain": 1e-9, "c": CELLS}, (20_000, 20_000)), "^1$"),
    "long_cell.mat": (lambda: resized({"gain": CELLS}, (1, 3_000_000)), "more than 2,000,000"),
    "far_remarks.xlsx": (far_remarks, "^3000$"),
    "far_name.csv": (lambda: b"gain" + b"," * 16_000 + b"x\n" + b"1e-9\n" * 50_000, "^50000$"),
    "many_names.csv": (
        lambda: b"gain," + b",".join(b"c%d" % k for k in range(9000)) + b"\n1e-9" * 50_000,
        "nearly all their cells are empty",
    ),
}
_CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (25, 25))
import fl_alloc
try:
    print(fl_alloc.load_scenario(sys.argv[1]).users)
except fl_alloc.InputError as error:
    print(error)
print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process")
@pytest.mark.parametrize("name", SMALL_BUT_HUGE)
def test_a_small_file_costs_little(name, tmp_path):
    content, expected = SMALL_BUT_HUGE[name]
    (tmp_path / name).write_bytes(content())
    run = subprocess.run(
        [sys.executable, "-c", _CAPPED, tmp_path / name], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    answer, peak_kb = run.stdout.splitlines()
    assert re.search(expected, answer)
    assert int(peak_kb) < 500_000
