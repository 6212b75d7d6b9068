"""Leg kinematics, strike and stance motions, and the 1 kHz loop."""
