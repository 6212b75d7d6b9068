"""The state estimator and its parts. It sees sensors alone."""
