import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

from fl_alloc.errors import InputError
from fl_alloc.experiments import check_problem, compare

HERE = Path(__file__).parent
FILE = HERE / "downlink.py"
USERS = HERE.parent / "verification" / "user"


def table(build, *schemes, report=None, **options):
    """A problem in the scalars x and y, without data."""

    def problem():
        objective, *constraints = build(*(cp.Variable(name=name) for name in "xy"))
        return cp.Problem(objective, constraints)

    mine = SimpleNamespace(draw=lambda rng: {}, problem=problem, report=report)
    functions = [lambda answer=answer: answer for answer in schemes]
    return compare(problem=mine, schemes=["optimal", *functions], **options)


def bowl(x, y):
    return cp.Minimize((x - 1) ** 2 + (y - 2) ** 2 + 1), x + y <= 5, x <= 4, y >= -1, y >= x - 4


def water_filling(gain, b, power_w):
    """The sum rate on fixed bands."""
    order = np.argsort(-gain)
    level = np.min((power_w + np.cumsum((b / gain)[order])) / np.cumsum(b[order]))
    return b @ np.log(np.maximum(level * gain, 1))


def test_every_function_of_the_data_is_a_scheme():
    found = compare(problem=FILE, parameters={"users": 5}, seed=3).set_index("scheme")
    assert found.status.to_dict() == {
        "optimal": "optimal",
        "closed_form": "optimal",
        "equal_bands": "optimal",
        "all_equal": "feasible",
    }
    gain = 10 ** np.random.default_rng([3, 0]).uniform(0, 2, 5)
    best = np.where(gain == gain.max(), 0.84, 0.04)
    expected = [water_filling(gain, b, 1.0) for b in (best, best, np.full(5, 0.2))]
    assert found.value.tolist() == pytest.approx([*expected, np.log1p(gain).mean()], rel=1e-8)
    assert found.excess.tolist() == pytest.approx(1 - found.value / expected[0], abs=1e-8)
    assert found.least_band.tolist() == pytest.approx([0.04, 0.04, 0.2, 0.2], rel=1e-6)


@pytest.mark.parametrize(
    ("answer", "status", "words"),
    [
        ({"x": 0, "y": 0}, "feasible", ""),
        ({"x": 0}, "optimal", ""),
        ({"x": 4, "y": 2}, "failed", "breaks constraint 1 (on x, y): 6 is above 5"),
        ({"x": 4.5}, "infeasible", "every point breaks constraint 2"),
        ({"y": -0.5}, "optimal", ""),
        ({"x": np.nan}, "failed", "gives NaN for x"),
        ({"x": [1, 2]}, "failed", "the variable has (); return it in that shape"),
        ({"z": 1}, "failed", "which is no variable"),
        (1.0, "unsupported", "only a point can be scored"),
        (None, "failed", "a point is feasible"),
    ],
)
def test_each_kind_of_answer(answer, status, words):
    row = table(bowl, answer).iloc[1]
    assert (row.status, np.isnan(row.value)) == (status, status not in ("optimal", "feasible"))
    assert words in row.message


def test_a_scheme_without_a_completion_is_infeasible():
    def disc(x, y):
        return cp.Minimize(y), x**2 + y**2 <= 1

    found = table(disc, {"x": 0.6}, {"x": 1.1})
    assert found.status.tolist() == ["optimal", "optimal", "infeasible"]
    assert found.value[:2].tolist() == pytest.approx([-1, -0.8])


@pytest.mark.parametrize(
    ("build", "statuses", "words"),
    [
        (lambda x, y: (cp.Minimize(x), x**2 + y**2 <= 1, x + y >= 2), ["infeasible"] * 2, ""),
        (lambda x, y: (cp.Minimize(x), x**2 + y**2 <= 1, x * y >= 2), ["infeasible"] * 2, ""),
        (lambda x, y: (cp.Minimize(x), cp.exp(99 * x * y) <= -cp.exp(x)), ["failed"] * 2, ""),
        (lambda x, y: (cp.Minimize(x), (x * y) ** 2 <= 2 * x * y - 2), ["failed"] * 2, "ruled out"),
        (lambda x, y: (cp.Minimize(x + y), y >= 0), ["failed"] * 2, "unbounded"),
    ],
)
def test_without_an_optimum(build, statuses, words):
    found = table(build, None)
    assert found.status.tolist() == statuses
    assert words in found.message[0]


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
@pytest.mark.parametrize(("offset", "excess"), [(-10, 0.1), (10, 0.1), (0, 1), (-1, 1)])
def test_a_worse_scheme_has_a_positive_excess(sense, offset, excess):
    sign = 1 if sense is cp.Minimize else -1

    def build(x, y):
        return [sense(sign * ((x - 1) ** 2 + y**2 + offset))]

    found = table(build, {"x": 1, "y": 0}, {"x": 2, "y": 0})
    assert found.excess.tolist() == pytest.approx([0, 0, excess], abs=1e-9)


def test_optimal_is_no_worse_than_a_point_that_no_start_finds():
    def needle(x, y):
        return [cp.Minimize(x**2 + y**2 - 2000 * cp.exp(-((x - 30) ** 2 + y**2) * 100))]

    alone, found = table(needle), table(needle, {"x": 30.01, "y": 0})
    assert alone.value[0] == pytest.approx(0, abs=1e-9)
    assert found.value[0] < found.value[1] < -1000
    assert (found.status[0], "not proven optimal" in found.message[0]) == ("feasible", True)


