# The paper's 7.8 cm block, with the loss of speed that the paper measured.
version: 1
robot: slow-drive
randomize: true
obstacles:
  - {x: 3.0, height: 0.078}
