# colcon does not look inside a package, so it would miss bikebot_msgs.
build:
  base-paths: [., bikebot_msgs]
test:
  base-paths: [., bikebot_msgs]
