import marimo

__generated_with = "0.26.0"
app = marimo.App(app_title="5. Hidden convexity, and a certificate")

with app.setup(hide_code=True):
    import cvxpy as cp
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
    # 5. Hidden convexity, and a certificate

    The energy holds products such as $t p$, so it is not convex, and the paper settles for a local
    method. **Is the problem hard, or only written in the wrong variables?**

    ## The derivation

    Let $z = e^u$. A product of powers becomes the exponential of a linear function of $u$, and the
    logarithm of a sum of those is convex. Energy, deadline and band are such sums in
    $n = 1/(1-\eta)$ and $t, b, f, p$, but for two terms. Both are series with positive
    coefficients:

    $$\ln\frac{1}{\eta} = \sum_{j \ge 1} \frac{n^{-j}}{j}, \qquad
    \frac{e^x - 1}{x} = \sum_{j \ge 0} \frac{x^j}{(j+1)!}
    \quad \text{with } x = \frac{s \ln 2}{t b} .$$

    The second is in the rate constraint,
    $\frac{N_0 s \ln 2}{g\, t\, p} \cdot \frac{e^x - 1}{x} \le 1$. So the whole problem is convex
    in the logarithms of its variables.

    A convex function stays under its chords. Take a short, loud upload with a slow CPU, and a
    long, quiet one with a fast CPU. Walk from the first to the second in each kind of coordinates.
    """)


@app.cell(hide_code=True)
def _():
    stretch = mo.ui.slider(2, 40, value=15, label="Long upload over short one", show_value=True)
    stretch
    return (stretch,)


@app.cell(hide_code=True)
def _(stretch):
    _s = fl_alloc.Scenario([1e-13], bandwidth_hz=5e6, p_max_w=1, deadline_s=3000)
    _t, _b = np.array([0.01, 0.01 * stretch.value]), _s.bandwidth_hz
    _p, _share = paper.least_power(_s, _t, _b), np.linspace(0, 1, 60)

    def _energies(spaced):
        way = zip(spaced(*_t, 60), spaced(1e8, 5e8, 60), spaced(*_p, 60), strict=True)
        points = (fl_alloc.Allocation([t], _b, f, p, 0.5) for t, f, p in way)
        return np.array([fl_alloc.evaluate(_s, point).energy_j for point in points])

    _straight, _in_logs = _energies(np.linspace), np.log(_energies(np.geomspace))
    _figure, _panels = plt.subplots(1, 2, figsize=(8, 2.9), layout="constrained")
    for _axes, _y, _title, _label in [
        (_panels[0], _straight, "Straight in t, f and p", "Energy (J)"),
        (_panels[1], _in_logs, "Straight in their logarithms", "ln of the energy"),
    ]:
        _axes.plot(_share, _y, "k", label="function")
        _axes.plot([0, 1], _y[[0, -1]], "o--", label="chord")
        _axes.set(title=_title, xlabel="Share of the way", ylabel=_label)
    _panels[0].legend()
    _panels[0]


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    ## A certificate

    How would you *know* that an allocation is the best? Fix the upload times, and let each device
    buy band at a price $\mu \ge 0$, as in lesson 2. Any allocation has $\sum_k b_k \le B$, so its
    upload energy is at least

    $$q(\mu) = \sum_k \min_b \big( e_k(b) + \mu b \big) - \mu B .$$

    Every price gives a true lower bound. In a convex problem the best price leaves no gap.
    """)


@app.cell(hide_code=True)
def _():
    log_price = mo.ui.slider(
        -11, -8.5, 0.05, value=-10.5, label="log10 of the price", show_value=True
    )
    log_price
    return (log_price,)


@app.cell
def _():
    scenario = fl_alloc.load_scenario(users=8, bandwidth="3 MHz")
    best = fl_alloc.minimize_energy(scenario)
    upload_s = best.allocation.upload_time_s
    least_j = upload_s @ best.allocation.power_w

    def dual(price):
        floor = paper.least_bandwidth(scenario, scenario.model_size_bit / upload_s)
        b = np.maximum(paper.bandwidth_at_price(scenario, upload_s, price), floor)
        joules = upload_s @ paper.least_power(scenario, upload_s, b)
        return joules + price * (b.sum() - scenario.bandwidth_hz)

    return best, dual, least_j, scenario


@app.cell(hide_code=True)
def _(dual, least_j, log_price):
    _price, _prices = 10**log_price.value, np.logspace(-11, -8.5, 100)
    _figure, _axes = plt.subplots(figsize=(7, 2.9), layout="constrained")
    _axes.semilogx(_prices, [1e3 * dual(price) for price in _prices], "k", label="lower bound q")
    _axes.axhline(1e3 * least_j, linestyle="--", label="a feasible allocation")
    _axes.plot(_price, 1e3 * dual(_price), "ko")
    _axes.set(
        xlabel="Price (J per Hz)", ylabel="Upload energy of a round (mJ)", ylim=(0, 1200 * least_j)
    )
    _axes.set_title(f"This price leaves a gap of {1 - dual(_price) / least_j:.2%}")
    _axes.legend()
    _axes


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    ## Beside CVXPY

    `optimal` does the same for the whole problem. It also prices each device's time, and it
    minimises over $\eta$ too: a bound for one $\eta$ would say nothing of the others. `conic`
    gives CVXPY the problem in logarithms, as one program.
    """)


@app.cell
def _(best, scenario):
    _joules = {
        "dual lower bound": best.lower_bound_j,
        "optimal": best.energy_j,
        "conic (CVXPY)": solve(scenario, "conic").energy_j,
        "the paper's Algorithm 3": solve(scenario, "alternating").energy_j,
    }
    _table = pd.DataFrame({"energy (J)": _joules})
    mo.plain(_table)


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    ## Exercises

    **1.** Solve for the CPU speeds in CVXPY, with $u_k = \ln f_k$ as the variables: minimise
    $\ln \sum_k A_k e^{2 u_k}$, subject to the deadline and the cap. CVXPY is `cp`. $A_k$ is
    `scenario.workload_cycles`, and a round has $A_k \log_2(1/\eta)$ cycles.
    """)


@app.function
def cpu_in_logs(scenario, upload_time_s, eta):
    u = cp.Variable(scenario.users)
    raise NotImplementedError(u)


@app.cell
def _():
    check(cpu_in_logs)


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    **2.** If there is only one valley, any local search that moves all variables together will do.
    Run SciPy's Nelder-Mead over $\ln t_k$ and $\ln n$, from
    `paper.minimize_completion_time(scenario)`, and return the allocation. `paper.cpu_frequency`
    and `paper.bandwidth_and_power` give the rest, and raise `fl_alloc.SolverError` where nothing
    is feasible. That start lies on the edge of the feasible set, where the simplex can collapse, so
    lengthen its uploads by a tenth. The check has three devices.
    """)


@app.function
def local_search(scenario):
    raise NotImplementedError


@app.cell
def _():
    check(local_search)


if __name__ == "__main__":
    app.run()
