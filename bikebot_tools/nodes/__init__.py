"""The executable that starts a node, and the nodes that need the simulator or the bags."""
