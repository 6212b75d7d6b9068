# One strike. A positive torque rolls the bike to the right, so the left leg gives it.

builtin_interfaces/Time stamp
float64 roll_torque  # N m
float64 duration  # s
float64 foot_offset  # m, sideways from the wheels' line
float64 speed  # m/s, the drive's new set-point
float64 lean_before  # rad, expected at touchdown
float64 lean_rate_before  # rad/s
float64 minimum_torque  # N m, the least that lets steering recover
int32 iterations  # of the SQP; 0 for the closed form
float64 inward_share  # sideways force per vertical force, which spares the tyres' grip
