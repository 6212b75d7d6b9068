# The paper's single 7.8 cm block.
version: 1
randomize: true
obstacles:
  - {x: 3.0, height: 0.078}
