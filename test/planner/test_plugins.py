"""Users' costs and vehicles, and the omni base."""

import math
from pathlib import Path

import numpy as np
import pytest

from ccrh_planner import (
    Config,
    DifferentialDrive,
    Ego,
    Goal,
    InputError,
    Planner,
    Route,
    Scan,
    Status,
)
from ccrh_planner.vehicles.plant import Imperfections

ROBOT = Config.load("differential")
OMNI = ROBOT.replace(vehicle="omni")
EXAMPLES = Path(__file__).parents[2] / "examples"


def tick(planner, time=0.0):
    planner.observe(Scan(time))
    return planner.step(time, Ego(time, 0, 0, 0, 0.5), Goal(9, 0))


@pytest.mark.parametrize("preset", ["crowd", "differential", "highway"])
def test_a_cost_in_the_fixed_frame_moves_any_vehicle_on_a_free_route(drive, tmp_path, preset):
    (tmp_path / "own.py").write_text(
        "def east(paths, world):\n    return 5 * abs(paths.poses[..., 0] - 100.7).mean(1)\n"
    )
    config = Config.load(preset, costs=f"{tmp_path}/own.py:east", corridor_right=2.5)
    ego = Ego(0, 100, 0, math.pi / 2, 0, config.cruise_speed / 2)
    run = drive(config, ego, Route([(100, 0), (100, 900)]), seconds=4)
    assert run.egos[-1].x == pytest.approx(100.7, abs=0.2)
    assert "east" in run.plans[-1].costs


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (lambda paths: 1 / 0, "ZeroDivisionError"),
        (lambda paths: paths.speeds[:, 0] * np.nan, "NaN"),
        (lambda paths: paths.speeds, "shape"),
        (lambda paths: None, "NoneType"),
        (lambda paths: paths.poses.fill(0), "read-only"),
    ],
)
def test_a_cost_that_fails_gives_a_stop_that_names_it(result, cause):
    def mine(paths, world):
        return result(paths)

    plan = tick(Planner(ROBOT, [mine]))
    assert plan.status is Status.STOPPING and plan.command.vx == pytest.approx(0.35)
    assert "cost mine" in plan.reason and cause in plan.reason


@pytest.mark.parametrize(
    "result", [lambda turn: turn * np.nan, lambda turn: [][0], lambda _: [1, 2]]
)
def test_a_vehicle_that_fails_gives_a_stop_that_names_it(result):
    class Faulty(DifferentialDrive):
        is_broken = False

        def true_yaw_rate(self, speed, turn):
            return result(turn) if Faulty.is_broken else turn

    planner = Planner(ROBOT, vehicle=Faulty)
    first = tick(planner).command.vx
    Faulty.is_broken = True
    plan = tick(planner, 0.1)
    assert plan.status is Status.STOPPING and "vehicle Faulty" in plan.reason
    assert plan.command.vx == pytest.approx(first - 0.15)


@pytest.mark.parametrize("name", ["costs", "vehicle"])
def test_a_plugin_that_cannot_be_loaded_is_refused_by_name(name):
    with pytest.raises(InputError, match=f"{name}: cannot load 'math:absent'"):
        Planner(ROBOT.replace(**{name: "math:absent"}))


def test_the_skid_steer_example_keeps_its_wheels_within_their_speed(drive):
    config = ROBOT.replace(vehicle=f"{EXAMPLES}/skid_steer.py:SkidSteer")
    run = drive(config, Ego(0, 0, 0), Goal(1, 2.5, 3.0))
    assert run.arrived
    assert (run.commands("vx") + 0.2 * np.abs(run.commands("yaw_rate"))).max() <= 1.1 + 1e-6
    assert run.column("yaw_rate").max() < 0.85 * run.commands("yaw_rate").max()


def test_omni_slides_and_turns_at_once_and_beats_a_differential_base(drive):
    base, goal = Imperfections(gain=1.05, turn_gain=0.9, delay=0.1), Goal(-2, 2.5, 1.0)
    run = drive(OMNI, Ego(0, 0, 0), goal, base=base)
    assert run.arrived and run.egos[-1].yaw == pytest.approx(1.0, abs=0.11)
    assert ((np.abs(run.commands("vy")) > 0.2) & (np.abs(run.commands("yaw_rate")) > 0.3)).any()
    assert len(run.egos) < len(drive(ROBOT, Ego(0, 0, 0), goal, base=base).egos)


def test_omni_may_be_forbidden_to_turn_but_a_differential_base_may_not(drive):
    run = drive(OMNI.replace(max_yaw_rate=0, max_lateral_speed=0.4), Ego(0, 0, 0), Goal(-1, 2))
    assert run.arrived and not run.commands("yaw_rate").any()
    assert run.commands("vy").max() == pytest.approx(0.4, abs=0.01)
    with pytest.raises(InputError, match="max_yaw_rate"):
        Planner(ROBOT.replace(max_yaw_rate=0))


@pytest.mark.parametrize("preset", ["crowd", "differential"])
@pytest.mark.parametrize(("rate", "step"), [(2, 0.2), (4, 0.2), (4, 0.25), (10, 0.1)])
def test_a_shipped_preset_drives_at_any_rate_and_step(drive, preset, rate, step):
    config = Config.load(preset, rate=rate, step=step, odom_timeout=1)
    run = drive(config, Ego(0, 0, 0), Goal(2, 1.5), seconds=8)
    assert run.arrived and run.statuses == {Status.CERTIFIED, Status.IDLE}
