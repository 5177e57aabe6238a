# A holonomic robot crosses an open square among sixteen people who do not make room.
# They are made up; a track table gives recorded ones. Waypoints are [time, x, y].
format_version: 1
preset: crowd
duration: 40.0

ego: {position: [0, 0]}
goal: [12, 0]

sensor: {period: 0.2, position_noise: 0.02}

obstacles:
  # The first names the keys that all share. The seed moves each by up to 0.5 s.
  - &person {id: a1, kind: pedestrian, disc: 0.25, time_spread: 0.5,
             waypoints: [[-3, 2.2, -7.2], [3, 3.0, 0.3], [12, 3.6, 11.5]]}
  # Across the robot's way, from its right: a pair, then three alone.
  - {<<: *person, id: a2, waypoints: [[-3, 5.0, -9.0], [5, 5.6, 0.2], [14, 6.6, 10.5]]}
  - {<<: *person, id: a3, waypoints: [[-3, 5.7, -9.1], [5, 6.3, 0.1], [14, 7.3, 10.4]]}
  - {<<: *person, id: a4, waypoints: [[-3, 11.0, -12.0], [7, 9.0, -0.5], [17, 8.0, 11.0]]}
  - {<<: *person, id: a5, waypoints: [[-3, 6.0, -15.0], [20, 14.0, 12.0]]}
  - {<<: *person, id: a6, waypoints: [[-3, -3.0, -6.0], [20, 17.0, -2.5]]}
  # From its left.
  - {<<: *person, id: b1, waypoints: [[-3, 5.0, 7.5], [3, 4.2, 0.0], [12, 2.0, -11.0]]}
  - {<<: *person, id: b2, waypoints: [[-3, 7.0, 12.0], [7, 7.8, 0.0], [17, 9.5, -12.0]]}
  - {<<: *person, id: b3, waypoints: [[-3, 13.0, 13.0], [9, 10.4, 0.0], [20, 7.0, -12.0]]}
  - {<<: *person, id: b4, waypoints: [[-3, -2.0, 7.0], [20, 20.0, 1.5]]}
  # Towards it.
  - {<<: *person, id: c1, waypoints: [[-3, 15.0, 0.9], [14, -6.0, 0.2]]}
  - {<<: *person, id: c2, waypoints: [[-3, 19.0, -1.0], [18, -6.0, -2.4]]}
  - {<<: *person, id: c3, waypoints: [[-3, 19.1, -1.7], [18, -5.9, -3.1]]}
  - {<<: *person, id: c4, waypoints: [[-3, 17.0, 5.5], [18, -6.0, 1.8]]}
  # Two who stand and talk.
  - {<<: *person, id: d1, waypoints: [[0, 10.9, -3.0]]}
  - {<<: *person, id: d2, waypoints: [[0, 11.5, -2.5]]}
