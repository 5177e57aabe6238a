# A robot with a laser and a map, and no tracker, takes the post from the mail room to the meeting
# room: through a door, along a corridor with people in it, past desks, and through another door.
format_version: 1
preset: indoor
duration: 80.0

ego: {position: [1.5, 1.5], yaw: 0.0}
goal: [14.6, 8.6]

laser: {beams: 720, range: 10.0, noise: 0.01}
give_map: true
base: {gain: 1.02, turn_gain: 0.96}

walls:
  - line: [[0, 0], [16, 0], [16, 10], [0, 10], [0, 0]]
    thickness: 0.2
  # The south side of the corridor, with doors 0.9 m wide to the mail room and the kitchen.
  - line: [[0, 3.5], [2.8, 3.5]]
  - line: [[3.7, 3.5], [7.4, 3.5]]
  - line: [[8.3, 3.5], [10, 3.5], [10, 0]]
  - line: [[5, 0], [5, 3.5]]
  # The north side, with two offices and the meeting room.
  - line: [[0, 6.3], [1.2, 6.3]]
  - line: [[2.1, 6.3], [6, 6.3]]
  - line: [[6.9, 6.3], [12.6, 6.3]]
  - line: [[13.5, 6.3], [16, 6.3]]
  - line: [[4.5, 6.3], [4.5, 10]]
  - line: [[9.5, 6.3], [9.5, 10]]
  # Shelves, a counter, desks, a pillar and the legs of the meeting table.
  - {box: [3.0, 0.5], position: [2.5, 0.4]}
  - {box: [0.6, 2.4], position: [9.6, 1.4]}
  - {box: [1.6, 0.8], position: [2.4, 9.0]}
  - {box: [1.6, 0.8], position: [7.6, 9.0]}
  - {box: [0.8, 1.6], position: [12.2, 1.5]}
  - {box: [0.8, 1.6], position: [14.6, 1.5]}
  - {disc: 0.25, position: [11.6, 4.0]}
  - {disc: 0.03, position: [10.6, 7.8]}
  - {disc: 0.03, position: [12.4, 7.8]}
  - {disc: 0.03, position: [10.6, 8.8]}
  - {disc: 0.03, position: [12.4, 8.8]}

obstacles:
  - {id: boxes, box: [0.7, 0.6], position: [6.2, 3.95]}  # not on the map
  - id: oncoming
    kind: pedestrian
    disc: 0.25
    waypoints: [[0, 15.0, 4.2], [3, 12.4, 5.2], [13, 1.7, 5.4], [14.5, 1.65, 7.0], [16, 1.2, 8.2]]
    time_spread: 1.0
  - id: to_the_kitchen
    kind: pedestrian
    disc: 0.25
    waypoints: [[5, 6.6, 8.2], [7.5, 6.45, 5.9], [10, 7.85, 4.0], [12.5, 7.85, 1.5]]
    time_spread: 1.0
  - id: reading_the_board
    kind: pedestrian
    disc: 0.25
    waypoints: [[12, 10.4, 5.85], [14, 11.6, 5.0], [17, 13.4, 3.2], [19, 13.4, 1.5]]
    time_spread: 1.5
  - {id: at_a_desk, kind: pedestrian, disc: 0.25, position: [11.2, 1.5]}
