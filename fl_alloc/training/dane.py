"""Algorithm 1: federated training by the distributed approximate Newton method (DANE)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice

import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.errors import InputError
from fl_alloc.inputs.spelling import counted
from fl_alloc.model import learning
from fl_alloc.model.allocation import Schedule
from fl_alloc.training.federation import Federation
from fl_alloc.training.local_problem import (
    DivergenceError,
    LocalProblems,
    delta_cure,
    reach_accuracy,
    take_steps,
)
from fl_alloc.training.method import Method, check_count

# Training has diverged after this many passes over the devices above the first loss,
PATIENCE = 10
# or when halving xi this often has not helped.
MAX_HALVINGS = 40


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What happened in training.

    Attributes
    ----------
    federation, method
        What was trained, and how.
    weights : ndarray
        The final model.
    loss, accuracy : ndarray
        An entry for the start and one for each round. Accuracy is (F - F*) / (F(0) - F*), or ‖∇F‖²
        / ‖∇F(0)‖² for a nonconvex loss.
    local_steps, passes : ndarray
        A row for each round and a column for each device, with 0 where it sat out. A pass is one
        gradient over all of the device's rows, so the two differ only with mini-batches.
    notes : tuple of str
        Where the run left the theory's conditions.

    Examples
    --------
    >>> from fl_alloc.training import Federation, load_dataset, train
    >>> run = train(Federation(load_dataset(), users=4), local_steps=3)
    >>> run.local_steps[0].tolist(), float(run.accuracy[0])
    ([3, 3, 3, 3], 1.0)
    """

    federation: Federation
    method: Method
    weights: Floats
    loss: Floats
    accuracy: Floats
    local_steps: Integers
    passes: Floats
    xi: Floats
    notes: tuple[str, ...]

    @property
    def rounds(self) -> int:
        """The rounds that were run."""
        return len(self.local_steps)

    @property
    def reached(self) -> bool:
        """Whether training ended at the accuracy eps0."""
        return bool(self.accuracy[-1] <= self.method.eps0)

    @property
    def computations(self) -> Floats:
        """Gradients of single samples computed so far by all devices; aligned with `loss`."""
        return np.concatenate(([0.0], np.cumsum(self.passes @ self.federation.samples)))

    def rounds_to(self, accuracy: float) -> int | None:
        """The rounds that first reached an accuracy, if any did."""
        hits = np.flatnonzero(self.accuracy <= accuracy)
        return int(hits[0]) if len(hits) else None

    def __repr__(self) -> str:
        return (
            f"Run({self.federation.dataset.name!r}, rounds={self.rounds}, "
            f"loss={self.loss[-1]:.6g}, accuracy={self.accuracy[-1]:.3g}, reached={self.reached})"
        )


