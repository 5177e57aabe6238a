"""When a way round is kept, and when it is searched for again."""

import numpy as np

from ccrh_planner import Config, Ego, Goal, OccupancyGrid, Planner, Scan
from ccrh_planner.vehicles.plant import Plant


def test_a_way_round_corners_is_kept_until_the_map_closes_it():
    cells = np.zeros((200, 200), np.int8)
    cells[[0, -1]] = cells[:, [0, -1]] = cells[:60, 60:62] = cells[30:, 110:112] = 100
    config = Config.load("indoor")
    planner, plant = Planner(config), Plant(config, Ego(0.0, 1.5, 1.5, 1.0))

    def ways_taken(ticks):
        for _ in range(ticks):
            planner.observe(Scan(plant.ego.time, ()))
            plant.command(planner.step(plant.ego.time, plant.ego, Goal(8.0, 3.0)).command)
            plant.advance(1 / config.rate)
        return planner._router._detours.version

    planner.observe(OccupancyGrid(cells.copy(), 0.05))
    assert ways_taken(35) == 1 and plant.ego.y > 2.5
    cells[:30, 110:112], cells[120:160, 110:112] = 100, 0
    planner.observe(OccupancyGrid(cells, 0.05))
    assert ways_taken(10) == 2
