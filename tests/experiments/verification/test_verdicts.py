import math

import pytest

from fl_alloc.baselines.answer import Answer
from fl_alloc.experiments.verification.report import report_text
from fl_alloc.experiments.verification.verdicts import Score, Verification, weigh

GOOD = Score(1.0, 0.0)


def row(value, residual=0.0, closed=GOOD, check="a"):
    run = Answer(None, "ECOS", "optimal", value=value, residual=residual, converged=True)
    return weigh(check, "J", 1e-6, closed, run)


@pytest.mark.parametrize(
    ("given", "verdict"),
    [
        ((1 + 9e-7,), "agree"),
        ((1 - 9e-7,), "agree"),
        ((1 - 2e-6,), "disagree"),
        ((1 - 2e-6, 0.1), "disagree"),
        ((1 + 2e-6,), "no answer"),
        ((1.0, 1e-3), "no answer"),
        ((math.nan, math.nan), "no answer"),
        ((1.0, 0.0, Score(1.0, 0.1, "breaks the power constraint")), "disagree"),
    ],
)
def test_the_rule(given, verdict):
    assert row(*given).verdict == verdict


def test_one_answer_for_each_check_is_enough_and_one_disagreement_too_many():
    agree, silent, wrong = row(1.0), row(math.nan), row(0.5)
    assert Verification((agree, silent)).passed
    assert Verification((agree, wrong)).verdict == "disagree"
    assert Verification((agree, row(math.nan, check="b"))).verdict == "no answer"
    assert not Verification(()).passed


@pytest.mark.parametrize("values", [(0.8, 0.5), (0.5, 0.8)])
def test_the_best_solver_states_the_error(values):
    text = report_text(Verification(tuple(map(row, values))))
    assert "a: the closed form is 100% above a feasible point" in text


def test_a_missing_solver_is_not_said_to_have_found_nothing():
    missing = weigh("a", "J", 1e-6, GOOD, Answer(None, "MOSEK", "not installed"))
    assert (missing.verdict, missing.message) == ("no answer", "it is not installed")
