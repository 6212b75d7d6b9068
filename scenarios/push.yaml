# A push to the right that steering alone cannot recover.
version: 1
duration: 7.0
randomize: true
pushes:
  - {time: 2.0, roll_impulse: 2.5}
