import inspect
import json
import runpy
import shlex
from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

from fl_alloc.errors import InputError
from fl_alloc.experiments.cli import main
from fl_alloc.experiments.verification import assert_problem, check_problem

FOLDER = Path(__file__).parent / "problems"
WATER = FOLDER.parents[4] / "docs" / "examples" / "water_filling.py"
PROBLEMS = {}
for path in [*sorted(FOLDER.parent.glob("*/*.py")), WATER]:
    names = runpy.run_path(str(path))
    classes = {key: x for key, x in names.items() if inspect.isclass(x)}
    PROBLEMS |= classes or {path.stem: SimpleNamespace(**names)}
# Their optimum is not unique, or their closed form gives no point.
NOT_ONE_POINT = {"Median", "AnyScaleWillDo", "value_only", "or_infeasible", "PowerSplitting"}


def formulas(*starts):
    return [
        (key, name) for key, x in PROBLEMS.items() for name in dir(x) if name.startswith(starts)
    ]


def about(build, answer, **data):
    """A problem in one variable x, with the same data on every draw."""

    def problem(**data):
        return build(cp.Variable(np.shape(answer), name="x"), **data)

    return SimpleNamespace(
        draw=lambda rng: data, problem=problem, closed_form=lambda **data: {"x": answer}
    )


def least(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints))


@pytest.mark.parametrize(("problem", "name"), formulas("closed_form", "right"))
def test_right_closed_forms_agree(problem, name):
    scope = getattr(PROBLEMS[problem], "scope", "global")
    report = check_problem(PROBLEMS[problem], name, drops=4)
    assert (report.verdict, report.scope) == ("agree", scope)


@pytest.mark.parametrize(("problem", "name"), formulas("wrong", "near"))
def test_wrong_closed_forms_disagree(problem, name):
    assert check_problem(PROBLEMS[problem], name, drops=5).verdict == "disagree"


@pytest.mark.parametrize(("problem", "name"), formulas("near"))
def test_near_algorithms_agree_within_a_share(problem, name):
    assert check_problem(PROBLEMS[problem], name, drops=5, within="1%").passed


@pytest.mark.parametrize("name", sorted(PROBLEMS.keys() - NOT_ONE_POINT - {"NoMultipliers"}))
def test_a_thousandth_in_one_entry_is_caught(name):
    def off(**data):
        values = PROBLEMS[name].closed_form(**data)
        key = next(iter(values))
        x = np.array(np.multiply(values[key], 1.0))
        x.flat[np.abs(x).argmax()] *= 0.999
        return values | {key: x}

    assert check_problem(PROBLEMS[name], off, drops=2).verdict == "disagree"


def test_a_violation_of_second_order_is_no_agreement():
    def off(r):
        return {"x": [0, 0.999 * r]}

    assert check_problem(PROBLEMS["NoMultipliers"], off, drops=2).verdict == "no answer"


def test_the_evidence_names_the_entry_and_can_be_checked():
    y = np.array([1e-8, 2e-8, 3e-8])
    mine = about(lambda x, y: least(cp.sum_squares(x - y) + y @ y), y * [1, 1.001, 1], y=y)
    report = check_problem(mine, drops=1)
    assert "x[1] is 2.002e-08 against 2e-08, off by 0.1%" in report.message
    assert report.counterexample.better["x"] == pytest.approx(y, rel=1e-6, abs=0)


def test_a_broken_constraint_is_named_with_both_sides():
    report = check_problem(about(lambda x: least(cp.sum(x), x >= [1, 2]), [1, 1.5]), drops=1)
    assert "breaks constraint 1 (on x) at entry [1]: 2 is above 1.5, by 25%" in report.message


def test_leaving_the_domain_of_an_atom_is_no_way_to_win():
    report = check_problem(about(lambda x: least(x + cp.inv_pos(x)), -5.0), drops=1)
    assert "breaks the domain of the power -1" in report.message


@pytest.mark.parametrize(
    ("build", "answer"),
    [
        (lambda x: least(cp.sum(cp.sqrt(x)), cp.sum(x) == 1), [1, 0]),
        (lambda x: least(cp.prod(x), sum(x) == 2, 2 * sum(x) == 4, x[0] / x[1] == 1), [1, 1]),
        (lambda x: least(x[0], cp.SOC(cp.Constant(2), x)), [-2, 0]),
        (lambda x: least(-cp.sum(x), x <= [1, np.inf], x[0] + 2 * x[1] <= 5), [1, 2]),
    ],
)
def test_awkward_optima_raise_no_false_alarm(build, answer):
    assert check_problem(about(build, answer), drops=1).passed


