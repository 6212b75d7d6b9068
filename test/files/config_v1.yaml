version: 1
strategy: paper
robot:
  mass: 26.5
  imu_mounting: [3.14159, 0, 0]
control:
  speed: 1.0
impact:
  step_height: 0.06
