import cvxpy as cp


# The optimum is at a kink, where a smooth solver cannot converge.
def draw(rng):
    return {"u": rng.normal(size=(3, 2)) * 100}


def problem(u):
    x = cp.Variable(2, name="x")
    return cp.Problem(
        cp.Minimize(cp.log(1 + 3 * cp.norm(x - u[0]) + cp.norm(x - u[1]) + cp.norm(x - u[2])))
    )


def closed_form(u):
    return {"x": u[0]}


def wrong_other(u):
    return {"x": u[1]}
