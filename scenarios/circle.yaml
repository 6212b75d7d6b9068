# A circle of 4 m radius.
version: 1
duration: 25.0
path: circle
