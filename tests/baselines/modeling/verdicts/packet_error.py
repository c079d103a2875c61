import cvxpy as cp

from fl_alloc.baselines.modeling import Model


# The chance that an upload is lost under Rayleigh fading is 1 - exp(-exponent). Rounding makes it
# flat far from the optimum.
class Exponent(Model):
    def cost_j(self):
        s = self.scenario
        return cp.sum(
            100 * s.noise_w_per_hz * self.bandwidth_hz / cp.multiply(s.gain, self.power_w)
        )


class Loss(Exponent):
    def cost_j(self):
        return 1 - cp.exp(-super().cost_j())
