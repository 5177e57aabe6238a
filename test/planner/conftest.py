"""A closed loop small enough to read, with Shapely as the judge of contact."""

from dataclasses import dataclass, field

import numpy as np
import pytest
import shapely
from shapely import affinity

from ccrh_planner.inputs import Scan
from ccrh_planner.plan import Status
from ccrh_planner.planner import Planner
from ccrh_planner.vehicles import make_vehicle
from ccrh_planner.vehicles.plant import EXACT, Plant

SUBSTEPS = 4


def placed(shape, x, y, yaw):
    hull = shapely.MultiPoint(shape.vertices).convex_hull
    return affinity.translate(affinity.rotate(hull, yaw or 0, (0, 0), use_radians=True), x, y)


@dataclass
class Run:
    egos: list = field(default_factory=list)
    plans: list = field(default_factory=list)
    clearance: float = np.inf

    @property
    def statuses(self):
        return {plan.status for plan in self.plans}

    @property
    def arrived(self):
        return self.plans[-1].reason == "arrived"

    def column(self, name):
        return np.array([getattr(ego, name) for ego in self.egos])

    def commands(self, name):
        return np.array([getattr(plan.command, name) for plan in self.plans])


@pytest.fixture
def drive():
    """drive(config, ego, target, obstacles(t), seconds, base), which ends early on arrival."""

    def run(config, ego, target, obstacles=lambda t: (), seconds=20.0, base=EXACT):
        planner, plant, result = Planner(config), Plant(config, ego, base), Run()
        shape = make_vehicle(config).shape
        for _ in range(round(seconds * config.rate)):
            ego = plant.ego
            planner.observe(Scan(ego.time, tuple(obstacles(ego.time))))
            plan = planner.step(ego.time, ego, target)
            result.egos.append(ego)
            result.plans.append(plan)
            if plan.status is Status.IDLE:
                break
            plant.command(plan.command)
            for _ in range(SUBSTEPS):
                plant.advance(1 / config.rate / SUBSTEPS)
                ego = plant.ego
                body = placed(shape, ego.x, ego.y, ego.yaw)
                for other in obstacles(ego.time):
                    if np.hypot(other.x - ego.x, other.y - ego.y) < 8 + other.shape.extent:
                        gap = body.distance(placed(other.shape, other.x, other.y, other.yaw))
                        gap -= shape.radius + other.shape.radius
                        result.clearance = min(result.clearance, gap)
        return result

    return run


@pytest.fixture(name="placed")
def placed_fixture():
    return placed
