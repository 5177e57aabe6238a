# An ir-sim world: two rooms with a door between them, and a walker who does not make way.
world: {width: 10, height: 7, step_time: 0.1, collision_mode: stop}

robot:
  kinematics: {name: diff}
  shape: {name: circle, radius: 0.22}
  state: [1, 1, 0]
  goal: [8.5, 1.5, 0]
  goal_threshold: 0.3
  vel_min: [-1, -1.5]
  vel_max: [1, 1.5]
  sensors:
    - {name: lidar2d, range_max: 8, angle_range: 6.2832, number: 360, noise: true, std: 0.01}

obstacle:
  - {shape: {name: linestring, vertices: [[0, 0], [10, 0], [10, 7], [0, 7], [0, 0]]}, state: [0, 0, 0]}
  - {shape: {name: rectangle, length: 0.2, width: 3.6}, state: [4, 1.8, 0]}
  - {shape: {name: rectangle, length: 0.2, width: 2.6}, state: [4, 5.7, 0]}
  - kinematics: {name: omni}
    shape: {name: circle, radius: 0.2}
    state: [6.5, 0.5, 0]
    goal: [5.5, 6.5, 0]
    vel_max: [0.5, 0.5]
    behavior: {name: dash}
