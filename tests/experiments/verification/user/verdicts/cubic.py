import cvxpy as cp


# CVXPY reads a cube on the positive half-line. As printed, x = a is only a local minimum.
def draw(rng):
    return {"a": rng.uniform(1, 2)}


def problem(a):
    x = cp.Variable(name="x")
    return cp.Problem(cp.Minimize(x**3 - 3 * a**2 * x), [x >= -3 * a, x <= 3 * a])


def closed_form(a):
    return {"x": -3 * a}


def wrong_local(a):
    return {"x": a}
