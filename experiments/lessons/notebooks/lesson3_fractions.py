import marimo

__generated_with = "0.26.0"
app = marimo.App(
    app_title="3. Fractions by Dinkelbach, deadlines by bisection",
)

with app.setup(hide_code=True):
    import marimo as mo
    import matplotlib.pyplot as plt
    import numpy as np
    import pandas as pd

    import fl_alloc
    from fl_alloc import paper
    from fl_alloc.baselines import formulations
    from fl_alloc.experiments import solve
    from fl_alloc.experiments.lessons import check
    from fl_alloc.experiments.verification import instance_of


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    # 3. Fractions by Dinkelbach, deadlines by bisection

    A ratio of two simple functions is seldom convex. **Can we still minimise it by solving only
    convex problems?**

    ## The derivation

    With bands, speeds and powers fixed, each upload should be as short as its rate allows. The
    energy is then a fraction in the local accuracy:

    $$E(\eta) = \frac{\alpha_1 \log_2(1/\eta) + \alpha_2}{1 - \eta}, \qquad
    \eta^{\min} \le \eta \le \eta^{\max} .$$

    Some $\eta$ has $E(\eta) \le \zeta$ exactly when $H(\zeta) \le 0$, where

    $$H(\zeta) = \min_\eta \; \alpha_1 \log_2(1/\eta) + \alpha_2 - \zeta (1 - \eta) .$$

    That inner problem is convex: its answer is $\alpha_1/(\zeta \ln 2)$, clipped to the interval.
    Dinkelbach's method sets $\zeta$ to $E$ at that answer, and repeats. Since
    $H'(\zeta) = \eta - 1$, this is Newton's method on $H$, and the digits double at each step.
    """)


@app.cell(hide_code=True)
def _():
    log_ratio = mo.ui.slider(-3, 2, 0.25, value=-2, label="log10 of alpha2/alpha1", show_value=True)
    eta_max = mo.ui.slider(0.1, 0.99, 0.01, value=0.99, label="Largest eta", show_value=True)
    mo.vstack([log_ratio, eta_max])
    return eta_max, log_ratio


@app.cell
def _(eta_max, log_ratio):
    steps = pd.DataFrame(paper.dinkelbach(1.0, 10**log_ratio.value, 0.001, eta_max.value))
    mo.md(f"After {len(steps)} steps, eta = **{steps.eta.iloc[-1]:.6f}**.")
    return (steps,)


@app.cell(hide_code=True)
def _(eta_max, log_ratio, steps):
    _eta = np.linspace(0.001, 0.995, 400)
    _figure, (_left, _right) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
    _left.semilogy(_eta, (10**log_ratio.value - np.log2(_eta)) / (1 - _eta), "k")
    _left.axvspan(eta_max.value, 1, color="0.9")
    _left.plot(steps.eta[:-1], steps.zeta[1:], "o", fillstyle="none", label="iterates")
    _left.set(xlim=(0, 1), xlabel="eta", ylabel="E / alpha1")
    _left.legend()
    _right.semilogy(steps.index + 1, steps.residual.abs().clip(1e-16), "ko-")
    _right.set(xlabel="Step", ylabel="|H|", xticks=steps.index + 1)
    _left


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    ## Bisection

    The least completion time is the least $T$ that some allocation meets. For a fixed $T$, run
    every device flat out. Each then needs a band $u_k(\eta)$ that is convex in $\eta$, so $T$ can
    be met exactly when $\min_\eta \sum_k u_k(\eta) \le B$. A convex test for each level is what
    makes a problem *quasiconvex*. Each test halves the interval, and so gives one binary digit.
    """)


@app.cell(hide_code=True)
def _():
    halvings = mo.ui.slider(0, 12, value=2, label="Halvings", show_value=True)
    halvings
    return (halvings,)


@app.cell(hide_code=True)
def _(halvings):
    scenario = fl_alloc.load_scenario(users=8, bandwidth="1 MHz", deadline="300 s")
    _low, _high = 0.0, 400.0
    for _ in range(halvings.value):
        _middle = (_low + _high) / 2
        _enough = paper.least_total_bandwidth(scenario, _middle)[0] <= scenario.bandwidth_hz
        _low, _high = (_low, _middle) if _enough else (_middle, _high)
    _deadlines = np.linspace(10, 400, 120)
    _needed = [paper.least_total_bandwidth(scenario, t)[0] / 1e6 for t in _deadlines]
    _figure, _axes = plt.subplots(figsize=(7, 2.8), layout="constrained")
    _axes.semilogy(_deadlines, _needed, "k", label="least band")
    _axes.axhline(scenario.bandwidth_hz / 1e6, linestyle="--", label="the band")
    _axes.axvspan(_low, _high, color="0.88", label=f"{_low:.1f} to {_high:.1f} s")
    _axes.set(xlim=(0, 400), xlabel="Deadline (s)", ylabel="Band (MHz)")
    _axes.legend()
    _axes
    return (scenario,)


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    ## Beside CVXPY

    CVXPY needs neither loop. With $n = 1/(1-\eta)$ and $m = n\eta$, the term $n \ln(1/\eta)$ is
    the relative entropy $n \ln(n/m)$, so the fraction is one convex program. Lesson 5 does the
    same for time.
    """)


@app.cell
def _(scenario):
    _s, _point = instance_of(scenario)
    _given = (_s, _point.bandwidth_hz, _point.cpu_hz, _point.power_w)
    _table = pd.DataFrame(
        {
            "closed form": [
                paper.upload_time_and_accuracy(*_given)[1],
                solve(scenario, "alternating", "time").completion_time_s,
            ],
            "CVXPY": [
                formulations.upload_time_and_accuracy(*_given).require()[1],
                solve(scenario, "conic", "time").completion_time_s,
            ],
        },
        ["best eta", "least time (s)"],
    )
    mo.plain(_table)


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    ## Exercises

    **1.** Return the upload times and the best $\eta$, with a Dinkelbach loop of your own. Use
    `paper.least_upload_time(scenario, b, p)` and `paper.accuracy_interval(scenario, t, f)`. Up to
    a common factor, $\alpha_1 = \kappa \sum_k A_k f_k^2$ and $\alpha_2 = \sum_k t_k p_k$, where
    $A_k$ is `scenario.workload_cycles`.
    """)


@app.function
def dinkelbach_step(scenario, bandwidth_hz, cpu_hz, power_w):
    raise NotImplementedError


@app.cell
def _():
    check(dinkelbach_step)


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    **2.** Find the least time by bisection, and return its
    `fl_alloc.Allocation(upload_time_s, bandwidth_hz, cpu_hz, power_w, eta)`.
    `paper.least_total_bandwidth(scenario, T)` gives the least band and its $\eta$, and
    `paper.least_bandwidth(scenario, rates)` each device's part. You must find an upper end
    yourself.
    """)


@app.function
def bisect_deadline(scenario):
    raise NotImplementedError


@app.cell
def _():
    check(bisect_deadline)


if __name__ == "__main__":
    app.run()
