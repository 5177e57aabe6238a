# A passenger car in traffic.
/**:
  ros__parameters:
    format_version: 1

    vehicle: bicycle
    footprint: box
    length: 4.508                   # m, as are the next three
    width: 1.61
    wheelbase: 2.579
    axle_offset: 1.423              # from the rear axle to the footprint's centre
    max_speed: 40.0                 # m/s
    max_acceleration: 4.0           # m/s², as are the next two
    max_deceleration: 8.0
    max_lateral_acceleration: 4.0
    max_steering_angle: 0.6         # rad
    max_steering_rate: 0.4          # rad/s
    cruise_speed: 25.0
    goal_tolerance: 1.0             # m

    rate: 10.0                      # Hz
    step: 0.2                       # s
    horizon: 25                     # 5 s are planned,
    certified_steps: 5              # and the first is certified
    time_gap: 0.8                   # s to aim for behind another car
    input_weight: 1.0
    smoothness_weight: 2.0

    risk: 0.05
    confidence: 0.95
    bound: empirical
    bank: highway               # prediction errors of recorded traffic
    position_noise: 0.0             # m, and m/s below: noise is estimated, so state only
    velocity_noise: 0.0             # an offset that the scans cannot show
    reach_acceleration: 8.0         # m/s²
    vehicle_motion: follow_route
