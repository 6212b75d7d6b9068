"""The checks behind `bikebot doctor`."""
