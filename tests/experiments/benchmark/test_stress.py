import pytest

from fl_alloc import load_scenario
from fl_alloc.allocation import Certificate
from fl_alloc.experiments import schemes
from fl_alloc.experiments.benchmark import stress
from fl_alloc.optimal import optimal_at
from fl_alloc.result import judge

# Cases that each show a way in which a simpler solver goes wrong.
HARD = {
    "a step that the deadline cuts short looks like a CPU at its cap": [913, 675, 797, 1155, 181],
    "the last digits of the deadline are worth joules": [125, 1171, 1752, 839],
    "eta lies between two cuts": [2339, 3603, 3801],
    "rounding adds up over identical devices": [630],
    "Algorithm 3 spends the allowance for rounding": [15304],
    "a neighbouring eta is feasible only to rounding": [11311, 19940],
}


@pytest.mark.parametrize("cases", [*HARD.values(), range(100)], ids=[*HARD, "the first cases"])
def test_extreme_cases_are_solved_and_certified(cases):
    tally = stress.Tally()
    tally.add(trial for case in cases for trial in stress.stress_case(case))
    assert tally.findings == []
    assert tally.totals["optimal"].certified == 2 * len(cases)


def test_a_false_certificate_is_caught_and_saved(cli, tmp_path, monkeypatch):
    def boast(scenario, name, objective):
        """The best allocation at one eta, passed off as the best of all."""
        if name != "optimal" or objective != "time":
            return schemes.solve(scenario, name, objective)
        found = optimal_at(scenario, objective, 0.5)
        claim = Certificate(found.certificate.lower_bound, 0, 0)
        return judge(scenario, found.replace(certificate=claim), objective, name)

    monkeypatch.setattr(stress, "solve", boast)
    run = cli("stress", "--drops", 1, "--jobs", 1, "--out", "found")
    assert run.exit_code == 1
    assert "below the lower bound" in run.stdout
    saved = load_scenario(tmp_path / "found" / "seed0-case0-optimal-time.toml")
    assert saved.gain.tolist() == stress.extreme_case(0)[0].gain.tolist()


def test_too_many_uncertified_answers_fail_the_run():
    good = stress.Trial(0, "tdma", "time", "optimal", 0.0, 0.0, "")
    tally = stress.Tally()
    tally.add([good] * 5000 + [good._replace(status="feasible")])
    assert not tally.passed
    tally.add([good] * 5000)
    assert tally.passed


def test_the_command(cli):
    run = cli("stress", "--drops", 3, "--jobs", 1, "--format", "json")
    assert run.exit_code == 0
    assert [entry["solves"] for entry in run.json()["schemes"]] == [6] * 6
