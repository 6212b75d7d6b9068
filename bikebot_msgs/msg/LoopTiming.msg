# How well one node kept time over the last second.

builtin_interfaces/Time stamp
string node
int32 steps
int32 overruns  # deadlines missed by more than a period
float64 worst_lateness  # s
float64 worst_duration  # s
