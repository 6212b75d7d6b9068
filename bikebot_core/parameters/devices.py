"""Parameters of the devices: ports, buses and actuators."""

from bikebot_core.parameters.declare import Section, parameter


class Devices(Section):
    """The hardware."""

    actuator_timeout: float = parameter(0.025, "s", "Command timeout in the actuators", 0.005, 0.05)
    base_timeout: float = parameter(0.07, "s", "Command timeout in the base", 0.03, 0.08)
