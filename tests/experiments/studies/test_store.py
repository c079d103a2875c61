import json
import random
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

from fl_alloc import InputError, atomic
from fl_alloc.experiments import open_study
from fl_alloc.experiments.studies import files, store

FORMAT_1 = Path(__file__).with_name("format-1")
# The command that wrote it. Never write it again: it stands for the studies that users hold.
FORMAT_1_FLAGS = ("--users", 4, "--vary", "deadline=45s,2min", "--schemes", "optimal,tdma")
PROGRAM = "fl_alloc.experiments.cli"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def sweep(slow, out, jobs=1):
    varied = ("--users", 5, "--vary", "p_max=10dBm,20dBm", "--drops", 150)
    return ("sweep", *varied, "--schemes", f"optimal,{slow.spec}", "--jobs", jobs, "--out", out)


@posix
def test_a_study_killed_at_random_moments_gives_the_same_rows(
    cli, slow, start, wait_for, stored, monkeypatch
):
    assert cli(*sweep(slow, "calm")).exit_code == 0
    monkeypatch.setenv("PAUSE", "0.02")
    chance = random.Random(0)
    for sign, jobs in ((signal.SIGKILL, 1), (signal.SIGINT, 1), (signal.SIGKILL, 2)):
        goal = len(slow.calls()) + chance.randrange(25, 60)
        process = start(PROGRAM, *sweep(slow, "out", jobs), stderr=subprocess.PIPE)
        wait_for(lambda goal=goal: len(slow.calls()) >= goal)
        if sign == signal.SIGINT:
            assert "another run is working" in cli(*sweep(slow, "out")).stderr
        time.sleep(chance.uniform(0, 0.1))
        process.send_signal(sign)
        # This returns only when the workers, which share the pipe, have gone too.
        said = process.communicate(timeout=120)[1]
        if sign == signal.SIGINT:
            assert (process.returncode, "Finished rows are kept" in said) == (130, True)
    assert "unfinished" in cli("report", "out").stderr
    monkeypatch.setenv("PAUSE", "0")
    before = len(slow.calls())
    assert cli(*sweep(slow, "out")).exit_code == 0
    assert 0 < len(slow.calls()) - before < 300
    assert_frame_equal(stored(), stored("calm"), check_exact=True)


@pytest.mark.parametrize("step", ["before the file", "after the file", "after the header"])
def test_a_kill_while_finishing_loses_nothing(run, stored, tmp_path, monkeypatch, step):
    real, folder = store.Store.finish, tmp_path / "out"

    def finish(self):
        shutil.copy(folder / store.JOURNAL, tmp_path / "before")
        real(self)
        shutil.copy(folder / store.JOURNAL, tmp_path / "after")

    with monkeypatch.context() as patch:
        patch.setattr(store.Store, "finish", finish)
        run()
    whole = stored()
    shutil.copy(tmp_path / ("after" if "header" in step else "before"), folder / store.JOURNAL)
    if step == "before the file":
        (folder / files.RESULTS).unlink()
    assert run().new_rows == 0
    assert_frame_equal(stored(), whole, check_exact=True)
    assert not (folder / store.JOURNAL).exists()


def test_ctrl_c_that_a_scheme_swallows_is_not_stored_as_a_failure(run, stored, monkeypatch):
    def fragile(scenario):
        import os
        import signal

        import fl_alloc

        try:
            if os.environ.pop("PRESS", None):
                signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise RuntimeError("as compiled code reports it") from None
        return fl_alloc.minimize_time(scenario)

    monkeypatch.setenv("PRESS", "1")
    with pytest.raises(KeyboardInterrupt):
        run(schemes=[fragile])
    assert run(schemes=[fragile]).failures().empty


def test_a_full_disk_is_explained_and_the_study_resumes(run, stored, monkeypatch):
    real = sqlite3.connect

    def cramped(path):
        database = real(path)
        database.execute("PRAGMA max_page_count = 24")
        return database

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", cramped)
        with pytest.raises(InputError, match=r"disk is full.*finished rows are kept"):
            run(drops=300)
    assert 0 < run(drops=300).new_rows < 1200
    run("calm", drops=300)
    assert_frame_equal(stored(), stored("calm"), check_exact=True)


