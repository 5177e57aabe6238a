# The car of the paper's merge: a double integrator, with the whole horizon certified.
/**:
  ros__parameters:
    format_version: 1

    vehicle: holonomic
    footprint: box
    length: 4.0                     # m
    width: 2.0
    max_speed: 40.0                 # m/s
    max_acceleration: 10.0          # m/s², as are the next two
    max_deceleration: 10.0
    max_lateral_acceleration: 2.0
    cruise_speed: 19.444            # 70 km/h
    corridor_left: 2.0              # m: one lane
    corridor_right: 2.0

    rate: 5.0                       # Hz
    step: 0.2                       # s
    horizon: 25
    certified_steps: 25
    smoothness_weight: 0.0

    risk: 0.05
    confidence: 0.999
    bound: gaussian
    samples: 1000
    vehicle_motion: merge
    process_noise: [0.4472, 0.4472] # m/s in a second: a variance of 0.04 each step
    position_noise: 0.001           # the tracks report their own covariances
    velocity_noise: 0.001
