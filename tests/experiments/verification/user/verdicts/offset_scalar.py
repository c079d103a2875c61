import cvxpy as cp


# A carrier frequency from five readings. An error of 10 kHz is small only beside 2.4 GHz.
def draw(rng):
    return {"y": 2.4e9 + 1e4 * rng.normal(size=5)}


def problem(y):
    f = cp.Variable(name="f")
    return cp.Problem(cp.Minimize(cp.sum_squares(f - y)))


def closed_form(y):
    return {"f": y.mean()}


def wrong_largest(y):
    return {"f": y.max()}
