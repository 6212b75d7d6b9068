# A ride for `bikebot identify`: a rippled loop shows the roll dynamics and the steering lag, and
# the start and the stop show the drive.
version: 1
duration: 60.0
path: weave.csv
start: standing
stop: true
