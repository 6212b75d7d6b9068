"""Parameters, typed records, frames and the single-track model.

Private: the public names are those of the `bikebot` package.
"""
