# A car between Autoware's velocity smoother and its planning validator. See docs/autoware.md.
/**:
  ros__parameters:
    format_version: 1

    stack: autoware
    obstacle_type: autoware_predicted
    reference_timeout: 1.0          # s of silence from the planners upstream at which to stop

    vehicle: bicycle                # the size is that of Autoware's sample vehicle
    footprint: box
    length: 4.89                    # m, as are the next three
    width: 1.896
    wheelbase: 2.79
    axle_offset: 1.345              # from the rear axle to the footprint's centre
    max_speed: 40.0                 # m/s
    max_acceleration: 1.5           # m/s², as are the next two
    max_deceleration: 4.0
    max_lateral_acceleration: 3.0
    max_steering_angle: 0.7         # rad
    max_steering_rate: 0.4          # rad/s
    cruise_speed: 40.0              # the reference's own speeds set the pace
    goal_tolerance: 0.3             # m
    corridor_left: 1.75             # one lane
    corridor_right: 1.75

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
    bank: highway                   # prediction errors of recorded traffic
    position_noise: 0.0             # Autoware's objects report their covariances
    velocity_noise: 0.0
    reach_acceleration: 8.0         # m/s²
    vehicle_motion: follow_route
