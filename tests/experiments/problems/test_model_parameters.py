"""A model's own parameters and quantities, and schemes that hold some variables."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import fl_alloc
from fl_alloc.baselines.modeling import Model
from fl_alloc.errors import InputError
from fl_alloc.experiments import Study, compare, frontier, run_study, solve
from fl_alloc.inputs import load_settings

FILE = Path(__file__).with_name("amplifier_model.py")
AMPLIFIER, HOLDING = f"{FILE}:Amplifier", [f"{FILE}:top_speed", f"{FILE}:full_power"]
SMALL = fl_alloc.load_scenario(users=5, time_price=0.5)


def equivalents(s, objective="energy"):
    """The built-in optimum, also with the speeds and with the powers at their caps."""
    scenarios = (s, s.replace(f_min_hz=s.f_max_hz), s.replace(p_min_w=s.p_max_w))
    return pytest.approx([solve(x, objective=objective).value for x in scenarios], rel=1e-6)


@pytest.mark.parametrize("objective", ["energy", "time", "weighted"])
@pytest.mark.parametrize("efficiency", [None, 0.2])
def test_the_amplifier_equals_its_built_in_equivalents(objective, efficiency):
    parameters, e = efficiency and {"efficiency": efficiency}, efficiency or 0.5
    table = compare(SMALL, ["optimal", *HOLDING], objective, model=AMPLIFIER, parameters=parameters)
    same = SMALL.replace(gain=SMALL.gain * e, p_max_w=SMALL.p_max_w / e)
    assert table.value.tolist() == equivalents(same, objective)
    assert set(table.status) == {"optimal"}
    assert table.mean_cpu_hz[1] == pytest.approx(SMALL.f_max_hz.mean())


def test_holding_needs_no_model():
    def equal_band(s):
        return {"bandwidth_hz": s.bandwidth_hz / s.users}

    table = compare(SMALL, ["optimal", *HOLDING, equal_band, "eb-fdma"])
    assert table.value[:3].tolist() == equivalents(SMALL)
    assert table.value[3] == pytest.approx(table.value[4], rel=1e-6)


@pytest.mark.parametrize(
    ("answer", "status", "words"),
    [
        ({"cpu_hz": 1e6, "eta": 0.5}, "infeasible", "deadline"),
        ({"cpu_hz": 1e10}, "infeasible", "breaks the cpu constraint by 80%"),
        ({"bandwidth_hz": 1e7}, "infeasible", "breaks the bandwidth constraint by 60%"),
        ({"cpu": 1e9}, "failed", "did you mean 'cpu_hz'?"),
        ({"cpu_hz": [1e9, 1e9]}, "failed", "one number, or one for each device"),
        ({"power_w": 0}, "failed", "must be positive"),
        (None, "failed", "return the result itself"),
    ],
)
def test_held_values_that_give_no_allocation(answer, status, words):
    result = solve(SMALL, lambda s: answer)
    assert result.status == status
    assert words in result.message


def test_a_sweep_of_an_own_parameter(tmp_path):
    settings, vary = load_settings(users=3), {"efficiency": "0.25:1:0.75"}
    study = Study(settings=settings, model=AMPLIFIER, vary=vary, schemes=["optimal"], drops=2)
    rows = run_study(study, tmp_path / "out", jobs=1, report=False).rows
    for row in rows.itertuples():
        s, e = settings.drop(row.drop, 0), row.efficiency
        best = solve(s.replace(gain=s.gain * e, p_max_w=s.p_max_w / e))
        assert row.value == pytest.approx(best.value, rel=1e-6)
        assert row.mean_cpu_hz == pytest.approx(best.allocation.cpu_hz.mean(), rel=1e-3)


def test_a_name_that_the_scenario_has_too_never_passes_in_silence(cli, stored):
    Path("mine.py").write_text(FILE.read_text().replace("efficiency", "gamma"))
    given = ("--model", "mine.py:Amplifier", "--users", 3, "--schemes", "optimal")
    sweep = ("sweep", *given, "--drops", 1, "--jobs", 1, "--out", "out", "--vary")
    refused = cli(*sweep, "gamma=0.1,0.2")
    assert refused.exit_code == 2
    assert "vary model.gamma or scenario.gamma" in " ".join(refused.stderr.split())
    assert cli(*sweep, "model.gamma=0.1,0.2").exit_code == 0
    assert stored().value[0] > stored().value[1]
    assert "use --set gamma=VALUE" in " ".join(cli("compare", *given, "--gamma", 1).stderr.split())
    assert "write --p-max" in " ".join(cli("compare", *given, "--set", "p_max=1").stderr.split())


def test_a_model_that_raises_on_one_drop_costs_one_row(tmp_path):
    settings = load_settings(users=3)
    unlucky = settings.drop(0, 0).seed

    class Fussy(Model):
        def overhead_s(self):
            return 0.001 / (self.scenario.seed != unlucky)

    study = Study(settings=settings, model=Fussy, schemes=["optimal"], drops=3)
    rows = run_study(study, tmp_path / "out", jobs=1, report=False).rows
    assert rows.status.tolist() == ["failed", "optimal", "optimal"]
    assert "Fussy.overhead_s raised ZeroDivisionError" in rows.message[0]


class Needle(Model):
    """A cost below zero, in a valley that no start finds."""

    def cost_j(self):
        z = self.variable("z")
        return super().cost_j() + z + 1 / z - 100 - 900 * cp.exp(-100 * (z - 500) ** 2)


def in_the_valley(scenario):
    return fl_alloc.minimize_energy(scenario).allocation, {"z": 500.01}


def test_optimal_starts_from_the_other_rows(tmp_path):
    assert solve(SMALL, model=Needle).value > -100
    table = compare(SMALL, ["optimal", in_the_valley], model=Needle)
    assert table.value[0] < table.value[1] < -400
    assert table.excess[1] == pytest.approx(1 - table.value[1] / table.value[0])
    study = Study(
        model=Needle, settings=load_settings(users=3), schemes=["optimal", in_the_valley], drops=1
    )
    summary = run_study(study, tmp_path / "out", jobs=1, report=False).summary()
    assert summary.saving_percent[1] > 0
    assert summary.unproven.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("report", "words"),
    [
        (lambda m: {"speeds": m.cpu_hz}, "such as its cp.sum"),
        (lambda m: {"speed": "high"}, "one finite, real number"),
        (lambda m: {"energy_j": 1}, "already a column"),
        (lambda m: {"idle": m.variable("z")}, "never uses"),
    ],
)
def test_a_bad_report_is_named(report, words):
    with pytest.raises(InputError, match=words):
        compare(SMALL, "optimal", model=type("Mine", (Model,), {"report": report}))


def test_the_frontier_of_a_model(cli):
    table = frontier(SMALL, "optimal", points=3, model=AMPLIFIER, parameters={"efficiency": 0.2})
    same = SMALL.replace(gain=SMALL.gain * 0.2, p_max_w=SMALL.p_max_w / 0.2)
    expected = [solve(same.replace(deadline_s=x)).value for x in table.deadline_s[1:]]
    assert table.energy_j[1:].tolist() == pytest.approx(expected, rel=1e-6)
    flags = ("--users", 3, "--points", 2, "--set", "efficiency=0.3", "--plot", "f.pdf")
    run = cli("frontier", "--model", AMPLIFIER, "--schemes", "optimal,tdma", *flags)
    assert (run.exit_code, Path("f.pdf").exists()) == (0, True)


def test_the_table_of_solve_has_a_models_variables(cli):
    Path("mine.py").write_text(
        "from fl_alloc.baselines.modeling import Model\n"
        "class Mine(Model):\n"
        "    def constraints(self):\n"
        "        return [self.variable('level', per_device=True) == [7, 8, 9]]\n"
    )
    lines = cli("solve", "--model", "mine.py:Mine", "--users", 3).stdout.splitlines()
    assert next(line for line in lines if line.startswith("id")).split()[-1] == "level"
    assert np.array([line.split()[-1] for line in lines[-3:]], float).tolist() == [7, 8, 9]
