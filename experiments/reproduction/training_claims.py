"""The paper's claims about convergence, each judged from the training runs."""

import math
from collections.abc import Iterator

import numpy as np

from fl_alloc.experiments.reproduction.evidence import Claim
from fl_alloc.experiments.reproduction.training_rows import TrainingRows
from fl_alloc.experiments.reproduction.training_runs import PARTITIONS, Task

# What "similar" and "tight" are taken to mean.
SIMILAR = 0.1
TIGHT = 2.0
_SCHEME = "training"


def training_claims(stored: TrainingRows) -> Iterator[Claim]:
    training = stored.training
    steps = sorted(set(training.local_steps))
    iid, skewed = (
        np.array([stored.needed(Task(kind, n), "computations", training.eps0) for n in steps])
        for kind in PARTITIONS
    )
    apart = float(np.abs(skewed / iid - 1).max())
    yield _claim(
        1,
        "Non-IID data converges much like IID data",
        f"computations to accuracy {training.eps0:g} "
        + (f"differ by up to {apart:.2%}" if apart else "are the same"),
        SIMILAR - apart,
        "the local problem corrects each device's gradient by the global one"
        if apart < SIMILAR
        else f"that is more than {SIMILAR:.0%}",
    )
    more = np.minimum(iid / iid[0], skewed / skewed[0])[1:]
    rounds = [stored.needed(Task("iid", n), "round", training.eps0) for n in steps]
    yield _claim(
        1,
        "More local steps cost more computations",
        ", ".join(
            f"{n} steps take {x:.2f} times as many" for n, x in zip(steps[1:], more, strict=True)
        ),
        more.min() - 1 if len(more) else math.nan,
        f"rounds go from {rounds[0]:,.0f} to {rounds[-1]:,.0f} as steps go from {steps[0]} to "
        f"{steps[-1]}",
    )
    yield from _bound_claims(stored)
    if training.batch_shares:
        yield _batch_claim(stored, steps[-1])


def _bound_claims(stored: TrainingRows) -> Iterator[Claim]:
    accuracy, rounds, bound = np.array(stored.rounds_and_bounds()).T
    ratio, gap = bound / rounds, bound - rounds
    yield _claim(
        2,
        "Theorem 1 bounds the rounds",
        f"{rounds[-1]:,.0f} rounds against {bound[-1]:,.0f} at accuracy {accuracy[-1]:g}",
        gap.min(),
        "so at every accuracy" if gap.min() > 0 else "training took more at some accuracy",
    )
    worst_case = 2 * (stored.header.L / stored.header.gamma) ** 2
    yield _claim(
        2,
        "The bound is tight at high accuracy",
        f"it is {ratio[-1]:.1f} times the actual rounds",
        TIGHT - ratio[-1],
        f"its worst-case factor 2(L/γ)² alone is {worst_case:.1f} on this data",
    )
    yield _claim(
        2,
        "The gap to the bound shrinks with accuracy",
        f"from {gap[0]:,.0f} to {gap[-1]:,.0f} rounds",
        gap[0] - gap[-1] if len(gap) > 1 else math.nan,
        f"their ratio goes from {ratio[0]:.1f} to {ratio[-1]:.1f} while both grow",
    )


def _batch_claim(stored: TrainingRows, steps: int) -> Claim:
    shares = [*sorted(set(stored.training.batch_shares)), 1.0]
    tasks = [Task("iid", steps, share) for share in shares]
    rounds, work = (
        np.array([stored.needed(task, column, stored.training.eps0) for task in tasks])
        for column in ("round", "computations")
    )
    pairs = zip(shares[:-1], work / work[-1], strict=False)
    return _claim(
        4,
        "Smaller batches are efficient in real training",
        ", ".join(f"{share:.0%} of the rows take {x:.0%} of the work" for share, x in pairs),
        (work[-1] - work[:-1]).min(),
        f"with {steps} local steps, rounds are {', '.join(f'{n:.0f}' for n in rounds[:-1])} "
        f"against {rounds[-1]:.0f} on all rows",
    )


def _claim(figure: int, claim: str, ours: str, margin: float, why: str) -> Claim:
    """It holds if `margin` is positive. NaN comes from a run that is missing or fell short."""
    if math.isnan(margin):
        return Claim(
            figure, claim, _SCHEME, "", None, "a run is missing, or never reached its accuracy"
        )
    return Claim(figure, claim, _SCHEME, ours, bool(margin > 0), why)