@pytest.mark.parametrize(
    ("file", "name", "seeds"),
    [
        ("propositions/mimo_covariance.py", None, [4]),  # its first run has entries near 1e-8
        ("problems/field.py", "ErrorProbabilities", range(3)),
        ("problems/field.py", "ReflectingSurface", range(2)),
        ("problems/field.py", "HoverPoint", range(3)),
        ("problems/field.py", "MinimumVarianceBeam", range(3)),
        ("verdicts/plateau.py", None, range(3)),
        ("verdicts/zero_slot.py", None, range(3)),
    ],
)
def test_the_optimum_alone_is_the_closed_forms(file, name, seeds):
    names = runpy.run_path(str(USERS / file))
    mine = names[name] if name else SimpleNamespace(**names)
    for seed in seeds:
        alone = compare(problem=mine, schemes="optimal", seed=seed)
        closed = compare(problem=mine, schemes="closed_form", seed=seed)
        assert alone.status[0] == "optimal"
        assert alone.value[0] == pytest.approx(closed.value[0], rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("report", "words"),
    [
        (lambda x: {"both": [x, x]}, "for both; give one finite, real number"),
        (lambda x: {"word": "high"}, "gives 'high' for word"),
        (lambda x: x, "return a dict"),
        (lambda x: {"status": x}, "already a column; rename it"),
        (lambda x: {"rate (bit/s)": x}, "with --label"),
        (lambda z: {}, "it can take x, y"),
    ],
)
def test_a_bad_report_is_named(report, words):
    with pytest.raises(InputError, match=words):
        table(bowl, report=report)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--set", "user=3"], "did you mean 'users'?"),
        (["--set", "users=2.5"], "write that default as 4.0"),
        (["--set", "power_w=1W"], "a plain number"),
        (["--set", "users"], "write it as users=12"),
        (["--users", "3"], "--set users=VALUE"),
        (["--schemes", "equal_band"], "did you mean 'equal_bands'?"),
        (["--schemes", "tdma"], "choose from optimal, closed_form"),
        (["--schemes", "all_equal(part=1)"], "does not take"),
        (["--objective", "time"], "its own objective"),
        (["--columns", "energy"], "use status, value, excess, served"),
        (["--label", "serve=Served"], "did you mean 'served'?"),
    ],
)
def test_bad_flags_get_the_cure(cli, flags, words):
    run = cli("compare", "--problem", "downlink.py", *flags)
    assert (run.exit_code, run.stdout) == (2, "")
    assert words in " ".join(run.stderr.split())


def test_a_draw_that_ignores_its_generator_is_refused():
    def problem(a):
        return cp.Problem(cp.Minimize(cp.square(cp.Variable(name="x") - a)))

    mine = SimpleNamespace(
        draw=lambda rng: {"a": np.random.default_rng().random()}, problem=problem
    )
    with pytest.raises(InputError, match="from rng"):
        compare(problem=mine)


def test_the_formats(cli):
    words = ["compare", "--problem", "downlink.py", "--set", "rent=10", "--schemes"]
    words += ["all_equal(share=0.5),optimal"]
    worse, best = cli(*words, "--format", "json", "--timeout", "60s").json()
    assert best["value"] < 0 < worse["excess"]
    assert sum(worse["variables"]["p"]) == pytest.approx(0.5)
    assert cli(*words, "--format", "csv").stdout.splitlines()[0].endswith("served,least_band")
    latex = cli(*words, "--format", "latex", "--label", "value=Rate (nat/s)", "--plot", "a.pdf")
    bold = [line for line in latex.stdout.splitlines() if "textbf" in line]
    assert [line.split()[0] for line in bold] == ["optimal"]
    assert "(nat/s)" in latex.stdout


def test_verify_takes_parameters_and_replays_them(cli):
    words = ["verify", "--problem", "downlink.py", "--drops", 2, "--format", "json"]
    assert cli(*words, "--set", "users=1", "--closed-form", "equal_bands").exit_code == 0
    wrong = cli(*words, "--set", "users=3", "--closed-form", "equal_bands")
    saved = json.loads(Path(wrong.json()["counterexample"]).read_text())
    assert (saved["parameters"], len(saved["data"]["gain"]["array"])) == ({"users": 3}, 3)
    assert check_problem(FILE, drops=2, parameters={"power_w": 5}).passed


def test_the_starting_file_runs_under_all_three_commands(cli):
    cli("init", "--example", "problem")
    sweep = ["sweep", "--vary", "devices=2,3", "--drops", 2, "--jobs", 1, "--out", "study"]
    for words in (["verify", "--drops", 2], ["compare"], sweep):
        assert cli(*words, "--problem", "my_problem.py").exit_code == 0


def test_the_benchmark_splits_a_drops_time(cli):
    for flags in (["--problem", "downlink.py"], ["--model", "amplifier_model.py:Amplifier"]):
        row = cli("bench", *flags, "--drops", 1, "--format", "json").json()[0]
        assert row["proven"] == 1
        assert row["ratio"] == pytest.approx(row["whole_ms"] / (row["solver_ms"] + row["cvxpy_ms"]))
