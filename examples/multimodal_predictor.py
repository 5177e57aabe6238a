"""A predictor with four modes: each person walks on, bears left, bears right or stops.

ccrh sim crossing --set predictor=examples/multimodal_predictor.py:four_ways
"""

import numpy as np

from ccrh_planner import Config, Ego, Goal, Obstacle, Planner, Scan, Shape, TrackStates

TURN_RATES = np.array([0.0, 0.5, -0.5, 0.0])[:, None]  # rad/s
SLOWING = np.array([0.0, 0.0, 0.0, 1.0])[:, None]  # 1/s
PROBABILITIES = [0.7, 0.1, 0.1, 0.1]


def four_ways(tracks: TrackStates, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Paths (tracks, 4, times, 2), and their probabilities (tracks, 4)."""
    velocities = tracks.velocities @ [1, 1j]
    rates = 1j * TURN_RATES - SLOWING + 1e-9  # each mode's velocity changes as exp(rate · t)
    moves = velocities[:, None, None] * np.expm1(rates * times) / rates
    paths = tracks.positions[:, None, None] + np.stack([moves.real, moves.imag], axis=-1)
    return paths, np.tile(PROBABILITIES, (len(tracks), 1))


if __name__ == "__main__":
    planner = Planner(Config.load("crowd"), predictor=four_ways)
    walker = Obstacle("walker", 4.0, 1.0, Shape.disc(0.3), "pedestrian", velocity=(-1.0, 0.0))
    planner.observe(Scan(0.0, (walker,)))
    plan = planner.step(0.0, Ego(0.0, 0.0, 0.0), Goal(8.0, 0.0))
    print(plan.status.name, plan.outlook.forecast.features.weights)
