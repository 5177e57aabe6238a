"""From a goal or a path to the course of one tick; progress and arrival."""
