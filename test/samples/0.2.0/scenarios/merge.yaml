# The paper's closed-loop study: a car alongside moves into the ego's lane at 70 km/h.
# The seed draws the other car's disturbances and the noise on its measured position.
format_version: 1
preset: merge
duration: 5.0

ego: {position: [0, 2], speed: 19.4444}

# The left lane of two. A car 2 m wide keeps its centre within 1 ≤ y ≤ 3.
route:
  points: [[-20, 2], [300, 2]]
  left: 2.0
  right: 2.0
  stop_at_end: false

sensor:
  period: 0.2
  position_noise: [1.0, 0.2]  # standard deviations along x and y, m

obstacles:
  - id: adversary
    kind: vehicle
    box: [4.0, 2.0]
    merge:
      position: [0, -2]
      speed: 19.4444
      to_y: 2.0
      noise: 0.2                         # of its speed (m/s) and of its aim (m), at each step
      velocity_spread: [1.1111, 0.2778]  # how well its first velocity is known, m/s
