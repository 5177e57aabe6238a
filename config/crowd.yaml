# A holonomic robot among people.
/**:
  ros__parameters:
    format_version: 1

    vehicle: holonomic
    footprint: disc
    width: 0.5                      # m, the disc's diameter
    max_speed: 1.5                  # m/s
    max_acceleration: 2.0           # m/s², as are the next two
    max_deceleration: 2.0
    max_lateral_acceleration: 2.0
    cruise_speed: 1.5
    passing_distance: 0.35          # m; in a crowd, someone is always near

    rate: 5.0                       # Hz
    step: 0.2                       # s
    horizon: 15                     # 3 s are planned,
    certified_steps: 4              # and the 0.8 s that it takes to stop are certified

    risk: 0.05
    confidence: 0.95
    bound: empirical
    bank: crowd                 # prediction errors of recorded people
    position_noise: 0.0             # m, and m/s below: noise is estimated, so state only
    velocity_noise: 0.0             # an offset that the scans cannot show
