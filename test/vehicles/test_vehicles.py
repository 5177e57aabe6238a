import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ccrh_planner import Command, Config, Ego
from ccrh_planner.safety.faces import bulge, footprints
from ccrh_planner.vehicles import make_vehicle
from ccrh_planner.vehicles.plant import Plant

PRESETS = ["crowd", "differential", "highway"]


def random_drive(preset, seed):
    rng = np.random.default_rng(seed)
    vehicle = make_vehicle(Config.load(preset))
    speed = vehicle.config.cruise_speed / 2
    state = vehicle.state(Command(speed, 0.1, 0.1))
    inputs = rng.uniform(vehicle.input_min, vehicle.input_max, (vehicle.config.horizon, 2)) / 3
    return vehicle, state, inputs


def derivative(config, state, input):
    if config.vehicle == "holonomic":
        return [*state[2:], *input]
    _, _, yaw, speed, turn = state
    yaw_rate = speed * math.tan(turn) / config.wheelbase if config.vehicle == "bicycle" else turn
    return [speed * math.cos(yaw), speed * math.sin(yaw), yaw_rate, *input]


@pytest.mark.parametrize("preset", PRESETS)
def test_rollout_matches_an_ode_solver(preset):
    vehicle, state, inputs = random_drive(preset, 0)
    states = vehicle.rollout(state, inputs[:10], 0.2)
    for input, expected in zip(inputs, states[1:], strict=False):
        state = solve_ivp(
            lambda _, x, u=input: derivative(vehicle.config, x, u), (0, 0.2), state, rtol=1e-10
        ).y[:, -1]
        assert state == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("preset", PRESETS)
def test_linearisation_predicts_a_small_change(preset):
    vehicle, state, inputs = random_drive(preset, 1)
    states = vehicle.rollout(state, inputs, 0.2)
    A, B = vehicle.linearise(states, np.zeros(len(inputs)))
    change = 1e-4 * np.random.default_rng(2).normal(size=inputs.shape)
    predicted = np.zeros_like(state)
    for step, nudge in enumerate(change):
        predicted = A[step] @ predicted + B[step] @ nudge
    actual = vehicle.rollout(state, inputs + change, 0.2)[-1] - states[-1]
    assert np.linalg.norm(predicted - actual) < 0.02 * np.linalg.norm(actual)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("seed", range(3))
def test_no_corner_bulges_past_its_allowance(preset, seed):
    vehicle, state, inputs = random_drive(preset, seed)
    states = vehicle.rollout(state, inputs, 0.2)
    allowances = bulge(vehicle.accelerations(states, inputs), 0.2)
    for start, input, allowance in zip(states, inputs, allowances, strict=False):
        corners, _ = footprints(vehicle, vehicle.rollout(start, np.tile(input, (20, 1)), 0.01))
        chord = np.linspace(corners[0], corners[-1], 21)
        assert np.abs(corners - chord).max() <= allowance + 1e-9


@pytest.mark.parametrize("preset", PRESETS)
def test_braking_stops_within_limits(preset):
    vehicle, state, _ = random_drive(preset, 0)
    inputs = vehicle.brake(state, 15, 0.2)
    assert np.all((inputs >= vehicle.input_min - 1e-9) & (inputs <= vehicle.input_max + 1e-9))
    speeds = vehicle.speeds(vehicle.rollout(state, inputs, 0.2))
    assert speeds[-1] == pytest.approx(0, abs=1e-9)
    assert np.all(np.diff(speeds) < 1e-9)


def test_plant_waits_out_its_delay_and_keeps_its_limits():
    plant = Plant(Config.load("highway", actuation_delay=0.3), Ego(5, 0, 0, math.pi / 2, 0, 10))
    plant.command(Command(vx=30))
    plant.advance(0.3)
    assert (plant.ego.y, plant.ego.vy) == pytest.approx((3, 10))
    plant.advance(1.0)
    assert (plant.ego.time, plant.ego.y, plant.ego.vy) == pytest.approx((6.3, 15, 14))
