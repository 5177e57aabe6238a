# A differential-drive robot in a building, with odometry, a laser and, if there is one, a map.
/**:
  ros__parameters:
    format_version: 1

    scan_topics: scan               # several: "front/scan, rear/scan"
    map_topic: map                  # or a costmap, such as global_costmap/costmap
    obstacle_type: none             # people are found in the scans
    odom_covariance: false          # wheel odometry drifts, and what the laser sees drifts with it
    obstacle_timeout: 0.5           # s of silence from a laser at which to stop

    vehicle: differential
    footprint: box
    length: 0.6                     # m
    width: 0.45
    max_speed: 1.0                  # m/s
    max_acceleration: 1.0           # m/s², as are the next two
    max_deceleration: 1.5
    max_lateral_acceleration: 1.5
    max_yaw_rate: 1.5               # rad/s
    max_yaw_acceleration: 3.0       # rad/s²
    cruise_speed: 0.9
    corridor_left: 1.5              # m of free floor to each side of a path
    corridor_right: 1.5

    rate: 10.0                      # Hz
    step: 0.2                       # s
    horizon: 20                     # 4 s are planned,
    certified_steps: 4              # and the 0.8 s that it takes to stop are certified
    lateral_weight: 0.3

    risk: 0.05
    confidence: 0.95
    bound: empirical
    bank: crowd                     # prediction errors of recorded people
    position_noise: 0.02            # floors, in m and m/s: the sensor's noise is estimated
    velocity_noise: 0.0
