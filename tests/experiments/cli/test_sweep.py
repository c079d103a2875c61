import pandas as pd
import pytest

SMALL = ("--users", 3, "--drops", 3, "--out", "out")


def test_sweep_leaves_rows_and_report_prints_the_same_table(cli, tmp_path):
    flags = ("--vary", "p_max=10dBm,20dBm", "--schemes", "optimal,tdma", "--seed", 2, *SMALL)
    swept = cli("sweep", *flags, "--format", "json")
    assert swept.exit_code == 0
    rows = pd.read_parquet(tmp_path / "out/results.parquet")
    means = rows.groupby(["p_max", "scheme"])["energy_j"].mean()
    assert [row["energy_j"] for row in swept.json()] == pytest.approx(means.tolist())
    assert cli("report", "out/results.parquet", "--format", "json").stdout == swept.stdout


def test_flags_beat_a_study_file_and_a_failing_scheme_exits_with_1(cli, tmp_path):
    (tmp_path / "mine.py").write_text("def noisy(scenario):\n    print('hello')\n")
    (tmp_path / "study.toml").write_text(
        'schemes = ["tdma"]\nobjective = "time"\ndrops = 9\n[set]\nusers = 8\n[vary]\na = [99]\n'
    )
    swept = cli("sweep", "study.toml", "--scheme", "mine.py:noisy", "--jobs", 1, *SMALL)
    assert swept.exit_code == 1
    assert "noisy failed on 3 rows, first at a = 99, drop 0" in swept.stderr
    assert "completion" in swept.stdout
    assert "hello" not in swept.stdout
    assert "users was 3, now 8" in cli("sweep", "--study", "study.toml", "--out", "out").stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sweep", "--vary", "p_max", *SMALL), "write it as p_max=10dBm,20dBm"),
        (("sweep", "--vary", "a=1", "--vary", "a=2", *SMALL), "varied twice"),
        (("sweep", "--jobs", 2, "--cluster", "unused", *SMALL), "give one of them"),
        (("sweep", "--out", "file"), "a file is in the way"),
        (("report", "nowhere"), "does not exist"),
        (("report", "file"), "does not exist"),
    ],
)
def test_bad_input_exits_with_2(cli, tmp_path, arguments, message):
    (tmp_path / "file").touch()
    refused = cli(*arguments)
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert message in refused.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
