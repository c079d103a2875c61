import cvxpy as cp

from fl_alloc.baselines.modeling import Model


# The two classes are one model.
class Cumprod(Model):
    def r(self):
        return cp.hstack([self.variable("a"), self.variable("b")])

    def cost_j(self):
        return super().cost_j() + cp.sum(cp.cumprod(self.r())) + cp.sum(1 / self.r())

    def constraints(self):
        return [self.r() <= 10]


class Spelled(Cumprod):
    def cost_j(self):
        return Model.cost_j(self) + self.r()[0] + cp.prod(self.r()) + cp.sum(1 / self.r())
