# Set-points for the base microcontroller.

uint8 COAST=0
uint8 DRIVE=1
uint8 BRAKE=2

builtin_interfaces/Time stamp
uint8 mode
float64 steer  # rad
float64 speed  # m/s
