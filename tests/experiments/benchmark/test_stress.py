from pathlib import Path

import pytest

from fl_alloc import load_scenario, minimize_time
from fl_alloc.experiments import schemes
from fl_alloc.experiments.benchmark import stress
from fl_alloc.experiments.benchmark.extremes import extreme_case, mixed_case, selection_case
from fl_alloc.model.allocation import Certificate
from fl_alloc.model.parameters import FIELDS
from fl_alloc.model.result import judge
from fl_alloc.solvers.optimal import optimal_at

# Each shows a way in which a simpler solver goes wrong, and is named after it.
HARD = sorted(Path(__file__).with_name("hard-cases").glob("*.toml"))


def assert_certified(trials, cases, model=stress.PAPER):
    tally = stress.Tally()
    tally.add(trials)
    assert tally.findings == []
    key, objectives = ("optimal", 2) if model == stress.PAPER else (f"optimal {model}", 3)
    assert tally.totals[key].certified == objectives * cases


@pytest.mark.parametrize("file", HARD, ids=lambda file: file.stem)
def test_hard_cases_are_solved_and_certified(file):
    scenario = load_scenario(file)
    factor = scenario.deadline_s / minimize_time(scenario).value
    model = stress.WIDER if scenario.time_price_j_per_s else stress.PAPER
    assert_certified(stress.stress_scenario(scenario, factor), 1, model)


def test_the_first_extreme_cases_are_solved_and_certified():
    cases = map(extreme_case, range(100))
    assert_certified((trial for case in cases for trial in stress.stress_scenario(*case)), 100)


def test_the_wider_model_is_drawn_and_certified():
    tally = stress.Tally()
    tally.add(trial for case in range(64) for trial in stress.stress_case(case))
    assert tally.findings == []
    assert tally.totals["optimal wider"].certified == 3 * 32
    drawn = {key for case in range(64) for key in mixed_case(case)[0]._extensions}
    assert tally.totals["optimal selection"].solves == 6
    drawn |= {key for case in range(4) for key in selection_case(case, most_users=5)._extensions}
    assert drawn == {parameter.name for parameter in FIELDS.values() if parameter.extension}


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
    assert saved.gain.tolist() == extreme_case(0)[0].gain.tolist()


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
