"""The rows of `bikebot bench`: each measures ours beside its baseline."""
