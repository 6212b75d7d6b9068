# From standing, across the paper's three blocks, to standing.
version: 1
duration: 12.0
start: standing
stop: true
randomize: true
obstacles:
  - {x: 2.5, height: 0.035}
  - {x: 4.5, height: 0.06}
  - {x: 6.5, height: 0.05}
