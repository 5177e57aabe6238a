import dataclasses

import numpy as np
import pytest

from ccrh_planner import Config, Obstacle, Scan, Shape
from ccrh_planner.geometry.shapes import separation
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.safety.find_faces import find_faces
from ccrh_planner.tracking.tracker import Tracker
from ccrh_planner.vehicles import make_vehicle


@pytest.mark.parametrize("preset", ["crowd", "highway"])
def test_a_boxs_lines_are_a_polygons_and_never_claim_more_room_than_there_is(preset):
    config, generator = Config.load(preset, reach_acceleration=0), np.random.default_rng(0)
    vehicle, tracker = make_vehicle(config), Tracker(config)
    boxes = tuple(
        Obstacle(
            str(i), *generator.uniform(-9, 9, 2), Shape.box(*generator.uniform(1, 5, 2)), yaw=i
        )
        for i in range(60)
    )
    tracker.update(Scan(0, boxes))
    forecast, states = tracker.forecast(0.2 * np.arange(3)), np.zeros((3, len(vehicle.state_min)))
    polygons = tuple(Shape(np.roll(each.shape.vertices, 1, axis=0) + 1e-9) for each in boxes)
    best = [
        find_faces(each, Transform(), vehicle, states).gaps(vehicle, states, np.zeros(2))
        for each in (forecast, dataclasses.replace(forecast, shapes=polygons))
    ]
    best = np.array(best)[:, :, 0, :, 0].max(axis=2)
    ego = Transform(*vehicle.poses(states)[0])
    true = np.array(
        [separation(vehicle.shape, ego, b.shape, Transform(b.x, b.y, b.yaw)) for b in boxes]
    )
    apart = true > 0
    assert (best[0] <= np.maximum(true, 0) + 1e-9).all()
    assert best[0, apart] == pytest.approx(best[1, apart], abs=1e-6)
    assert np.median(true[apart] - best[0, apart]) < 0.02
