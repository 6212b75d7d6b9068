"""What the nodes share: the graph, message conversions and the ways to run a component."""
