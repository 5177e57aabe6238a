# A slow lorry on a left-hand bend of a two-lane, one-way road. The corridor spans both lanes, so
# passing it, and a second car further on, is the planner's choice.
format_version: 1
preset: highway
parameters:
  cruise_speed: 16.0
  lane_width: 3.6
duration: 30.0

ego: {speed: 14.0}

route:
  segments:
    - straight: 40
    - {turn_degrees: 90, radius: 120}
    - straight: 100
  left: 5.4   # the far edge of the left lane
  right: 1.8
  stop_at_end: false

sensor: {period: 0.1, position_noise: 0.05, velocity_noise: 0.1}

obstacles:
  - id: lorry
    kind: vehicle
    box: [9.0, 2.4]
    along_route: {station: 55, speed: 7.0}
    time_spread: 1.5  # s; the seed moves it up to this far along its own timeline
  - id: car
    kind: vehicle
    box: [4.5, 1.8]
    along_route: {station: 130, offset: 3.6, speed: 9.0}
    time_spread: 1.5
