"""Fits the robot's parameters to recorded rides."""
