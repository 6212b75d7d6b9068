"""Leg kinematics, strike and stance motions, and the 1 kHz loop.

Private: the public names are those of the `bikebot` package.
"""
