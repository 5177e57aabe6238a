from types import SimpleNamespace

import numpy as np
import pytest

from ccrh_planner.messages.waypoints import Waypoints
from ccrh_planner.plan import Plan, Status
from ccrh_planner.runtime.detours import Detours

STRAIGHT, SWERVE = [(0, 0), (10, 0)], [(2, 0.2), (4, 2), (10, 0)]


def way(points, yaw=(0, 1)):
    return Waypoints.of(0.0, "map", np.array([(x, y, 0, 0, 0, *yaw) for x, y in points], float))


def among(speed=1.0, time=0.0, reason=""):
    forecast = SimpleNamespace(times=[0, 4], positions=np.array([[[5, 5], [5 + 4 * speed, 5.0]]]))
    detours = Detours()
    detours.review(Plan(0.0, Status.CERTIFIED, outlook=SimpleNamespace(forecast=forecast)))
    detours.review(Plan(time, Status.CERTIFIED, reason))
    return detours


def test_a_swerve_is_passed_over_only_among_walkers_and_while_the_way_is_open():
    paths = way(STRAIGHT), way(SWERVE)
    assert among().is_swerve(*paths, 4.0)
    assert not among().is_swerve(*paths, 0.0)
    for detours in among(speed=0.1), among(time=11.0), among(reason="blocked by a wall"):
        assert not detours.is_swerve(*paths, 4.0)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (way(SWERVE), way([(2, 0.2), (10, 0)])),  # shorter
        (way(STRAIGHT), way([(2, 1.5), (10, 0)])),  # straight on from beside the old one
        (way(STRAIGHT), way([(2, 0), (4, 5), (10, 0)])),  # another route
        (way(STRAIGHT), way([(2, 0), (4, 2), (10, 0.3)])),  # another goal
        (way(STRAIGHT), way(SWERVE, yaw=(1, 0))),  # another final yaw
        (way(STRAIGHT), way([(2, 0), (np.nan, 2), (10, 0)])),  # to be refused
    ],
)
def test_any_other_path_is_followed(old, new):
    assert not among().is_swerve(old, new, 4.0)
