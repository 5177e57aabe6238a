"""The steps from a file of rows to tracks: its cells, their meaning, their units, its agents."""
