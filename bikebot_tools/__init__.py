"""The command line.

Private: the public names are those of the `bikebot` package.
"""
