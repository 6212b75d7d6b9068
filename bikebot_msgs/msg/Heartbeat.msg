# The impact estimator's answer to each state.

builtin_interfaces/Time stamp
string warning  # empty when all is well
