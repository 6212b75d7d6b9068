# The planner's answer to each state or impact.

uint8 OFF=0
uint8 STOWED=1
uint8 READY=2
uint8 STANDING=3

builtin_interfaces/Time stamp
uint8 posture
float64 speed  # m/s, set-point for the drive; 0 leaves the speed to the controller
