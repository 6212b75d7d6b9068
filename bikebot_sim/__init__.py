"""The MuJoCo robot and terrain, its sensors, device emulators and scenarios.

Private: the public names are those of the `bikebot` package.
"""
