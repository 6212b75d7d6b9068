"""Writing, reading and replaying rosbag2 recordings, with no ROS installed."""
