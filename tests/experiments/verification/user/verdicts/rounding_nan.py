import cvxpy as cp


# On some draws the powers add up to one rounding error over P, which leaves the domain of the power
# 1.5.
def draw(rng):
    return {"P": rng.uniform(1, 2), "g": rng.uniform(1, 2, 3)}


def problem(P, g):
    p = cp.Variable(3, nonneg=True, name="p")
    return cp.Problem(cp.Minimize(-g @ cp.sqrt(p) + 0.1 * (P - cp.sum(p)) ** 1.5), [cp.sum(p) <= P])


def closed_form(P, g):
    return {"p": P * g**2 / (g @ g)}
