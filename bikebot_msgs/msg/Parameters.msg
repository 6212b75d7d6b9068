# The parameters in force from now on.

builtin_interfaces/Time stamp
string json  # the whole configuration
