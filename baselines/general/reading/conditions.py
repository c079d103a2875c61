"""A CVXPY problem's variables and constraints, checked, and each constraint as two sides."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Mask
from fl_alloc.errors import InputError

_REFUSED = ("diag", "sparsity")


class Condition(NamedTuple):
    """`left` <= `right`, or their equality. It is `stated` unless an attribute gave it."""

    label: str
    left: Any
    right: Any
    # Left less right. Most constraints hold it already, and CVXPY is slow to build it again.
    difference: Any
    equality: bool = False
    stated: bool = True
    # A matrix inequality, which the two sides only measure.
    cone: Any = None
    # Whether it only says that a complex variable is Hermitian, or the like.
    is_form: bool = False


def checked_variables(problem: Any) -> list[Any]:
    variables: list[Any] = problem.variables()
    if not variables:
        raise InputError("the problem has no variable")
    for x in variables:
        if x.name() == f"{cp.settings.VAR_PREFIX}{x.id}":
            raise InputError(
                f'a variable of shape {x.shape} has no name; write cp.Variable(..., name="x")'
            )
        for attribute in _REFUSED:
            if x.attributes.get(attribute) not in (False, None):
                raise InputError(
                    f"the variable {x.name()} is {attribute}, and only dense variables are "
                    "handled; make a variable of its free entries"
                )
    name, count = Counter(x.name() for x in variables).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} variables are named {name}; give each a name of its own")
    return variables


def conditions_of(
    problem: Any, variables: list[Any], labels: Sequence[str], stated: int
) -> Iterator[Condition]:
    """The first `stated` constraints are the user's, and the rest give complex variables their
    form."""
    for k, (label, constraint) in enumerate(zip(labels, problem.constraints, strict=True)):
        yield _condition(label, constraint)._replace(stated=k < stated, is_form=k >= stated)
    for x in variables:
        if x.attributes["symmetric"] or x.attributes["PSD"] or x.attributes["NSD"]:
            yield Condition(f"the symmetry of {x.name()}", x, x.T, x - x.T, True, stated=False)
        for constraint in x.domain:
            condition = _condition(f"the declared range of {x.name()}", constraint)
            yield condition._replace(stated=False)
        if x.attributes["pos"] and (is_whole := whole_entries(x)).any():
            part = x if is_whole.all() else x[is_whole]
            yield _condition(f"the declared range of {x.name()}", part >= 1)._replace(stated=False)
        if (is_boolean := _entries_with(x, "boolean")).any():
            part = x if is_boolean.all() else x[is_boolean]
            for constraint in (part >= 0, part <= 1):
                condition = _condition(f"the declared range of {x.name()}", constraint)
                yield condition._replace(stated=False)


def whole_entries(x: Any) -> Mask:
    """Those of a variable that are Boolean or integer."""
    return _entries_with(x, "boolean") | _entries_with(x, "integer")


def _entries_with(x: Any, attribute: str) -> Mask:
    """CVXPY lets an attribute name some entries alone."""
    given = x.attributes.get(attribute)
    if given is None or isinstance(given, bool):
        return np.full(x.shape, bool(given))
    found = np.zeros(x.shape, bool)
    np.atleast_1d(found)[tuple(getattr(x, f"{attribute}_idx"))] = True
    return found


def labels_of(problem: Any) -> list[str]:
    return [getattr(x, "label", None) or numbered(k, x) for k, x in enumerate(problem.constraints)]


def numbered(k: int, constraint: Any) -> str:
    names = [x.name() for x in constraint.variables()]
    return f"constraint {k + 1} (on {', '.join(names[:6]) or 'constants'})"


def _condition(label: str, constraint: Any) -> Condition:
    kind, (first, *others) = type(constraint).__name__, constraint.args
    if kind in ("Inequality", "Equality"):
        return Condition(label, first, others[0], constraint.expr, kind == "Equality")
    zero = cp.Constant(0.0)
    if kind in ("NonPos", "Zero"):
        return Condition(label, first, zero, first, kind == "Zero")
    if kind == "NonNeg":
        return Condition(label, zero, first, -first)
    if kind == "SOC":
        norm = cp.norm(others[0], 2, axis=constraint.axis if others[0].ndim > 1 else None)
        return Condition(label, norm, first, norm - first)
    if kind == "ExpCone":  # y e^(x/y) <= z, with its limit at y = 0
        most = -cp.rel_entr(*others)
        return Condition(label, first, most, first - most)
    if kind == "PSD":
        negative = cp.lambda_max(-(first + first.T) / 2)
        return Condition(label, negative, zero, negative, cone=first)
    raise InputError(f"{label} is of the kind {kind}, which is not handled; state it with atoms")
