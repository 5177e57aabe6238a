"""Model predictive control: build the program of one tick, solve it, and verify the result."""