def test_a_full_disk_leaves_the_earlier_results_whole(run, stored, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    run()
    with monkeypatch.context() as patch:
        patch.setattr(atomic.os, "fsync", full)
        with pytest.raises(InputError, match="No space left"):
            run(drops=8)
    assert len(stored()) == 24
    assert run(drops=8).new_rows == 0


@pytest.fixture
def old(tmp_path):
    return Path(shutil.copytree(FORMAT_1, tmp_path / "old"))


def test_format_1_opens_reports_and_resumes(cli, old):
    rows = open_study(old).rows
    assert (len(rows), set(rows["status"])) == (12, {"optimal", "infeasible"})
    assert cli("report", old).exit_code == 0
    assert (old / "report.html").exists()
    resumed = cli("sweep", *FORMAT_1_FLAGS, "--drops", 4, "--out", old)
    assert "Solved 4 rows and reused 12" in resumed.stderr
    assert_frame_equal(open_study(old).rows.query("drop < 3").reset_index(drop=True), rows)


def rewrite(folder, old_text, new_text, factor=1.0):
    table = pq.read_table(folder / files.RESULTS)
    header = table.schema.metadata[b"fl_alloc"].replace(old_text, new_text)
    energy = pa.array(table["energy_j"].to_numpy() * factor)
    table = table.set_column(table.column_names.index("energy_j"), "energy_j", energy)
    pq.write_table(table.replace_schema_metadata({b"fl_alloc": header}), folder / files.RESULTS)


@pytest.mark.parametrize(
    ("factor", "words"), [(1 + 1e-9, "reused 12"), (1.001, "which this release solves differently")]
)
def test_another_releases_rows_are_kept_only_if_they_repeat(cli, old, factor, words):
    rewrite(old, b'"builds": {"optimal": "', b'"builds": {"optimal": "other', factor)
    assert words in cli("sweep", *FORMAT_1_FLAGS, "--drops", 3, "--out", old).stderr


def test_a_newer_format_asks_for_an_upgrade(cli, old):
    rewrite(old, b'"format": 1', b'"format": 4')
    for command in (("report", old), ("sweep", "--out", old)):
        refused = cli(*command)
        assert (refused.exit_code, "upgrade fl-alloc" in refused.stderr) == (2, True)


@pytest.mark.parametrize("harm", ["cut", "flipped", "foreign"])
def test_a_damaged_file_is_named(cli, old, harm):
    path = old / files.RESULTS
    content = bytearray(path.read_bytes())
    column = pq.read_metadata(path).row_group(0).column(4)
    content[column.data_page_offset - 3] ^= 1
    path.write_bytes(content[:200] if harm == "cut" else content)
    if harm == "foreign":
        pd.DataFrame({"x": [1]}).to_parquet(path)
    refused = cli("report", old)
    assert (refused.exit_code, "results.parquet is damaged" in refused.stderr) == (2, True)


def test_a_format_1_study_of_a_users_scheme_goes_on(cli, tmp_path):
    shutil.copytree(FORMAT_1.with_name("format-1-own-scheme"), tmp_path / "own")
    flags = ("--users", 3, "--schemes", "optimal,own/mine.py:half", "--jobs", 1, "--out", "own")
    assert "Solved 2 rows and reused 4" in cli("sweep", *flags, "--drops", 3).stderr


def test_a_format_1_study_notices_a_changed_scheme(cli, tmp_path):
    file = shutil.copytree(FORMAT_1.with_name("format-1-own-scheme"), tmp_path / "own") / "mine.py"
    file.write_text(file.read_text().replace("0.5", "0.6"))
    flags = ("--users", 3, "--schemes", "optimal,own/mine.py:half", "--jobs", 1, "--out", "own")
    assert "rows of half, whose code or data" in cli("sweep", *flags, "--drops", 3).stderr


def test_a_column_that_an_earlier_release_lacked_is_null(cli, old):
    path, before = old / files.RESULTS, open_study(old).rows
    pq.write_table(pq.read_table(path).drop_columns(["rounds", "message"]), path)
    assert open_study(old).rows["rounds"].isna().all()
    assert cli("report", old).exit_code == 0
    assert "reused 12" in cli("sweep", *FORMAT_1_FLAGS, "--drops", 4, "--out", old).stderr
    rows = open_study(old).rows
    kept, new = rows[rows["drop"] < 3], rows[(rows["drop"] == 3) & rows["energy_j"].notna()]
    assert kept[["rounds", "message"]].isna().all(axis=None)
    assert kept["eta"].dropna().tolist() == before["eta"].dropna().tolist()
    assert len(new) == (new["rounds"] > 0).sum() > 0


def test_an_unfinished_study_with_other_columns_goes_on(cli, old):
    before, header = open_study(old).rows, files.read_header(old / files.RESULTS)
    layout = (["eta", "min_deadline_s", "energy_j"], ["status", "drop_seed"])
    with closing(sqlite3.connect(old / store.JOURNAL)) as journal, journal:
        journal.executescript(store._TABLES)
        journal.execute("INSERT INTO header VALUES (?)", [json.dumps(header | {"layout": layout})])
        for (deadline, scheme), rows in before.groupby(["deadline", "scheme"]):
            numbers = rows[layout[0]].to_numpy().T.tobytes()
            facts = json.dumps([rows[key].tolist() for key in layout[1]])
            piece = (json.dumps([deadline]), scheme, 0, 3, numbers, facts)
            journal.execute("INSERT INTO pieces VALUES (?, ?, ?, ?, ?, ?)", piece)
    assert "reused 12" in cli("sweep", *FORMAT_1_FLAGS, "--drops", 3, "--out", old).stderr
    after, shared = open_study(old).rows, [*layout[0], *layout[1]]
    pd.testing.assert_frame_equal(after[shared], before[shared])
    assert after["rounds"].isna().all()
