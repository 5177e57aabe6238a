# A lorry stands across the whole road. The car stops short of it, and drives on when it is gone.
format_version: 1
preset: highway
parameters:
  cruise_speed: 12.0
  lane_width: 0.0
duration: 45.0

ego: {speed: 12.0}

route:
  points: [[0, 0], [140, 0]]
  left: 1.8
  right: 1.8

sensor: {period: 0.1, position_noise: 0.03}

obstacles:
  - id: lorry
    box: [9.0, 2.4]
    position: [70, 0]
    yaw: 1.5708
    leaves: 15.0
