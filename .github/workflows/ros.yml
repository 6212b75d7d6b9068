name: ROS

on: [push, pull_request]

jobs:
  colcon:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy]
    container: ros:${{ matrix.distro }}-ros-base
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4

      - name: Install the system packages
        run: |
          apt-get update
          apt-get install -y python3-venv
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install -y --ignore-src --from-paths . bikebot_msgs

      - name: Build with colcon
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          make setup EXTRAS="sim report test"
          .venv/bin/python -m colcon build --base-paths . bikebot_msgs

      - name: Test the nodes and the launch files
        run: |
          source install/setup.bash
          .venv/bin/python -c "import launch_ros, launch_testing"  # or their tests would skip
          .venv/bin/python -m pytest test/ros
