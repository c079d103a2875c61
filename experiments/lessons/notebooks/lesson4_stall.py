import marimo

__generated_with = "0.26.0"
app = marimo.App(app_title="4. Why alternating minimisation stalls")

with app.setup(hide_code=True):
    import marimo as mo
    import matplotlib.pyplot as plt
    import numpy as np
    import pandas as pd

    import fl_alloc
    from fl_alloc import paper
    from fl_alloc.baselines import formulations
    from fl_alloc.baselines.multistart import multistart_outcomes
    from fl_alloc.experiments import solve
    from fl_alloc.experiments.lessons import check


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    # 4. Why alternating minimisation stalls

    The paper's Algorithm 3 minimises over the upload times and $\eta$, then over the bands, speeds
    and powers, and repeats. Each step is exact, and the energy never rises. **Must it end at a
    minimum?**

    ## The derivation

    No, if a constraint joins the two blocks. Here the rate constraint does:

    $$t \, b \log_2\left(1 + \frac{g p}{N_0 b}\right) \ge s .$$

    The second step lowers $p$ until this is tight. The first step then picks the least $t$ that it
    allows, which is the $t$ that we already had. A better point needs a longer upload *and* less
    power, or the reverse, and neither step may change both. So $t$ never leaves its start.

    With one device we can see all of it. It takes the whole band, and its speed and power follow
    from $t$ and $\eta$, so the energy is a function of two variables.
    """)


@app.cell
def _():
    scenario = fl_alloc.Scenario([2e-13], bandwidth_hz=1e6, p_max_w=0.1, deadline_s=250)

    def completed(upload_s, eta):
        """The allocation with the least speed and power that these two allow; None if none does."""
        t = np.array([upload_s])
        try:
            b, p = paper.bandwidth_and_power(scenario, t)
            return fl_alloc.Allocation(t, b, paper.cpu_frequency(scenario, t, eta), p, eta)
        except fl_alloc.SolverError:
            return None

    return completed, scenario


@app.cell(hide_code=True)
def _(completed, scenario):
    times, etas = np.geomspace(0.009, 0.3, 45), np.linspace(0.1, 0.97, 45)
    _points = [[completed(t, eta) for t in times] for eta in etas]
    energies = np.array(
        [[fl_alloc.evaluate(scenario, x).energy_j if x else np.nan for x in row] for row in _points]
    )
    best, sca = solve(scenario), solve(scenario, "sca")
    many = multistart_outcomes(scenario, 60)
    return best, energies, etas, many, sca, times


@app.cell(hide_code=True)
def _():
    start_ms = mo.ui.slider(12, 150, 2, value=80, label="First upload time (ms)", show_value=True)
    start_eta = mo.ui.slider(0.15, 0.9, 0.05, value=0.25, label="First eta", show_value=True)
    mo.vstack([start_ms, start_eta])
    return start_eta, start_ms


@app.cell
def _(best, completed, scenario, start_eta, start_ms):
    start = completed(start_ms.value / 1e3, start_eta.value)
    mo.stop(
        start is None,
        mo.md("**That start misses the deadline.** Shorten the upload, or lower eta."),
    )
    end = paper.alternate(scenario, start)
    _excess = fl_alloc.evaluate(scenario, end).energy_j / best.energy_j - 1
    mo.md(f"Algorithm 3 stops **{_excess:.1%}** above the optimum.")
    return end, start


@app.cell(hide_code=True)
def _(best, end, energies, etas, many, sca, times):
    _figure, (_left, _right) = plt.subplots(
        1, 2, figsize=(8.5, 3.8), width_ratios=[2, 1], layout="constrained"
    )
    _levels = [1.02, 1.1, 1.3, 1.6, 2, 3, 5, 10]
    _lines = _left.contour(1e3 * times, etas, energies / best.energy_j, _levels, colors="0.65")
    _left.set(
        xscale="log", xlabel="Upload time (ms)", ylabel="eta", title="Energy over the optimum"
    )
    _left.clabel(_lines, fmt="%g", fontsize=8)
    for _path, _style, _label in [
        (end.history, "s-", "Algorithm 3"),
        (sca.allocation.history, "^--", "SCA"),
        ([many.best], "P", "best of 60 starts"),
        ([best.allocation], "k*", "optimum"),
    ]:
        _left.plot(
            [1e3 * x.upload_time_s[0] for x in _path], [x.eta for x in _path], _style, label=_label
        )
    _left.legend(loc="lower left", fontsize=8)
    _right.hist(many.energy_j / best.energy_j, np.geomspace(1, 10, 20), color="0.6")
    _right.set(xlabel="Energy over the optimum", ylabel="Starts", title="Where 60 starts end")
    _left


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    The path can only move up or down. There is a single valley, so these ends are no local minima:
    they are points where the two blocks jam.

    Restarting helps with one device, since some start has nearly the right $t$. With fifty, a
    start would need fifty lucky draws. Successive convex approximation (SCA) moves all variables
    at once.

    ## Beside CVXPY

    The stall is no fault of the closed forms. With CVXPY in their place, the steps stop at the
    same point.
    """)


@app.cell
def _(best, end, many, sca, scenario, start):
    _ends = {
        "Algorithm 3, closed forms": end,
        "Algorithm 3, CVXPY steps": formulations.alternate(scenario, start).require(),
        "best of 60 starts": many.best,
        "SCA": sca.allocation,
        "optimum": best.allocation,
    }
    _table = pd.DataFrame(
        [
            [fl_alloc.evaluate(scenario, x).energy_j, 1e3 * x.upload_time_s[0], x.eta]
            for x in _ends.values()
        ],
        list(_ends),
        ["energy (J)", "upload (ms)", "eta"],
    )
    mo.plain(_table.round(3))


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    ## Exercises

    Both are checked on a cell of eight devices.

    **1.** Write Algorithm 3, and return its `fl_alloc.Allocation(t, b, f, p, eta)`. Start from
    `paper.minimize_completion_time(scenario)`, and use
    `paper.upload_time_and_accuracy(scenario, b, f, p)`, `paper.cpu_frequency(scenario, t, eta)`
    and `paper.bandwidth_and_power(scenario, t)`.
    """)


@app.function
def algorithm_3(scenario):
    raise NotImplementedError


@app.cell
def _():
    check(algorithm_3)


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    **2.** Get within 2% of the optimum. Change one upload time, or $\eta$, and *then* let the
    speeds, bands and powers follow, as `completed` does above. Keep the change if the energy
    falls.
    """)


@app.function
def unstall(scenario):
    raise NotImplementedError


@app.cell
def _():
    check(unstall)


if __name__ == "__main__":
    app.run()
