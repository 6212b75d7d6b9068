# Every key of format version 1. Never change this file: later releases must still open it.
version: 1
duration: 9.0
speed: 1.1
path: [[0, 0], [30, 0]]
start: standing
stop: true
robot: slow-drive
localization: odometry
randomize: true
obstacles:
  - {x: 2.0, height: 0.03, length: 0.2, skew_deg: 5, tilt_deg: -2}
pushes:
  - {time: 5.0, roll_impulse: -0.5}
faults:
  - {time: 6.0, kind: can_silent, target: left, duration: 0.1}
