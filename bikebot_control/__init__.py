"""Path, state estimator, EIC controller and supervisor."""
