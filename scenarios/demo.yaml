# Stand, start, cross the paper's three blocks and its 7.8 cm block, take a push, and stop.
# The slow drive loses speed after an impact as the paper's did, so the legs are needed.
version: 1
duration: 21.0
robot: slow-drive
start: standing
stop: true
obstacles:
  - {x: 2.5, height: 0.035, skew_deg: 5}
  - {x: 4.5, height: 0.06, skew_deg: -10}
  - {x: 6.5, height: 0.05, skew_deg: 5}
  - {x: 11.5, height: 0.078, skew_deg: 10}
pushes:
  - {time: 15.5, roll_impulse: 3.0}
