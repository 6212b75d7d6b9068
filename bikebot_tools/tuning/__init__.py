"""Searches for gains and thresholds in closed loop."""
