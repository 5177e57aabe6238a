"""A report says why: from a plan, and from the markers that a node draws of it."""

import dataclasses

import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Ego, Goal, Obstacle, Scan
from ccrh_planner.messages import Snapshot
from ccrh_planner.messages.markers import read_markers, write_markers
from ccrh_planner.offline.report.perceived import Perceived, with_true_names
from ccrh_planner.planner import Planner


def test_a_tracked_person_has_their_true_name_in_reasons_and_pictures(tick):
    one = tick(0, ids=("person B",), limited_by="person laser 1", reason="laser 12, laser 1 ahead")
    truth = one.obstacles[0]
    near, far = (dataclasses.replace(truth, id=f"laser {n}", x=truth.x + n / 9) for n in (1, 12))
    named, seen = with_true_names(one, Perceived(np.zeros((0, 2)), np.zeros((0, 2)), (near, far)))
    assert (named.plan.limited_by, named.plan.reason) == ("person B", "laser 12, person B ahead")
    assert [track.id for track in seen.tracks] == ["person B", "laser 12"]


def test_markers_carry_what_a_report_shows():
    make = pytest.importorskip("ccrh_planner.offline.bags.types").make
    config, ego = Config.load("differential"), Ego(0.0, 500.0, 0.0)
    planner, cart = Planner(config), Shape.box(1.0, 0.5)
    people = Obstacle("b", 505, 3, Shape.disc(0.3)), Obstacle("a", 503, 2, cart, velocity=(0, 1))
    planner.observe(Scan(0.0, people))
    plan, stop = planner.step(0.0, ego, Goal(509, 0)), np.array([[500, 0, 0.5], [500.4, 0.1, 0.5]])
    outlook = dataclasses.replace(plan.outlook, hidden=np.array([[502.0, -1.0]]))
    costs = {"time to go": 12.5, "people": 1e-5}
    plan = dataclasses.replace(
        plan, outlook=outlook, stop_poses=stop, costs=costs, limited_by="blind corner"
    )
    message = write_markers(make, plan, Snapshot(ego), config)
    drawn = read_markers(message, config)
    assert any("limited by blind corner" in marker.text for marker in message.markers)
    assert drawn.costs == costs and drawn.stop_poses == pytest.approx(stop)
    assert drawn.points["hidden"] == pytest.approx(outlook.hidden)
    assert [(t.id, len(t.shape.vertices)) for t in drawn.tracks] == [("a", 4), ("b", 12)]
    assert drawn.tracks[0].velocity == pytest.approx((0, 1), abs=0.2)
    assert drawn.margins[::-1] == pytest.approx(outlook.outlines(config.certified_steps, 12))
