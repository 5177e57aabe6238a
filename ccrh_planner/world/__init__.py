"""The snapshot of one tick: obstacles, people, walls, and the floor where someone may hide."""
