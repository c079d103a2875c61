import math
from functools import partial

import pytest

from fl_alloc import InfeasibleError, InputError, load_scenario, minimize_energy
from fl_alloc.baselines.catalogue import SCHEMES
from fl_alloc.experiments import solve

S = load_scenario(None, users=4, deadline="300 s")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_keeps_the_contract(scheme):
    for objective in ("energy", "time"):
        result = solve(S, scheme, objective)
        assert (result.scheme, result.solved) == (scheme, True)
        assert result.value >= solve(S, "optimal", objective).value * (1 - 1e-9)
    late = solve(S.replace(deadline_s=1), scheme)
    assert late.status == "infeasible"
    assert late.min_deadline_s == pytest.approx(result.value, rel=1e-4)


def test_a_users_scheme_cannot_borrow_a_certificate_or_a_name():
    def optimal(scenario):
        return minimize_energy(scenario.replace(deadline_s=200))

    result = solve(S, optimal)
    assert (result.scheme, result.status, result.gap) == ("user:optimal", "feasible", None)


@pytest.mark.parametrize(
    ("function", "words"),
    [(lambda s: 1 / 0, "raised ZeroDivisionError"), (lambda s: None, "return the result itself")],
)
def test_a_users_mistake_is_a_failed_result(function, words):
    result = solve(S, function)
    assert result.status == "failed"
    assert words in result.message


@pytest.mark.parametrize(
    ("text", "spec", "words"),
    [
        ("", "tmda", "did you mean 'tdma'"),
        ("", "mine.py", "file.py:function"),
        ("", "other.py:f", "no such file"),
        ("def greedy(s): ...", "mine.py:gredy", "did you mean 'greedy'"),
        ("def one(s): ...\ndef two(s): ...", "mine.py:greedy", "choose from one, two"),
        ("\nimport nothing_like_it", "mine.py:f", r"ModuleNotFoundError.*mine.py, line 2"),
    ],
)
def test_a_scheme_that_cannot_be_found(tmp_path, monkeypatch, text, spec, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=words):
        solve(S, spec)


@pytest.mark.parametrize(
    ("claim", "changes", "objective", "believed"),
    [
        ((301.0, [1]), {}, "energy", True),
        ((math.inf,), {"energy_budget_j": 1.0}, "time", True),
        ((400, (), 2.0), {"energy_budget_j": 1.0}, "energy", True),
        *(((x,), {}, "energy", False) for x in (1.0, 300, math.nan, math.inf, -1, None, "late")),
        ((400,), {}, "time", False),
        ((400,), {"time_price_j_per_s": 1.0}, "weighted", False),
        ((400, (), 2.0), {}, "energy", False),
    ],
)
def test_a_claim_that_contradicts_itself_is_a_failure(claim, changes, objective, believed):
    def declines(scenario):
        raise InfeasibleError(*claim)

    result = solve(S.replace(**changes), declines, objective)
    assert result.status == ("infeasible" if believed else "failed")
    assert ("claims to be infeasible, but" in result.message) is not believed


def test_fixed_arguments_are_used_and_named(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text("from fl_alloc import minimize_energy as at\n")
    written, bound = solve(S, f"{file}:at(eta = 0.3)"), solve(S, partial(minimize_energy, eta=0.3))
    assert (written.scheme, bound.scheme) == ("at(eta=0.3)", "minimize_energy(eta=0.3)")
    assert written.eta == bound.eta == 0.3
    for arguments, words in (("(rho=1)", "its arguments are: eta"), ("(eta=x)", "plain Python")):
        with pytest.raises(InputError, match=words):
            solve(S, f"{file}:at{arguments}")


def test_ctrl_c_in_compiled_code_is_no_failure():
    def wrapped(scenario):
        raise SystemError from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        solve(S, wrapped)
