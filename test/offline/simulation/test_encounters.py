"""Whose fault a contact is, and who counts as met."""

import math

import numpy as np
import pytest
import shapely

from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego, Obstacle
from ccrh_planner.offline.report import Statistics
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.simulation.encounters import Encounters, approach
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Plan, Status

BODY, PERSON = Shape.box(0.6, 0.4), Shape.disc(0.2)


def someone(x, y, name="a", kind="pedestrian"):
    return Obstacle(name, x, y, PERSON, kind)


def summary(instants, *walls, **promise):
    encounters, figures = Encounters(BODY), Statistics()
    for ego, people in instants:
        encounters.watch(ego, people, *walls)
        plan = Plan(ego.time, Status.CERTIFIED, **promise)
        figures.add(Tick(ego, None, (), plan, 1.0, approaches=encounters.since_last_asked()))
    return figures.summary({})


@pytest.mark.parametrize("shape", [PERSON, Shape.box(2.0, 0.9)])
def test_the_closing_speed_is_the_rate_at_which_the_gap_shrinks(shape):
    def gap(ego, other, lead):
        pose = Transform(ego.vx * lead, ego.vy * lead, ego.yaw + ego.yaw_rate * lead)
        corners = Transform(other.x, other.y, other.yaw).apply(shape.vertices)
        hulls = (shapely.multipoints(p).convex_hull for p in (pose.apply(BODY.vertices), corners))
        return shapely.distance(*hulls) - shape.radius

    for yaw, vx, vy, spin, bearing, turn in np.random.default_rng(0).uniform(-3, 3, (40, 6)):
        ego = Ego(0, 0, 0, yaw, vx, vy, spin)
        other = Obstacle("a", 1.6 * math.cos(bearing), 1.6 * math.sin(bearing), shape, yaw=turn)
        rate = (gap(ego, other, -1e-6) - gap(ego, other, 1e-6)) / 2e-6
        found = approach(BODY, ego, other)
        assert found[0] == pytest.approx(gap(ego, other, 0))
        assert found[1] == pytest.approx(rate, abs=1e-3)


@pytest.mark.parametrize(
    ("ego", "place", "speeds"),
    [
        (Ego(0, 0, 0, vx=0.8), (0.49, 0), [0.8]),
        (Ego(0, 0, 0, vx=0.09), (0.49, 0), []),
        (Ego(0, 0, 0, vx=0.8), (-0.49, 0), []),  # caught up from behind
        (Ego(0, 0, 0, vx=0.8), (0, 0.39), []),  # walked into its side
        (Ego(0, 0, 0, yaw_rate=1), (0.25, 0.39), [0.25]),  # swung its side into them
    ],
)
def test_fault_is_moving_towards_someone_at_first_touch(ego, place, speeds):
    found = summary([(ego, [someone(*place)])] * 3)
    assert (found["people_contacts"], found["at_fault_speeds"]) == (1, speeds)
    assert found["at_fault_contacts"] == found["people_driven_into"] == len(speeds)


def test_someone_counts_again_once_they_have_been_away():
    places = (0.49, 0.7, 0.49, 0.9, 0.45)
    found = summary([(Ego(0, 0, 0, vx=0.5), [someone(x, 0)]) for x in places])
    assert (found["at_fault_contacts"], found["people_driven_into"]) == (2, 1)
    assert (found["people_met"], found["people_clearance"]) == (1, pytest.approx(-0.05))


def test_only_people_near_and_in_sight_are_met():
    wall = Layout.polygon(np.array([[-5.0, 0.5], [5.0, 0.5]]))
    others = [someone(0, 1, "behind the wall"), someone(3, 0, "far"), someone(0, -1, "near")]
    others.append(someone(0.6, 0, "post", "static"))
    instants = [(Ego(t, 0.1 * t, 0), others) for t in (0, 1)]
    found = summary(instants, wall, at_fault_risk=0.01, trip_risk=0.03, vetoed=True)
    assert (found["people_met"], found["people_clearance"]) == (1, pytest.approx(0.6))
    promise = [found[key] for key in ("km", "at_fault_risk", "trip_risk", "vetoes")]
    assert promise == pytest.approx([1e-4, 0.01, 0.03, 2])
