import marimo

__generated_with = "0.26.0"
app = marimo.App(app_title="6. Why solvers mislead")

with app.setup(hide_code=True):
    import cvxpy as cp
    import marimo as mo
    import matplotlib.pyplot as plt
    import numpy as np
    import pandas as pd

    import fl_alloc
    from fl_alloc import paper
    from fl_alloc.baselines import formulations
    from fl_alloc.experiments.lessons import check


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    # 6. Why solvers mislead

    Sharing the band for given upload times is a convex problem, and CVXPY accepts it just as the
    paper writes it. **When the solver then says "optimal", is it?**

    ## The derivation

    $$\min_{b, p} \sum_k t_k p_k \quad \text{subject to} \quad
    t_k b_k \log_2\left(1 + \frac{g_k p_k}{N_0 b_k}\right) \ge s, \quad
    \sum_k b_k \le B, \quad p_k \le p_k^{\max} .$$

    In SI units $b$ is near $10^6$, $p$ near $10^{-3}$, $g/N_0$ near $10^{10}$, and a device's
    energy near $10^{-5}$. A solver stops when its residuals are small beside the *largest* numbers
    that it sees. An error of $10^{-8}$ of the band is then larger than every power.

    Two changes cure it. Take a feasible point $\bar b$, and let $b_k = \bar b_k y_k$, so that
    every variable is near 1. With the rate constraint tight, a device's energy becomes
    $w_k (y_k e^{x_k/y_k} - y_k)$, with $x_k = s \ln 2/(t_k \bar b_k)$ and
    $w_k = N_0 t_k \bar b_k/g_k$. The weights still span decades, so move each one into its cone:

    $$z_k \ge y_k \exp\left(\frac{x_k + y_k \ln w_k}{y_k}\right) = w_k y_k e^{x_k/y_k} .$$

    It is the same problem. Only the numbers that the solver sees have changed.
    """)


@app.cell(hide_code=True)
def _():
    users = mo.ui.slider(5, 50, 5, value=20, label="Devices", show_value=True, debounce=True)
    seed = mo.ui.slider(0, 20, value=0, label="Drop", show_value=True, debounce=True)
    mo.vstack([users, seed])
    return seed, users


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    ## The closed form beside three solvers

    We trust no status and no reported value. Each solver's bands are scored afresh, with the power
    that they really need, after shrinking them to fit the band if they overflow it.
    """)


@app.cell
def _(seed, users):
    scenario = fl_alloc.load_scenario(users=users.value, seed=seed.value, deadline="400 s")
    upload_s = 1.2 * fl_alloc.minimize_energy(scenario).allocation.upload_time_s
    least_j = upload_s @ paper.bandwidth_and_power(scenario, upload_s)[1]

    def scored(answer):
        row = {"status": answer.status, "claimed / closed form": answer.claimed / least_j}
        if answer.point is None:
            return row
        b = np.maximum(answer.point[0], 1.0)
        b *= min(1, scenario.bandwidth_hz / b.sum())
        with np.errstate(over="ignore"):
            true_j = upload_s @ paper.least_power(scenario, upload_s, b)
        return row | {"true / closed form": true_j / least_j}

    _forms = {
        "SI units": formulations.bandwidth_and_power_in_si_units,
        "scaled": formulations.bandwidth_and_power,
    }
    table = pd.DataFrame(
        {"form": form, "solver": solver} | scored(program(scenario, upload_s, solver=solver))
        for form, program in _forms.items()
        for solver in formulations.SOLVERS
    )
    mo.plain(table)
    return least_j, table


@app.cell(hide_code=True)
def _(least_j, table):
    _errors = (table["true / closed form"] - 1).abs().clip(1e-13, 1e3)
    _figure, _axes = plt.subplots(figsize=(7, 2.9), layout="constrained")
    _colours = ["#D55E00" if form == "SI units" else "#0072B2" for form in table.form]
    _axes.barh(table.solver + ", " + table.form, _errors.fillna(0), color=_colours)
    for _row in np.flatnonzero(_errors.isna()):
        _axes.text(2e-14, _row, "no answer", va="center")
    _axes.set(xscale="log", xlim=(1e-14, 1e3), xlabel="True relative error (cut off at 1000)")
    _axes.set_title(f"The closed form needs {1e3 * least_j:.4g} mJ a round")
    _axes.invert_yaxis()
    _axes


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    Every drop is feasible, so a status of "infeasible" is always false. The SI rows use the
    solvers' default settings, as a first attempt would; the scaled rows also ask for tighter
    tolerances. A status is a claim. Check the point against the problem as you stated it.

    ## Exercises

    **1.** This program for the CPU speeds is correct, and it fails. Change only its units.
    """)


@app.function
def scaled_cpu(scenario, upload_time_s, eta):
    s = scenario
    cycles = s.workload_cycles * np.log2(1 / eta)
    allowed_s = s.deadline_s * (1 - eta) / s.a - upload_time_s
    f = cp.Variable(s.users)
    energy = s.kappa * cycles @ cp.square(f)
    constraints = [cp.multiply(allowed_s, f) >= cycles, f <= s.f_max_hz]
    cp.Problem(cp.Minimize(energy), constraints).solve(solver="CLARABEL")
    return f.value


@app.cell
def _():
    check(scaled_cpu)


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    **2.** Write the scaled program of the derivation, and return the bands and the powers.
    `cp.ExpCone(u, y, z)` means $z \ge y e^{u/y}$. `paper.least_bandwidth(scenario, s / t)` gives
    the floors that stand for the power caps, and `paper.least_power(scenario, t, b)` the powers.
    """)


@app.function
def scaled_band(scenario, upload_time_s):
    raise NotImplementedError


@app.cell
def _():
    check(scaled_band)


if __name__ == "__main__":
    app.run()
