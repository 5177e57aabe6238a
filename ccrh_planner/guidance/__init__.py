"""From a goal or a path to the reference that the MPC tracks; progress and arrival."""
