"""Figures 1 and 2: how Algorithm 1 converges."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

from fl_alloc.experiments.display.studies.figures import add_note, use_log_scale
from fl_alloc.experiments.display.style import new_figure, paper_style
from fl_alloc.experiments.reproduction.training_rows import TrainingRows
from fl_alloc.experiments.reproduction.training_runs import PARTITIONS, Task
from fl_alloc.inputs.spelling import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEPS = (("#000000", "o"), ("#0072B2", "^"), ("#D55E00", "s"), ("#009E73", "v"))


@paper_style()
def loss_figure(stored: TrainingRows) -> tuple["Figure", str]:
    figure, axes = new_figure(height=2.8)
    for steps, (color, marker) in zip(sorted(set(stored.training.local_steps)), cycle(_STEPS)):
        for partition, name in PARTITIONS.items():
            run, iid = stored.run(Task(partition, steps)), partition == "iid"
            axes.plot(
                run["computations"] / 1e6,
                run["loss"],
                color=color,
                marker=marker,
                linestyle="-" if iid else "--",
                fillstyle="none" if iid else "full",
                # Staggered, because the two partitions' curves may lie on one another.
                markevery=(0.0 if iid else 0.08, 0.16),
                label=f"{counted(steps, 'local step')}, {name}",
            )
    axes.set(xlabel="Total computations (million sample gradients)", ylabel="Loss")
    return figure, _finish(axes, stored.data_note)


@paper_style()
def rounds_figure(stored: TrainingRows) -> tuple["Figure", str]:
    figure, axes = new_figure()
    accuracies, rounds, bounds = zip(*stored.rounds_and_bounds(), strict=True)
    axes.plot(accuracies, bounds, "s--", color="#D55E00", fillstyle="none", label="Theorem 1")
    axes.plot(accuracies, rounds, "o-", color="black", fillstyle="none", label="actual")
    axes.set(xlabel="Global accuracy ε₀", ylabel="Rounds", xscale="log")
    use_log_scale(axes, bounds + rounds)
    axes.invert_xaxis()
    header, training = stored.header, stored.training
    constants = f"L = {header.L:.3g}, γ = {header.gamma:.3g}, ξ = {training.xi:g}"
    return figure, _finish(axes, f"{stored.data_note} {constants}, η = {training.eta:g}.")


def _finish(axes: Any, note: str) -> str:
    axes.grid()
    axes.legend()
    add_note(axes, note)
    return note
