"""When a plan that is not certified is solved again."""

import numpy as np

from ccrh_planner import Config, Ego, Goal, OccupancyGrid, Planner, Scan
from ccrh_planner.mpc import optimise


def test_a_start_that_no_plan_can_mend_is_solved_once(monkeypatch):
    calls, verify = [], optimise.verify
    monkeypatch.setattr(optimise, "verify", lambda *given: calls.append(given) or verify(*given))
    planner, cells = Planner(Config.load("differential")), np.zeros((80, 80))
    cells[:, :41] = 100
    planner.observe(OccupancyGrid(cells, 0.1, -4.0, -4.0, layer="keepout"))
    planner.observe(Scan(0.0))
    plan = planner.step(0.0, Ego(0.0, 0.0, 0.0), Goal(3.0, 0.0))
    assert "inside a keep-out zone" in plan.reason
    assert len(calls) == 1
