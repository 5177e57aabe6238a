"""The Optimise stage with Numba's kernels, beside NumPy alone."""

import numpy as np
import pytest

from ccrh_planner import Config, Ego, Obstacle, Planner, Route, Scan, Shape, planner
from ccrh_planner.mpc.optimise import optimise

SHAPES = (
    Shape.disc(0.25),
    Shape.box(1.2, 0.5),
    Shape.box(0.4, 0.9),
    Shape.box(0.0, 0.0),
    Shape.polygon([(0, 0), (0.6, 0.1), (0.2, 0.5)]),
)
VEHICLES = {
    "box": Config.load("differential", footprint="box", axle_offset=0.1),
    "disc": Config.load("differential", footprint="disc"),
    "holonomic": Config.load("crowd"),
    "car": Config.load("highway", cruise_speed=8.0),
}


@pytest.mark.parametrize("count", [0, 15])
@pytest.mark.parametrize("name", VEHICLES)
def test_the_program_and_its_plan_are_the_same(both_ways, monkeypatch, name, count):
    config, rng, calls = VEHICLES[name], np.random.default_rng(count), []
    monkeypatch.setattr(planner, "optimise", lambda *given: calls.append(given) or optimise(*given))
    driver, size = Planner(config), config.length
    obstacles = [
        Obstacle(str(k), x, y, SHAPES[k % len(SHAPES)], "vehicle", k, tuple(rng.normal(0, 0.5, 2)))
        for k, (x, y) in enumerate(size * rng.uniform((0.7, -3), (5, 3), (count, 2)))
    ]
    driver.observe(Scan(0.0, tuple(obstacles)))
    driver.step(0.0, Ego(0.0, 0.0, 0.0, 0.2, 0.7, 0.14), Route([(0, 0), (90, 9)], 9, 9))

    plain, compiled = both_ways(lambda: optimise(*calls[0]))
    pairs = [
        (vars(plain.constraints.faces), vars(compiled.constraints.faces)),
        (vars(plain.program.choices), vars(compiled.program.choices)),
    ]
    driven = plain.candidate.trajectory
    given = plain.constraints.vehicle, driven.states[:3], driven.accelerations[:2]
    pairs.append(both_ways(lambda: {"gaps": plain.constraints.faces.gaps(*given)}))
    for expected, found in pairs:
        for key in expected:
            np.testing.assert_allclose(found[key], expected[key], atol=1e-8, err_msg=key)
    assert len(plain.program.choices.slacks) or not count
    assert compiled.solution.cost == pytest.approx(plain.solution.cost, rel=1e-6)
    assert compiled.candidate.assessment.risks == pytest.approx(plain.candidate.assessment.risks)
    assert compiled.candidate.violation == plain.candidate.violation
