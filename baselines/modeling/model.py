"""The model of training over a wireless uplink, in CVXPY, for users to extend."""

import math
from typing import Any

import cvxpy as cp

from fl_alloc.errors import InputError
from fl_alloc.model.allocation import Access
from fl_alloc.model.scenario import Scenario


class Model:
    """The built-in model. Extend it, and override what differs.

    Each method returns a CVXPY expression or a number, in SI units. It need not be DCP. In every
    round each device computes, and then uploads:

        overhead_s() + cycles() / cpu_hz + upload_time_s  <=  round_time_s
        upload_bits()  <=  upload_time_s * rate_bit_per_s()
        rounds() * round_time_s  <=  the deadline

    Under TDMA the uploads follow one another. The scenario's band, its limits on speed and power,
    and its energy budgets also hold. A class attribute that is a number is a parameter, which
    `--set` and `--vary` can change.

    Attributes
    ----------
    scenario : Scenario
    access : {"fdma", "tdma"}
    upload_time_s, bandwidth_hz, cpu_hz, power_w : cvxpy.Variable
        Positive, with an entry for each device.
    round_time_s, eta : cvxpy.Variable
        Positive, one for all devices. The local accuracy eta is below 1.

    Examples
    --------
    >>> from fl_alloc import Scenario
    >>> from fl_alloc.baselines.modeling import Model, solve_model
    >>> class Downlink(Model):
    ...     def overhead_s(self):
    ...         return 0.004
    >>> solve_model(Downlink, Scenario([1e-10, 1e-11])).status
    'optimal'
    """

    access: Access = "fdma"

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._variables: dict[str, Any] = {}
        self._whole: set[str] = set()
        self.upload_time_s = self.variable("upload_time_s", per_device=True)
        self.bandwidth_hz = self.variable("bandwidth_hz", per_device=True)
        self.cpu_hz = self.variable("cpu_hz", per_device=True)
        self.power_w = self.variable("power_w", per_device=True)
        self.round_time_s = self.variable("round_time_s")
        self.eta = self.variable("eta")

    def variable(self, name: str, per_device: bool = False, integer: bool = False) -> Any:
        """A further positive variable, or a positive whole number. One name gives the same one."""
        if integer:
            self._whole.add(name)
        if name not in self._variables:
            shape = (self.scenario.users,) if per_device else ()
            self._variables[name] = cp.Variable(shape, pos=True, name=name)
        if per_device and not self._variables[name].shape:
            raise InputError(f"{name} is one for all devices; say per_device=True on its first use")
        return self._variables[name]

    def rounds(self) -> Any:
        """The global rounds."""
        s = self.scenario
        return s.rounds or s.a / (1 - self.eta)

    def local_steps(self) -> Any:
        """The passes that a device makes over its samples in a round."""
        s = self.scenario
        return s.local_steps or s.v / math.log(2) * -cp.log(self.eta)

    def cycles(self) -> Any:
        """Each device's CPU cycles in a round."""
        s = self.scenario
        return cp.multiply(self.local_steps(), s.cycles_per_sample * s.samples)

    def upload_bits(self) -> Any:
        """What each device sends in a round."""
        return self.scenario.model_size_bit

    def rate_bit_per_s(self) -> Any:
        """Each device's rate."""
        s, b = self.scenario, self.bandwidth_hz
        snr = cp.multiply(s.gain / s.noise_w_per_hz, self.power_w) / b
        return cp.multiply(b, cp.log1p(snr)) / math.log(2)

    def overhead_s(self) -> Any:
        """The part of a round in which nobody computes or uploads."""
        return 0.0

    def computation_energy_j(self) -> Any:
        """Of each device in one round."""
        return cp.multiply(self.scenario.kappa, cp.multiply(self.cycles(), self.cpu_hz**2))

    def communication_energy_j(self) -> Any:
        """Of each device in one round."""
        return cp.multiply(self.upload_time_s, self.power_w + self.scenario.circuit_power_w)

    def cost_j(self) -> Any:
        """What `energy` minimises, and `weighted` adds w T to."""
        return self.rounds() * cp.sum(self.computation_energy_j() + self.communication_energy_j())

    def constraints(self) -> list[Any]:
        """Further constraints."""
        return []

    def report(self) -> dict[str, Any]:
        """Quantities of your own for tables and figures, each one expression or number."""
        return {}


def has_own_cost(model: type[Model]) -> bool:
    """Whether `energy` minimises something other than the total energy."""
    return model.cost_j is not Model.cost_j
