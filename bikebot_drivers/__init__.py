"""CAN actuators, the serial IMU and the link to the base microcontroller."""
