"""From samples of prediction errors to margins that keep a promised risk."""
