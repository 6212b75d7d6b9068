# What the base microcontroller measures.

builtin_interfaces/Time stamp
float64 steer  # rad
float64 steer_rate  # rad/s
float64 speed  # m/s, of the rear wheel's rim
float64 battery_voltage  # V
bool estop  # the hardware switch is pressed
