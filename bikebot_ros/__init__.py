"""What the nodes share: the graph, message conversions and the ways to run a component.

Private: the public names are those of the `bikebot` package.
"""
