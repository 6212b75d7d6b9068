# Straight ahead on flat ground.
version: 1
duration: 20.0
