import marimo

__generated_with = "0.26.1"
app = marimo.App(
    app_title="9. Choosing devices: relaxation, and branch and bound",
)

with app.setup(hide_code=True):
    from types import SimpleNamespace

    import cvxpy as cp
    import marimo as mo
    import matplotlib.pyplot as plt
    import numpy as np
    import pandas as pd

    from fl_alloc.experiments.lessons import check
    from fl_alloc.experiments.verification import check_problem


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    # 9. Choosing devices: relaxation, and branch and bound

    The band is too narrow for every device to upload in time. **Which devices should take part, and
    how can you prove a choice best without trying all $2^K$?**

    *Reading: Boyd and Vandenberghe, Convex Optimization, §5.1 and §5.2 (the dual function, weak
    duality and the duality gap).*

    ## The problem

    $$\begin{array}{lll}
    \text{maximise} & \sum_k D_k x_k & \text{samples that take part} \\
    \text{subject to} & \sum_k b_k x_k \le B & \text{multiplier } \lambda \\
    & x_k \in \{0, 1\}
    \end{array}$$

    | Letter | Meaning | In the code |
    |:--|:--|:--|
    | $x_k$ | Variable: 1 if device $k$, one of $K$, takes part | `x` |
    | $D_k$ | Its samples | `samples` |
    | $b_k$ | The band that it needs (MHz) | `need` |
    | $B$ | The whole band (MHz) | `band` |

    ## The model in CVXPY

    The set $\{0, 1\}$ is not convex. The *relaxation* puts $0 \le x_k \le 1$ in its place, and is a
    linear program. It allows every choice and more, so its value is an upper bound. Apart from
    `boolean`, both follow the rules of disciplined convex programming (DCP).
    """)


@app.function
def problem(samples, need, band, whole=True):
    x = cp.Variable(len(need), boolean=whole, name="x")
    return cp.Problem(cp.Maximize(samples @ x), [need @ x <= band, x >= 0, x <= 1])


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    ## The duality gap

    Charge $\lambda \ge 0$ samples for each MHz, and drop the constraint. Each device then decides
    alone: it takes part if $\frac{D_k}{b_k} > \lambda$. The dual function is

    $$g(\lambda) = \lambda B + \sum_k \max(D_k - \lambda b_k, 0) ,$$

    and every $g(\lambda)$ bounds every choice. The relaxation has the same dual function, since a
    linear term is largest at 0 or at 1. As a linear program it has no duality gap. So the least
    $g(\lambda)$ is the relaxation's value, and its distance from the best whole choice is the
    *duality gap*. No price closes it, unless the devices that accept it fill the band exactly.
    """)


@app.cell(hide_code=True)
def _():
    band_mhz = mo.ui.slider(2, 20, 0.5, value=10, label="Band (MHz)", show_value=True)
    band_mhz
    return (band_mhz,)


@app.cell
def _(band_mhz):
    samples = np.array([520, 600, 430, 300, 380, 110])
    need = np.array([4.0, 5.0, 4.0, 3.0, 4.5, 1.5])
    relaxed = problem(samples, need, band_mhz.value, whole=False)
    bound = relaxed.solve(solver="CLARABEL")
    best = problem(samples, need, band_mhz.value).solve(solver="SCIPY")
    price = relaxed.constraints[0].dual_value
    mo.md(f"The relaxation gives **{bound:.0f}** samples, and the best choice **{best:.0f}**.")
    return best, bound, need, price, samples


@app.cell(hide_code=True)
def _(band_mhz, best, bound, need, price, samples):
    _figure, _axes = plt.subplots(figsize=(7, 3), layout="constrained")
    _prices = np.linspace(max(price - 40, 0), price + 40, 200)
    _dual = _prices * band_mhz.value + np.maximum(samples - _prices[:, None] * need, 0).sum(axis=1)
    _axes.plot(_prices, _dual, color="#0072B2", label="dual function")
    _axes.plot(price, bound, "o", color="#0072B2", label="relaxation")
    _axes.axhline(best, color="k", linestyle="--", label="best choice")
    _axes.fill_between(_prices, best, bound, color="0.85", label="duality gap")
    _axes.set(xlabel="Price (samples per MHz)", ylabel="Samples")
    _axes.legend(loc="upper center", ncols=2)
    _figure


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    ## Branch and bound

    The relaxation splits at most one device. *Branch* on it: in one child it is out, and in the
    other it is in. Every choice lies in one of the two, and each child has a relaxation of its own.
    A node is closed if it is infeasible, if its answer is whole, or if its *bound* is no better
    than the best choice so far. When no node is open, that choice is proven optimal.
    """)


@app.function
def tree(samples, need, band):
    rows, record, nodes = [], 0.0, [{}]
    while nodes:
        fixed = nodes.pop()
        node = problem(samples, need, band, whole=False)
        (x,) = node.variables()
        held = [x[k] == side for k, side in fixed.items()]
        limit = cp.Problem(node.objective, node.constraints + held).solve(solver="SCIPY")
        if x.value is None:
            verdict = "infeasible"
        elif limit <= record + 1e-6:
            verdict = "no better"
        elif (fraction := np.abs(x.value - x.value.round())).max() < 1e-6:
            verdict, record = "whole: the best so far", limit
        else:
            split = int(fraction.argmax())
            verdict = f"branch on x{split + 1}"
            nodes += [fixed | {split: 1}, fixed | {split: 0}]
        place = ", ".join(f"x{k + 1} = {side}" for k, side in fixed.items())
        rows.append({"node": place or "root", "bound": round(limit, 1), "verdict": verdict})
    return pd.DataFrame(rows)


@app.cell
def _(band_mhz, need, samples):
    mo.plain(tree(samples, need, band_mhz.value))


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    ## Rounding is not enough

    It is tempting to stop at the root: take devices in the order of samples per MHz, and skip any
    that does not fit. `check_problem` sets that against a branch and bound on drawn instances.
    """)


@app.function
def greedy(samples, need, band):
    x = np.zeros(len(need))
    for k in np.argsort(-samples / need):
        x[k] = need @ x + need[k] <= band
    return {"x": x}


@app.function
def draw(rng):
    return {"samples": rng.integers(100, 600, 6), "need": rng.uniform(1, 5, 6), "band": 9.0}


@app.cell
def _():
    refuted = check_problem(SimpleNamespace(draw=draw, problem=problem), greedy, drops=20)
    mo.md(f"**{refuted.verdict}**: {refuted.message}.")


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    ## Exercises

    **1.** Solve the relaxation without a solver. At the best price, the devices with more samples
    per MHz than that are in, those with fewer are out, and one fills what is left. Return
    `{"x": ...}`.
    """)


@app.function
def fill_the_band(samples, need, band):
    raise NotImplementedError


@app.cell
def _():
    check(fill_the_band)


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    **2.** Write branch and bound yourself, with `fill_the_band` on the free devices as each node's
    bound. Return the best whole choice as `{"x": ...}`. How many nodes does it visit, of the
    $2^{K+1} - 1$ in the full tree?
    """)


@app.function
def branch_and_bound(samples, need, band):
    raise NotImplementedError


@app.cell
def _():
    check(branch_and_bound)


if __name__ == "__main__":
    app.run()
