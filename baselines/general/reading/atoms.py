"""Every atom of CVXPY, by name. One that is not listed here or in `Translation` is refused.

An atom's base class says nothing reliable: `cumprod` extends the class of the affine ones.
"""

import math
from typing import Any

import numpy as np

from fl_alloc.baselines.general.reading.operation import Operation
from fl_alloc.baselines.general.reading.operations import (
    Absolute,
    Atanh,
    Exp,
    Rising,
    Tan,
    Wave,
)
from fl_alloc.baselines.general.reading.ranges import EPSILON

# They only assert a property of their argument, which is not taken on trust.
WRAPS = {
    f"{name}_wrap"
    for name in ("psd", "nsd", "nonneg", "nonpos", "symmetric", "hermitian", "skew_symmetric")
}
# They only move entries about.
MOVES = WRAPS | {
    *("index", "special_index", "reshape", "transpose", "promote", "broadcast_to"),
    *("hstack", "vstack", "concatenate", "diag_vec", "diag_mat", "upper_tri", "conj", "real"),
}
# They are linear in each argument.
MULTILINEAR = {"trace", "cumsum", "kron", "conv", "convolve", "imag"}
# They are one operation.
DIRECT: dict[str, Operation] = {
    "abs": Absolute(),
    "exp": Exp(),
    **{name: Wave(name) for name in ("sin", "cos")},
    **{name: Rising(name) for name in ("sinh", "asinh", "tanh")},
    "tan": Tan(),
    "atanh": Atanh(),
}
# They are convex or concave, and left to conic solvers. For some, this argument must be
# positive semidefinite.
CONIC: dict[str, int | None] = {
    **dict.fromkeys(("lambda_max", "lambda_sum_largest", "sigma_max", "normnuc")),
    **dict.fromkeys(("sum_largest", "cummax", "dotsort", "quantum_rel_entr")),
    "log_det": 0,
    "tr_inv": 0,
    "von_neumann_entr": 0,
    "matrixfrac": 1,
}
# Why each of the others is refused.
REFUSED = {
    **dict.fromkeys(("ceil", "floor", "sign", "length"), "it has jumps"),
    **dict.fromkeys(("and", "or", "not", "xor"), "it needs Boolean variables"),
    **dict.fromkeys(
        ("condition_number", "gen_lambda_max", "pf_eigenvalue", "eye_minus_inv"),
        "it is neither convex nor concave, and has no derivative here",
    ),
    **dict.fromkeys(
        ("perspective", "dist_ratio", "gmatmul"), "write it out with products, ratios and powers"
    ),
    **dict.fromkeys(("suppfuncatom", "symbolicquadform", "normcdf"), "there is no rule for it"),
}


def name_of(expression: Any) -> str:
    return name_of_class(type(expression))


def name_of_class(kind: type) -> str:
    """CVXPY's releases differ in their capitals, and in a suffix for rational exponents."""
    if not kind.__module__.startswith("cvxpy."):
        return f"{kind.__module__}.{kind.__name__}"  # a user's own class may compute anything
    return kind.__name__.lower().removesuffix("approx").replace("geo_mean", "geomean")


def exponent_of(power: Any) -> float:
    return float(getattr(power.p, "value", power.p))


def order_of(norm: Any) -> float:
    """As the user gave it. CVXPY rounds `p` to a fraction."""
    return float(norm.original_p)


def weights_of(mean: Any) -> list[float]:
    """Those of a geometric mean that are not 0, as the user gave them. CVXPY rounds `w`."""
    given = [float(x) for x in mean.p]
    return [x / math.fsum(given) for x in given]


def is_rounded(e: Any) -> bool:
    """Whether CVXPY's own solvers would get another exponent than the user's, anywhere in it."""
    return getattr(e, "approx_error", 0) > EPSILON or any(map(is_rounded, e.args))


def value_of(e: Any, arguments: list[Any]) -> Any:
    """An atom's value on constants, with its exponents as the user gave them."""
    name = name_of(e)
    if name == "pnorm":
        p, sizes = order_of(e), np.abs(arguments[0])
        return np.sum(sizes**p, axis=e.axis, keepdims=e.keepdims) ** (1 / p)
    if name == "geomean" and e.axis is None:
        return np.prod(np.ravel(arguments[0], order="F")[e._keep] ** weights_of(e))
    return e.numeric(arguments)
