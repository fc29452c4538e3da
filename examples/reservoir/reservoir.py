"""The source of Reservoir.fmu, which stands in for a model exported from Modelica or Simulink."""

import math

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real


class Reservoir(Fmi2Slave):
    """A linear reservoir with a steady inflow. Times are in days, and volumes in megalitres."""

    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.delay, self.storage, self.inflow, self.outflow = 2.0, 10.0, 1.0, 0.0
        fixed = {"causality": Fmi2Causality.parameter, "variability": Fmi2Variability.fixed}
        for name in ("delay", "storage", "inflow"):
            self.register_variable(Real(name, **fixed))
        self.register_variable(Real("outflow", causality=Fmi2Causality.output))

    def exit_initialization_mode(self):
        """Starts with the outflow of the first storage."""
        self.outflow = self.storage / self.delay

    def do_step(self, current_time, step_size):
        """Lets the outflow approach the inflow."""
        remaining = math.exp(-step_size / self.delay)
        self.outflow = self.inflow + (self.outflow - self.inflow) * remaining
        return True