@np.errstate(over="ignore", invalid="ignore")  # divergence is reported once, below
def train(
    federation: Federation,
    method: Method = Method(),  # noqa: B008 (immutable)
    *,
    eta: float | None = None,
    local_steps: int | None = None,
    schedule: Schedule | None = None,
    watch: Callable[[float], None] | None = None,
) -> Run:
    """Algorithm 1: federated training from w = 0, until the method's accuracy eps0.

    Gradients and updates are weighed by D_k/D, where the paper has 1/K. Mini-batches are seeded by
    the federation; a device that they have not brought to `eta` within Lemma 1's steps goes on with
    full gradients.

    Parameters
    ----------
    federation : Federation
        The data on the devices, and the loss.
    method : Method
        How to train.
    eta, local_steps : optional
        Give one: the accuracy in (0, 1) that each device reaches in a round, or its steps.
    schedule : Schedule, optional
        Its subsets take turns. A device that sits out adds no update, and its last gradient stands
        in.
    watch : callable, optional
        Gets each round's accuracy.

    Returns
    -------
    Run

    Raises
    ------
    DivergenceError
        If the loss moves away from its minimum.

    Examples
    --------
    >>> from fl_alloc.training import Federation, load_dataset, train
    >>> run = train(Federation(load_dataset(), users=4), eta=0.5)
    >>> run.reached, run.rounds
    (True, 4)
    """
    _check_local_rule(eta, local_steps)
    (xi, delta), users, shares = method.step_sizes(federation), federation.users, federation.shares
    subsets = turns(schedule, users)
    batch = min(method.batch_size or np.inf, federation.samples.max())
    random = np.random.default_rng([federation.seed, 1])
    allowed = learning.local_steps(method.bounds(federation)[1], eta) if eta else local_steps
    noisy_steps = math.ceil(allowed or 1)

    w = np.zeros(federation.dataset.dimension)
    values, gradients = federation.at(w)
    loss, errors = [float(shares @ values)], [_error(federation, values, gradients)]
    if not errors[0] > 1e-14 * loss[0]:
        raise InputError(f"{federation.dataset.name}: no feature says anything about the target")
    reported, heard = np.zeros_like(gradients), np.zeros(users)
    steps, xis, halvings = [], [], 0

    for members in islice(cycle(subsets), method.max_rounds):
        reported[members], heard[members] = gradients[members], shares[members]
        pull = xi * (heard @ reported) / heard.sum()
        problems = LocalProblems(federation, members, w, values[members], gradients[members], pull)
        estimate = None
        if batch < federation.samples.max():
            estimate = partial(problems.batch_gradients, size=int(batch), random=random)
        if eta is not None:
            h, taken = reach_accuracy(problems, delta, eta, estimate, noisy_steps)
        else:
            h, taken = take_steps(problems, delta, local_steps or 1, estimate)
        steps.append(np.bincount(members, taken, users).astype(np.int64))
        xis.append(xi)

        proposal = w + shares[members] @ h
        new_values, new_gradients = federation.at(proposal)
        if method.halve_xi and not shares @ new_values < loss[-1]:
            xi, halvings = xi / 2, halvings + 1
        else:
            w, values, gradients = proposal, new_values, new_gradients
        loss.append(float(shares @ values))
        errors.append(_error(federation, values, gradients))
        if watch:
            watch(errors[-1] / errors[0])
        if errors[-1] / errors[0] <= method.eps0:
            break
        rising = min(loss[-PATIENCE * len(subsets) :]) > loss[0]
        if rising or not loss[-1] < 1e12 * loss[0] or halvings > MAX_HALVINGS:
            raise _divergence(federation, method, loss)

    counts = np.array(steps)
    # A round's first step rests on the full gradient that the device has to send anyway.
    batched = np.clip(counts - 1, 0, noisy_steps - 1)
    batch_share: Floats = np.minimum(batch / federation.samples, 1.0)
    passes = np.asarray(counts - batched + batched * batch_share, dtype=float)
    notes = method.caveats(federation)
    if batch < federation.samples.max() and counts.max() > noisy_steps:
        notes += (f"mini-batches missed eta, so steps after the first {noisy_steps} used all rows",)
    if len(subsets) > 1:
        notes += ("Theorem 1 is about rounds in which every device takes part",)
    if halvings:
        notes += (f"xi was halved {counted(halvings, 'time')}, to {xi:g}",)
    accuracy = np.maximum(np.array(errors) / errors[0], 0)
    return Run(
        federation, method, w, np.array(loss), accuracy, counts, passes, np.array(xis), notes
    )


def turns(schedule: Schedule | None, users: int) -> list[Integers]:
    """The devices of each round in one cycle."""
    if schedule is None:
        return [np.arange(users)]
    return np.split(np.asarray(schedule.members), schedule.starts[1:-1])


def _check_local_rule(eta: float | None, local_steps: int | None) -> None:
    if (eta is None) == (local_steps is None):
        raise InputError("give either eta or local_steps")
    if eta is not None and not 0 < eta < 1:
        raise InputError(f"eta is {eta:g}; give a value between 0 and 1")
    check_count("local_steps", local_steps)


def _error(federation: Federation, values: Floats, gradients: Floats) -> float:
    if federation.convex:
        return float(federation.shares @ values) - federation.optimum[1]
    gradient = federation.shares @ gradients
    return float(gradient @ gradient)


def _divergence(federation: Federation, method: Method, loss: list[float]) -> DivergenceError:
    (xi, delta), limit = method.step_sizes(federation), federation.gamma / federation.L
    cure = delta_cure(delta, federation.L)
    if xi > limit and delta < 2 / federation.L and not method.halve_xi:
        cure = f"lower xi toward gamma/L = {limit:.4g}, or use --halve-xi"
    course = f"went from {loss[0]:.4g} to {loss[-1]:.4g}"
    if method.halve_xi:
        course = f"still does not fall after {MAX_HALVINGS} halvings of xi"
    elif not np.isfinite(loss[-1]):
        course = "overflowed"
    return DivergenceError(
        f"training diverges with xi = {xi:g} and delta = {delta:g}: "
        f"by round {len(loss) - 1} the loss {course}; {cure}"
    )
