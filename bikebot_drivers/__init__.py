"""CAN actuators, the serial IMU and the link to the base microcontroller.

Private: the public names are those of the `bikebot` package.
"""
