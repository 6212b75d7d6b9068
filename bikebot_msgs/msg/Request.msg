# An operator's request to the supervisor.

uint8 ARM=0
uint8 START=1
uint8 STOP=2
uint8 ESTOP=3
uint8 RESET=4
uint8 DISARM=5

builtin_interfaces/Time stamp
uint8 action
