# Every key of version 1.
format_version: 1
preset: highway
parameters:
  cruise_speed: 6.5
duration: 12.0
ego:
  position: [0.0, 1.0]
  yaw: 0.0
  speed: 5.0
route:
  start: [-5.0, 1.0, 0.0]
  segments:
    - straight: 25
    - {turn_degrees: 180, radius: 8}
    - straight: 10
  left: 2.5
  right: 1.5
  stop_at_end: false
sensor:
  period: 0.1
  position_noise: [0.2, 0.1]
  velocity_noise: 0.3
obstacles:
  - {id: post, disc: 0.15, position: [12, 4]}
  - {id: skip, polygon: [[0, 0], [2, 0], [1, 0.2], [1, 1]], position: [30, -5], yaw: 0.5, leaves: 6}
  - {id: bike, kind: bicycle, box: [1.8, 0.6], position: [0, 8], velocity: [0, 2], appears: 3}
  - {id: walker, kind: pedestrian, disc: 0.25, waypoints: [[1, 5, 5], [3, 7, 5], [5, 7, 9]]}
  - {id: van, kind: vehicle, box: [5, 2], along_route: {station: 20, offset: 0.5, speed: 6}, time_spread: 1}
  - id: merger
    kind: vehicle
    box: [4, 2]
    merge: {position: [40, -8], speed: 10, to_y: -4, noise: 0.2, velocity_spread: [1, 0.3]}
