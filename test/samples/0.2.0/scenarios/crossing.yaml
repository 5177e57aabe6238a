# People cross a one-lane street in front of a car, which must give way and then stops at the end.
format_version: 1
preset: highway
parameters:
  cruise_speed: 9.0
  lane_width: 0.0
duration: 40.0

ego: {speed: 9.0}

route:
  points: [[0, 0], [100, 0]]
  left: 1.8
  right: 1.8

sensor: {period: 0.1, position_noise: 0.05}

# Waypoints are [time, x, y]. Unhindered, the car would reach x = 50 after 5.5 s.
obstacles:
  - id: walker
    kind: pedestrian
    disc: 0.25
    waypoints: [[0, 50, -7.0], [12, 50, 8.6]]
    time_spread: 1.0
  - id: stroller
    kind: pedestrian
    disc: 0.25
    waypoints: [[1, 52, 6.5], [15, 51, -8.0]]
    time_spread: 1.0
