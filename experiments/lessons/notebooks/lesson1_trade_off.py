import marimo

__generated_with = "0.26.0"
app = marimo.App(app_title="1. Computing against uploading")

with app.setup(hide_code=True):
    import marimo as mo
    import matplotlib.pyplot as plt
    import numpy as np
    import pandas as pd

    import fl_alloc
    from fl_alloc import paper
    from fl_alloc.experiments import solve
    from fl_alloc.experiments.lessons import check


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    # 1. Computing against uploading

    Ten phones train one model. In each round every phone improves the model on its own data, and
    then uploads the result. **How much should a phone compute before it uploads?**

    ## The derivation

    The local accuracy $\eta \in (0, 1)$ is the share of its local error that a phone leaves. It
    sets both counts: $v \log_2(1/\eta)$ local steps in a round, and $a/(1-\eta)$ rounds.

    So phone $k$ runs $c_k = A_k \log_2(1/\eta)$ cycles a round. At speed $f_k$ they take $c_k/f_k$
    seconds and $\kappa c_k f_k^2$ joules. The upload takes $t_k$ seconds at power $p_k$. In all,

    $$E = \frac{a}{1-\eta} \sum_k \left( \kappa c_k f_k^2 + t_k p_k \right), \qquad
    \frac{a}{1-\eta} \left( \frac{c_k}{f_k} + t_k \right) \le T .$$

    As $\eta \to 0$ the cycles grow without end. As $\eta \to 1$ the uploads do, and they crowd the
    computing out of the deadline $T$. The best $\eta$ lies between.
    """)


@app.cell(hide_code=True)
def _():
    model_kbit = mo.ui.slider(10, 200, 10, value=30, label="Model size (kbit)", show_value=True)
    deadline_s = mo.ui.slider(150, 900, 50, value=400, label="Deadline (s)", show_value=True)
    mo.vstack([model_kbit, deadline_s])
    return deadline_s, model_kbit


@app.cell
def _(deadline_s, model_kbit):
    scenario = fl_alloc.load_scenario(
        users=10, bandwidth="4 MHz", model_size=1e3 * model_kbit.value, deadline=deadline_s.value
    )
    best = fl_alloc.minimize_energy(scenario)
    mo.stop(not best.solved, mo.md(f"**Infeasible:** {best.message}."))
    mo.md(f"The least energy is **{best.energy_j:.4g} J**, at eta = {best.eta:.3f}.")
    return best, scenario


@app.cell(hide_code=True)
def _(best, scenario):
    _tries = [fl_alloc.minimize_energy(scenario, eta=eta) for eta in np.linspace(0.02, 0.99, 98)]
    _tries = [result for result in _tries if result.solved]
    _figure, _axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
    for _key, _label, _style in [
        ("energy_j", "total", "k-"),
        ("computation_energy_j", "computing", "--"),
        ("communication_energy_j", "uploading", ":"),
    ]:
        _joules = [getattr(result.evaluation, _key) for result in _tries]
        _axes.semilogy([result.eta for result in _tries], _joules, _style, label=_label)
    _axes.plot(best.eta, best.energy_j, "ko", label="optimum")
    _axes.set(xlim=(0, 1), xlabel="Local accuracy, eta", ylabel="Energy (J)")
    _axes.set_title("Each eta with its best allocation; none exists where the curves end")
    _axes.legend()
    _axes


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    Enlarge the model, and the best $\eta$ falls: when uploads are dear, do more work between them.

    ## Inside one round

    A round lasts $D = T(1-\eta)/a$. A longer upload needs less power, but leaves $D - t_k$ for the
    cycles, which then cost $\kappa c_k^3/(D - t_k)^2$. At the best $t_k$ one more second would
    save the radio just as much as it would save the CPU, unless one of them is at its cap.
    """)


@app.cell(hide_code=True)
def _():
    phone = mo.ui.slider(1, 10, value=1, label="Phone", show_value=True)
    phone
    return (phone,)


@app.cell(hide_code=True)
def _(best, phone, scenario):
    _k, _plan = phone.value - 1, best.allocation
    _alone, _band = scenario.subset(_k), _plan.bandwidth_hz[[_k]]
    _round_s = best.completion_time_s / best.evaluation.rounds
    _times = (
        np.geomspace(0.6, 0.8 * _round_s / _plan.upload_time_s[_k], 80) * _plan.upload_time_s[_k]
    )
    _cycles = best.evaluation.device_compute_time_s[_k] * _plan.cpu_hz[_k]
    _costs = [
        fl_alloc.evaluate(
            _alone,
            fl_alloc.Allocation(
                [t], _band, _cycles / (_round_s - t), paper.least_power(_alone, t, _band), best.eta
            ),
        )
        for t in _times
    ]
    _figure, _axes = plt.subplots(figsize=(7, 3), layout="constrained")
    _axes.loglog(1e3 * _times, [cost.energy_j for cost in _costs], "k-", label="total")
    _axes.loglog(
        1e3 * _times, [cost.computation_energy_j for cost in _costs], "--", label="computing"
    )
    _axes.loglog(
        1e3 * _times, [cost.communication_energy_j for cost in _costs], ":", label="uploading"
    )
    _axes.axvline(1e3 * _plan.upload_time_s[_k], color="0.6", label="chosen")
    _axes.set(xlabel="Upload time (ms)", ylabel="This phone's energy (J)")
    _axes.set_title("The curves ignore the caps on power and speed; the choice respects them")
    _axes.legend()
    _axes


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    ## Beside CVXPY

    `optimal` follows those balances to their end. `conic` hands the whole problem to a generic
    solver.
    """)


@app.cell
def _(best, scenario):
    _rows = {r.scheme: [r.energy_j, r.eta] for r in (best, solve(scenario, "conic"))}
    _table = pd.DataFrame(_rows, ["energy (J)", "eta"])
    mo.plain(_table)


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    ## Exercises

    **1.** Given the upload times and $\eta$, return the CPU speeds of least energy. $A_k$ is
    `scenario.workload_cycles`, $T$ is `scenario.deadline_s`, and $a$ is `scenario.a`.
    """)


@app.function
def slowest_cpu(scenario, upload_time_s, eta):
    raise NotImplementedError


@app.cell
def _():
    check(slowest_cpu)


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    **2.** The curve above has one valley. Find its floor by calling
    `fl_alloc.minimize_energy(scenario, eta=...)`, and return that result. A tight deadline leaves
    only a narrow range of $\eta$; `fl_alloc.minimize_time(scenario).eta` is always in it.
    """)


@app.function
def search_eta(scenario):
    raise NotImplementedError


@app.cell
def _():
    check(search_eta)


if __name__ == "__main__":
    app.run()
