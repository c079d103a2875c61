import shlex
from pathlib import Path

import cvxpy as cp
import pytest

EXAMPLE = Path(__file__).parents[3] / "docs" / "examples" / "my_closed_form.py"
MISSING = next(name for name in ("MOSEK", "XPRESS") if name not in cp.installed_solvers())
QUICK = ("verify", "--users", 4, "--checks", "cpu_frequency")


@pytest.mark.ecos
def test_json_has_a_row_for_each_check_and_solver(cli):
    run = cli("verify", "--users", 4, "--format", "json")
    rows = run.json()
    assert run.exit_code == 0
    assert len({(row["check"], row["solver"]) for row in rows}) == len(rows) == 5 * 3 + 11 * 2
    for row in rows:
        if row["verdict"] == "agree":
            ratio = row["solver_value"] / row["closed_form_value"]
            assert ratio - 1 == pytest.approx(row["difference"])
            assert abs(row["difference"]) <= row["tolerance"]
            assert min(row["build_time_s"], row["solve_time_s"]) > 0


def test_drops_are_counted_and_replayed_by_their_seed(cli):
    assert "Checks: 3 agree, 0 disagree" in cli(*QUICK, "--drops", 3).stdout
    last = cli(*QUICK, "--drops", 3, "--format", "json").json()[-1]
    again = cli(*QUICK, "--seed", last["seed"], "--format", "json").json()[-1]
    assert (last["drop"], last["closed_form_value"]) == (2, again["closed_form_value"])


@pytest.mark.ecos
def test_a_missing_solver_fails_only_when_it_is_the_only_one(cli):
    run = cli(*QUICK, "--solvers", f"ecos,{MISSING}")
    assert run.exit_code == 0
    assert "not installed" in run.stdout
    alone = cli(*QUICK, "--solvers", MISSING, "--format", "json")
    assert alone.exit_code == 1
    assert (alone.json()[0]["verdict"], alone.json()[0]["solver_value"]) == ("no answer", None)


@pytest.mark.ecos
def test_as_printed(cli):
    run = cli("verify", "--users", 20, "--as-printed", "--solvers", "ecos")
    assert run.exit_code == 1
    assert "Checks: 0 agree, 5 disagree" in run.stdout


def test_a_misprint_that_does_not_show_is_not_left_looking_right(cli):
    run = cli("verify", "--users", 1, "--as-printed", "--checks", "theorem-3-factor")
    assert "theorem-3-factor: the misprint changes nothing on this instance" in run.stdout


def test_a_candidate_and_its_counterexample(cli):
    candidate = ("--users", 5, "--drops", 3, "--candidate", "least_bandwidth=m.py:least_bandwidth")
    Path("m.py").write_text(EXAMPLE.read_text() + "print('noise')\n")
    assert cli("verify", *candidate, "--format", "json").json()[0]["verdict"] == "agree"
    assert not list(Path().glob("*.toml"))

    Path("m.py").write_text(EXAMPLE.read_text().replace("np.log(2)", "0.7"))
    run = cli("verify", *candidate, "--out", "my runs", "--solvers", "ecos")
    assert run.exit_code == 1
    command = run.stdout.partition("Replay the worst: fl-alloc ")[2].splitlines()[0]
    replay = cli(*shlex.split(command))
    assert replay.exit_code == 1
    fault = run.stdout.partition("at worst")[2].splitlines()[0]
    assert f"is wrong on this instance:{fault}" in replay.stdout
    assert "CLARABEL" not in replay.stdout
    assert "-2.toml" in cli("verify", *candidate, "--out", "my runs").stdout
    assert "is not saved" in cli("verify", *candidate, "--out", "m.py").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--solvers", "ecso"), "did you mean 'ECOS'?"),
        (("--solvers", ","), "no solver is named"),
        (("--checks", "tdma"), "there is no check 'tdma'"),
        (("--users", 50_000), "too many"),
        (("--candidate", "m.py:f"), "write STEP=file.py:function"),
        (("--candidate", "cpu_frequency=m.py:f"), "no such file"),
        (("--candidate", "cpu_frequency=m.py:f", "--as-printed"), "leave out"),
    ],
)
def test_bad_input(cli, arguments, message):
    run = cli("verify", *arguments)
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr
