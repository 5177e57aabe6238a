"""What trajectories cost, in seconds lost. Each file has one cost, and ``choose.py`` adds them."""