def test_constraints_that_never_or_always_bind_are_listed():
    mine = about(lambda x: least(cp.sum(x), x >= 1, x <= 5, x >= [0, 1]), [1.0, 1.0])
    report = check_problem(mine, drops=1)
    assert report.always_bound == ("constraint 1 (on x)",)
    assert report.never_bound == ("constraint 2 (on x)",)


@pytest.mark.parametrize(
    ("build", "answer", "verdict", "words"),
    [
        (lambda x: least(x), 1.0, "disagree", "may be unbounded"),
        (lambda x: least(-cp.log(x)), 1.0, "disagree", "may be unbounded"),
        (lambda x: least(x, x >= 2, x <= 1), 1.0, "no answer", "infeasible"),
        (lambda x: least(x[0], cp.norm(x) <= 1, sum(x) >= 3), [1, 2], "no answer", "infeasible"),
        (lambda x: least(cp.sum_squares(x)), [0, np.nan], "disagree", "gives NaN for x[1]"),
        (lambda x: least(x**2), 1j, "disagree", "complex"),
    ],
)
def test_problems_and_answers_that_cannot_agree(build, answer, verdict, words):
    report = check_problem(about(build, answer), drops=1)
    assert report.verdict == verdict
    assert words in report.message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"draw": None}, "has no function 'draw'"),
        ({"draw": lambda rng: 3}, "draw returned int"),
        ({"draw": lambda rng: {"a": np.nan}}, "NaN in a"),
        ({"problem": lambda: 1 / 0}, "problem raised ZeroDivisionError"),
        ({"problem": lambda: least(cp.Variable())}, "has no name"),
        ({"problem": lambda: least(cp.sum(cp.Variable((2, 2), name="x", diag=True)))}, "x is diag"),
        ({"problem": lambda: least(cp.Variable(name="x") * np.inf)}, "not finite"),
        ({"problem": lambda: least(cp.Variable(name="x") + cp.Variable(name="x"))}, "named x"),
        ({"problem": lambda: least(cp.floor(cp.Variable(name="x")))}, "floor is not handled"),
        ({"problem": lambda: least(cp.norm(cp.Variable(1001, name="x")))}, "limits are 1,000"),
        ({"problem": lambda: least(cp.sum(cp.Variable(10**6, name="x")))}, "or 100,000"),
        ({"closed_form": lambda: {}}, "no value for x"),
        ({"closed_form": lambda: {"x": 0, "y": 0}}, "y, which is no variable"),
        ({"closed_form": lambda: {"x": [0, 0]}}, r"the shape \(2,\)"),
        ({"closed_form": lambda: [0.0]}, "returned list"),
        ({"closed_form": lambda a: {"x": 0}}, "must take what draw returns"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        check_problem(SimpleNamespace(**vars(about(lambda x: least(x**2), 0.0)) | changes))


def test_a_dcp_error_is_quoted_past_its_colon():
    mine = about(lambda x: least(cp.sqrt(x)).solve(), 0.0)
    with pytest.raises(InputError, match=r"Specifically: The objective is not DCP"):
        check_problem(mine)


@pytest.mark.parametrize(
    ("file", "name"),
    [(WATER, "wrong_clipped_once"), (FOLDER / "whole_problem.py", "wrong_algorithm_3")],
)
def test_the_command_saves_the_smallest_failure_and_replays_it(file, name, tmp_path, capsys):
    words = ["verify", "--problem", str(file), "--drops", "2", "--seed", "4"]
    assert main([*words, "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["verdict"] == "agree"
    assert main([*words, "--closed-form", name, "--out", str(tmp_path), "--format", "json"]) == 1
    first = json.loads(capsys.readouterr().out)
    assert main(shlex.split(first["replay"])[1:]) == 1
    assert first["message"].partition(", it ")[2] in capsys.readouterr().out


@pytest.mark.parametrize("flags", [["--users", "3"], ["--as-printed"], ["--instance", "no.json"]])
def test_flags_that_would_be_dropped_are_refused(flags):
    assert main(["verify", "--problem", str(WATER), *flags]) == 2


def test_the_starting_problem_agrees():
    assert_problem(FOLDER.parents[4] / "experiments" / "starters" / "my_problem.py", drops=3)


def test_a_missing_solver_is_called_missing():
    report = check_problem(FOLDER / "soft_threshold.py", drops=1, solvers="xpress")
    assert report.message.endswith("(XPRESS): it is not installed")


def test_the_assertion(tmp_path):
    assert_problem(FOLDER / "soft_threshold.py", drops=1)
    saved = tmp_path / "instance.json"
    with pytest.raises(AssertionError, match="a feasible point has"):
        assert_problem(FOLDER / "soft_threshold.py", "wrong_hard_threshold", drops=1, save_to=saved)
    assert check_problem(FOLDER / "soft_threshold.py", instance=saved).passed
