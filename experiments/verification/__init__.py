"""Closed forms and schemes, ours or a user's, set against generic solvers."""

from fl_alloc.experiments.verification.assertions import (
    assert_closed_form,
    assert_problem,
    assert_scheme,
)
from fl_alloc.experiments.verification.paper.candidates import CandidateReport, check_candidate
from fl_alloc.experiments.verification.paper.checks import verify
from fl_alloc.experiments.verification.paper.instances import instance_of
from fl_alloc.experiments.verification.user.problem_report import ProblemReport
from fl_alloc.experiments.verification.user.problems import check_problem
from fl_alloc.experiments.verification.verdicts import Verification

__all__ = [
    "CandidateReport",
    "ProblemReport",
    "Verification",
    "assert_closed_form",
    "assert_problem",
    "assert_scheme",
    "check_candidate",
    "check_problem",
    "instance_of",
    "verify",
]
