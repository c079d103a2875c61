import subprocess
import sys

import numpy as np
import pytest

from fl_alloc import load_scenario, minimize_energy


def test_it_works_without_arguments(cli, tmp_path):
    run = cli("train", "--plot", "loss.png")
    assert run.exit_code == 0
    assert "digits (scikit-learn)" in run.stdout
    assert "reached eps0 within the deadline" in run.stdout
    assert (tmp_path / "loss.png").read_bytes().startswith(b"\x89PNG")


def test_the_plan_rests_on_the_datas_bounds_and_size(cli):
    found = cli("train", "--format", "json").json()
    learning = {key: found["learning"][key] for key in ("L", "gamma", "xi", "delta")}
    plan = minimize_energy(load_scenario(samples=35, model_size=2 * 32 * 61.0, **learning))
    assert found["planned"]["energy_j"] == pytest.approx(plan.energy_j)
    assert found["actual"]["accuracy"] <= 1e-3
    assert len(found["history"]) == found["actual"]["rounds"] + 1
    assert found["history"][-1]["energy_j"] == found["actual"]["energy_j"] < plan.energy_j


def test_what_the_user_sets_is_kept(cli, tmp_path):
    (tmp_path / "cell.csv").write_text("path_loss_db,samples\n90,40\n100,300\n")
    flags = ("--model-size", "9kbit", "--a", 77, "--xi", 1, "--eps0", 1e-6, "--local-steps", 3)
    run = cli("train", "cell.csv", *flags, "--format", "json")
    found = run.json()
    assert found["data"]["samples"] == [40, 300]
    assert (found["model_size_bit"], found["learning"]["a"]) == (9000, 77)
    assert found["actual"]["local_steps"] == 3
    assert found["actual"]["accuracy"] <= 1e-6
    assert "Theorem 1 does not hold" in run.stderr
    assert "gradient and update take 3,904 bit" in run.stderr


@pytest.mark.parametrize("scheme", ["alternating", "eb-fdma", "tdma", "random", "mine.py:plan"])
def test_any_scheme_plans(cli, tmp_path, scheme):
    code = "import fl_alloc\ndef plan(s):\n    print('hi')\n    return fl_alloc.minimize_time(s)\n"
    (tmp_path / "mine.py").write_text(code)
    assert cli("train", "--users", 6, "--scheme", scheme, "--format", "json").json()["on_time"]


def test_a_whole_plan_is_followed_step_for_step(cli):
    found = cli("train", "--whole", "--format", "json").json()
    continuous = cli("train", "--format", "json").json()["planned"]["energy_j"]
    planned, actual = found["planned"], found["actual"]
    assert actual["local_steps"] == planned["local_steps"]
    assert actual["energy_j"] / planned["energy_j"] == pytest.approx(
        actual["rounds"] / planned["rounds"]
    )
    assert found["whole_excess"] == pytest.approx(planned["energy_j"] / continuous - 1)


def test_a_users_table_is_named_as_plain_text(cli, tmp_path):
    rows = np.random.default_rng(0).normal(size=(200, 3)) @ np.tri(3)
    np.savetxt(tmp_path / "own.csv", rows, delimiter=",", header="$\\x$\x1b[1m,b,c", comments="")
    flags = ("--data", "own.csv", "--target", "$\\x$\x1b[1m", "--users", 4, "--plot", "own.svg")
    run = cli("train", *flags)
    assert run.exit_code == 0
    assert r"own.csv (target $\x$\x1b[1m): 200 rows, 2 features" in run.stdout


def test_only_the_default_deadline_gives_way(cli):
    flags = ("train", "--a", 1e6, "--format", "json")
    default, chosen = cli(*flags), cli(*flags, "--deadline", "150s")
    assert (default.exit_code, default.json()["objective"]) == (0, "time")
    assert "no plan meets the default deadline" in default.stderr
    assert (chosen.exit_code, chosen.json()["status"]) == (3, "infeasible")
    assert "least feasible deadline" in chosen.stderr


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        (("--xi", 30), 1, "training diverges"),
        (("--delta", 20), 1, "lower delta"),
        (("--max-rounds", 1), 1, "raise --max-rounds"),
        (("--ridge", 1e-6), 2, "beyond any plan"),
        (("--samples", 500), 2, "too few rows"),
        (("--scheme", "alternating", "--whole"), 2, "whole counts"),
        (("--plot", "loss.doc"), 2, "figure format"),
    ],
)
def test_failures_say_why(cli, flags, code, message):
    run = cli("train", *flags)
    assert run.exit_code == code
    assert message in run.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_all_of_blog_feedback_trains_in_under_1_gb(data_dir):
    code = (
        "import sys; from fl_alloc.experiments.cli import main; code = main(sys.argv[1:]);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]); sys.exit(code)"
    )
    flags = ["train", "--data", data_dir / "BlogFeedback.zip", "--users", "120"]
    run = subprocess.run([sys.executable, "-c", code, *flags], capture_output=True, check=True)
    assert b"60,021 rows, 276 features" in run.stdout
    assert b"500 rows each" in run.stdout
    assert int(run.stdout.split()[-1]) * 1024 < 1e9
