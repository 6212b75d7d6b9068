"""Path, state estimator, EIC controller and supervisor.

Private: the public names are those of the `bikebot` package.
"""
