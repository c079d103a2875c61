import shlex
from pathlib import Path

import pytest

QUICK = ("calibrate", "--users", 8, "--checks", 2)
# Never write it again: it stands for the calibrations that users hold.
FORMAT_1 = Path(__file__).with_name("format-1") / "calibrated.toml"


def test_the_written_scenario_trains_on_the_same_plan(cli):
    flags = ("--xi", 0.3, "--eps0", 1e-5, "--partition", "non-iid", "--scheme", "tdma")
    fitted = cli(*QUICK, *flags, "--out", "my fit.toml", "--format", "json").json()
    trained = cli(*shlex.split(fitted["command"])[1:], "--format", "json").json()
    for key in ("data", "learning", "planned", "scheme"):
        assert trained[key] == fitted[key]
    assert trained["on_time"]


def test_a_scenario_calibrated_in_format_1_gives_the_same_plan(cli):
    run = cli("train", FORMAT_1, "--format", "json")
    found = run.json()
    assert (found["data"]["samples"], found["learning"]["xi"]) == ([449] * 4, 0.3)
    assert found["planned"]["energy_j"] == pytest.approx(5.9718326e-05, rel=1e-6)
    assert found["on_time"]
    assert "model_size" not in run.stderr


def test_an_earlier_fit_is_replaced_only_when_asked(cli):
    assert cli(*QUICK, "--checks", 0).exit_code == 0
    again = ("calibrate", "calibrated.toml", "--checks", 0)
    assert "use --overwrite" in cli(*again).stderr
    replaced = cli(*again, "--overwrite")
    assert (replaced.exit_code, "data's bounds: a, v" in replaced.stderr) == (0, True)


def test_the_report_states_margin_and_saving(cli):
    run = cli(*QUICK, "--margin", 0.25)
    assert run.exit_code == 0
    for text in ("digits (scikit-learn)", "at least 25% more rounds", "on 2 of 2 unseen", "saves"):
        assert text in run.stdout


def test_it_works_where_the_bounds_are_infeasible(cli):
    run = cli("calibrate", "--deadline", "0.1s", "--checks", 0)
    assert run.exit_code == 0
    assert "The bounds give no plan" in run.stdout


def test_a_plan_that_fails_its_checks_exits_with_1(cli):
    run = cli(*QUICK, "--max-rounds", 2, "--format", "json")
    assert (run.exit_code, run.json()["on_time"]) == (1, 0)


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        (("--out", "own.toml"), 2, "would replace your data"),
        (("--out", "own.toml", "--overwrite"), 2, "would replace your data"),
        (("--out", "own.toml", "--overwrite", "--data", "own.csv"), 2, "would replace your data"),
        (("--out", "own.json"), 2, "ends in .toml"),
        (("--deadline", "1ms"), 3, "least feasible deadline"),
    ],
)
def test_a_refusal_leaves_the_files_alone(cli, tmp_path, flags, code, message):
    text = "x,y\n" + "".join(f"{k % 7},{k % 7 + k % 3}\n" for k in range(40))
    (tmp_path / "own.csv").write_text(text)
    run = cli(*QUICK, *flags)
    assert run.exit_code == code
    assert message in run.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"own.csv": text}


def test_a_calibrated_plan_holds_on_unseen_partitions_of_blog_feedback(cli, data_dir):
    found = cli("calibrate", "--data", data_dir / "BlogFeedback.zip", "--format", "json").json()
    checks = found["checks"]
    assert len({check["seed"] for check in checks} - set(found["pilot_seeds"])) == 10
    assert found["on_time"] >= 9
    assert sum(check["actual"]["completion_time_s"] <= 150 for check in checks) >= 9
    assert -0.3 < found["energy_error"] < 0
    assert found["actual_saving"] > 0.5
