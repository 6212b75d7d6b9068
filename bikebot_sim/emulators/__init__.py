"""The robot's devices at the wire, so that the real drivers run against the simulator."""
