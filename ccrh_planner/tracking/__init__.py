"""One Kalman filter per obstacle, and where each obstacle will be."""
