import cvxpy as cp

from fl_alloc.baselines.modeling import Model


class Fair(Model):
    def cost_j(self):
        return self.rounds() * cp.max(self.computation_energy_j() + self.communication_energy_j())
