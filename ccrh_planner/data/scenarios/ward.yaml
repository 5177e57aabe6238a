# A robot with a laser, a depth camera and a map takes linen from the store to the far bay of a
# ward. It meets a bed, goes round a table top that only the camera sees, keeps off a wet floor,
# and slows down past the nurses' station.
format_version: 1
preset: indoor
duration: 120.0

ego: {position: [1.5, 1.4], yaw: 1.57}
goal: [21.5, 8.6]

laser: {beams: 720, range: 10.0, noise: 0.01, height: 0.2}
camera: {position: [0.25, 0], height: 0.6}
give_map: true
base: {gain: 1.02, turn_gain: 0.96}

walls:
  - line: [[0, 0], [24, 0], [24, 10], [0, 10], [0, 0]]
    thickness: 0.2
  # The south side of the corridor, with the store's door.
  - line: [[0, 3], [1.6, 3]]
  - line: [[2.8, 3], [24, 3]]
  - line: [[4, 0], [4, 3]]
  # The north side, with the doors of two bays.
  - line: [[0, 6.4], [4.2, 6.4]]
  - line: [[5.8, 6.4], [20.6, 6.4]]
  - line: [[22.2, 6.4], [24, 6.4]]
  - line: [[9, 6.4], [9, 10]]
  - line: [[18, 6.4], [18, 10]]
  - {box: [2.4, 0.5], position: [17.6, 3.3]}  # the nurses' station
  # A table top folded out from the wall, above the laser and not on the map.
  - {box: [1.0, 1.5], position: [9.5, 3.8], height: [0.7, 0.8]}

zones:
  - {keepout: true, box: [1.6, 1.5], position: [13.4, 5.6]}  # the wet floor, which no sensor sees
  - {speed_percent: 40, box: [3.6, 3.4], position: [17.8, 4.7]}

obstacles:
  - id: bed
    box: [2.1, 0.95]
    height: 0.9
    waypoints: [[0, 10.0, 5.6], [11, 1.6, 5.6]]
  - id: porter
    kind: pedestrian
    disc: 0.25
    waypoints: [[0, 11.45, 5.6], [11, 3.05, 5.6]]
  - {id: nurse, kind: pedestrian, disc: 0.25, position: [17.4, 3.95]}
