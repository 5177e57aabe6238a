ccrh_planner:
  ros__parameters:
    format_version: 1
    use_sim_time: true
    vehicle: differential
    footprint: box
    length: 0.8
    width: 0.5
    rate: 10
    risk: 0.02
    bound: empirical
    bank: crowd
    goal: [5.0, -1.0]
    command_type: twist_stamped
