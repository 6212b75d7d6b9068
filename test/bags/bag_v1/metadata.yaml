rosbag2_bagfile_information:
  version: 6
  storage_identifier: mcap
  starting_time:
    nanoseconds_since_epoch: 0
  duration:
    nanoseconds: 500000000
  message_count: 607
  topics_with_message_count:
  - topic_metadata:
      name: /imu/data
      type: sensor_msgs/msg/Imu
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 199
  - topic_metadata:
      name: /base/feedback
      type: bikebot_msgs/msg/BaseFeedback
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 100
  - topic_metadata:
      name: /pose
      type: geometry_msgs/msg/PoseStamped
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 50
  - topic_metadata:
      name: /path
      type: nav_msgs/msg/Path
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 1\n  reliability: 1\n  durability:\
        \ 1\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 1
  - topic_metadata:
      name: /cmd_vel
      type: geometry_msgs/msg/Twist
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 0
  - topic_metadata:
      name: /request
      type: bikebot_msgs/msg/Request
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 1
  - topic_metadata:
      name: /parameters
      type: bikebot_msgs/msg/Parameters
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 1\n  reliability: 1\n  durability:\
        \ 1\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 1
  - topic_metadata:
      name: /base/command
      type: bikebot_msgs/msg/DriveCommand
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 25
  - topic_metadata:
      name: /state
      type: bikebot_msgs/msg/RideState
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 25
  - topic_metadata:
      name: /control_terms
      type: bikebot_msgs/msg/ControlTerms
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 24
  - topic_metadata:
      name: /status
      type: bikebot_msgs/msg/Status
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 25
  - topic_metadata:
      name: /impact/trigger
      type: bikebot_msgs/msg/ImpactTrigger
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 1
  - topic_metadata:
      name: /impact/estimate
      type: bikebot_msgs/msg/ImpactEstimate
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 1
  - topic_metadata:
      name: /impact/heartbeat
      type: bikebot_msgs/msg/Heartbeat
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 25
  - topic_metadata:
      name: /legs/command
      type: bikebot_msgs/msg/LegCommand
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 27
  - topic_metadata:
      name: /legs/strike
      type: bikebot_msgs/msg/StrikePlan
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 2
  - topic_metadata:
      name: /legs/state
      type: bikebot_msgs/msg/LegState
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 50
  - topic_metadata:
      name: /timing
      type: bikebot_msgs/msg/LoopTiming
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 0
  - topic_metadata:
      name: /sim/truth
      type: bikebot_msgs/msg/Truth
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 100\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 0\n    nsec: 0\n  lifespan:\n    sec: 0\n    nsec: 0\n  liveliness_lease_duration:\n\
        \    sec: 0\n    nsec: 0\n"
    message_count: 50
  compression_format: ''
  compression_mode: ''
  relative_file_paths:
  - bag_v1_0.mcap
  files:
  - path: bag_v1_0.mcap
    starting_time:
      nanoseconds_since_epoch: 0
    duration:
      nanoseconds: 500000000
    message_count: 607
  custom_data:
    bikebot_bag_version: '1'
