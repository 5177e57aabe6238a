"""Simulation, recorded scenes, replay, reports and the paper's studies."""
