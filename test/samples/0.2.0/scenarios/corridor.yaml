# A differential-drive robot goes down a corridor 3.6 m wide and round a corner, past people who
# walk both ways and do not make room, and a trolley left by the wall.
format_version: 1
preset: differential
duration: 70.0

route:
  segments:
    - straight: 14
    - {turn_degrees: 90, radius: 2.0}
    - straight: 7
  left: 1.8
  right: 1.8

sensor: {period: 0.1, position_noise: 0.02}

obstacles:
  - id: oncoming
    kind: pedestrian
    disc: 0.25
    along_route: {station: 11, offset: 0.3, speed: -1.1}
    time_spread: 1.0
  - id: dawdler
    kind: pedestrian
    disc: 0.25
    along_route: {station: 6, offset: -0.6, speed: 0.4}
    time_spread: 1.0
    leaves: 22.0  # through a door
  - id: round_the_corner
    kind: pedestrian
    disc: 0.25
    along_route: {station: 24, offset: 0.9, speed: -1.2}
    time_spread: 1.0
  - id: trolley
    polygon: [[-0.4, -0.6], [0.4, -0.6], [0.3, 0.6], [-0.3, 0.6]]
    position: [16.7, 5.5]
