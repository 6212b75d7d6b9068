# The inner terms of one EIC step.

builtin_interfaces/Time stamp
float64 equilibrium_lean  # rad
float64 equilibrium_rate  # rad/s
float64 equilibrium_acceleration  # rad/s^2
float64 tracking_yaw_acceleration  # rad/s^2, equation (6)
float64 balance_yaw_acceleration  # rad/s^2, equation (7)
float64 speed_jerk  # m/s^3, equation (6)
bool saturated  # the steering angle or rate limit cut the command
