"""The guard, beside brute force and against a walker who tries to be driven into."""

import dataclasses
import math
from types import SimpleNamespace

import numpy as np
import pytest

from ccrh_planner import Config, Ego, Goal, LaserScan, Obstacle, Planner, Scan, Shape
from ccrh_planner.geometry.shapes import box_distances
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.risk.person_scores import motion_scales
from ccrh_planner.safety.guard import refusal
from ccrh_planner.vehicles import make_vehicle
from ccrh_planner.vehicles.braking import braking_rollout
from ccrh_planner.vehicles.fault import TOWARDS, distances_to_fault
from ccrh_planner.vehicles.plant import Imperfections, Plant
from ccrh_planner.world.people import SHARE_BEHIND, People

ROBOTS = {
    "differential": Config.load("differential", max_reverse_speed=0.4, axle_offset=0.1),
    "holonomic": Config.load("crowd"),
    "omni": Config.load("differential", vehicle="omni"),
    "bicycle": Config.load("differential", vehicle="bicycle", wheelbase=0.4, max_steering_rate=2),
}
RADIUS = 0.25
CART = Shape.box(0.35, 0.35)


def closing_speeds(half, places, velocity, yaw_rate):
    """How fast the footprint's point nearest to each of ``places`` moves towards it."""
    nearest = places.real.clip(-half.real, half.real) + 1j * places.imag.clip(-half.imag, half.imag)
    return ((velocity + 1j * yaw_rate * nearest) * np.exp(-1j * np.angle(places - nearest))).real


@pytest.mark.parametrize("footprint", ["box", "disc"])
def test_the_distance_to_a_contact_at_fault_matches_brute_force(footprint):
    rng, vehicle = np.random.default_rng(0), make_vehicle(Config(footprint=footprint, length=0.8))
    axis = np.arange(-0.7, 0.7, 0.005)
    grid = (axis + 1j * axis[:, None]).ravel()
    gaps = box_distances(grid, vehicle.half) - vehicle.shape.radius
    touching = grid[(gaps > 0) & (gaps < RADIUS)]
    for _ in range(60):
        velocity = complex(*rng.normal(0, 0.5, 2) * (rng.random(2) < 0.7))
        yaw_rate, place = rng.normal() * (rng.random() < 0.7), complex(*rng.uniform(-1.2, 1.2, 2))
        at_fault = touching[closing_speeds(vehicle.half, touching, velocity, yaw_rate) > TOWARDS]
        (found,) = distances_to_fault(
            vehicle, *(np.array([v]) for v in (place, RADIUS, velocity, yaw_rate))
        )
        assert found == pytest.approx(np.abs(at_fault - place).min(initial=np.inf), abs=0.015)


@pytest.mark.parametrize("name", ROBOTS)
def test_the_braking_rollout_ends_where_the_base_does(name):
    config = ROBOTS[name]
    vehicle, planner = make_vehicle(config), Planner(config)
    plant = Plant(config, Ego(0, 0, 0))
    for _ in range(6):
        planner.observe(Scan(plant.ego.time))
        plan = planner.step(plant.ego.time, plant.ego, Goal(4, 3))
        plant.command(plan.command)
        plant.advance(1 / config.rate)
    speed = math.hypot(plant.ego.vx, plant.ego.vy)
    for _ in range(15):
        plant.command(planner.stop(plant.ego.time, plant.ego, "test").command)
        plant.advance(1 / config.rate)
    short = math.dist(plan.stop_poses[-1, :2], (plant.ego.x, plant.ego.y))
    assert speed > 0.2 and short == pytest.approx(0.05 * speed, abs=0.01)  # the reserve
    rest = vehicle.state(plan.command) * 0
    assert not braking_rollout(vehicle, rest, rest[vehicle.controls]).velocities.any()


def ram(trajectories, world):
    """A cost that drives the robot at the walker, so that only the guard holds it back."""
    return 1e5 * np.linalg.norm(trajectories.poses[:, :8, :2] - world.positions[0, :8], axis=2).sum(
        1
    )


def provoke(config, base, seed, freedom=1.0):
    """The closing speed at the first touch of a walker who darts at the robot's front.

    They keep within ``freedom`` times the least margin. Also gives the misses that are counted.
    """
    rng = np.random.default_rng(seed)
    planner, vehicle = Planner(config.replace(risk=0.45), [ram]), make_vehicle(config)
    plant, factor = Plant(config, Ego(0, 0, 0), base), planner.person_margin.factor
    place = complex(rng.uniform(1.8, 2.2), rng.uniform(-0.8, 0.8))
    velocity, trigger, issued, step = 0j, rng.uniform(1.0, 1.5), [], 0.02

    def see(time):
        walker = Obstacle("a", place.real, place.imag, Shape.disc(RADIUS), "pedestrian")
        planner.observe(Scan(time, (walker,)))

    while (ego := plant.ego).time < 4:
        see(ego.time)
        plan = planner.step(ego.time, ego, Goal(8, 0))
        plant.command(plan.command)
        forecast = plan.outlook.forecast
        lead = forecast.times - ego.time
        margins = freedom * factor * motion_scales(0.0, lead)
        issued.append((forecast.times, forecast.positions[0] @ (1, 1j), margins))
        for _ in range(round(1 / config.rate / step)):
            plant.advance(step)
            ego = plant.ego
            centre, moving = complex(ego.x, ego.y), complex(ego.vx, ego.vy)
            if abs(place - centre) < trigger or velocity:
                way = centre + 0.3 * np.exp(1j * ego.yaw) + 0.4 * moving - place
                velocity = 2.0 * way / abs(way)
            place += step * velocity
            for times, path, margins in issued[-round(1.2 * config.rate) :]:
                expected, most = (np.interp(ego.time, times, each) for each in (path, margins))
                place = expected + (place - expected) * most / max(abs(place - expected), most)
            own, back = np.array([place - centre]), np.exp(-1j * ego.yaw)
            if box_distances(own * back, vehicle.half)[0] < RADIUS + vehicle.shape.radius:
                see(ego.time)
                closing = closing_speeds(vehicle.half, own * back, moving * back, ego.yaw_rate)
                return closing[0], planner.person_margin.misses
    return -math.inf, 0


@pytest.mark.parametrize("name", ROBOTS)
def test_whoever_keeps_within_their_margin_cannot_be_driven_into(name):
    bases = [Imperfections(gain=1.1, turn_gain=0.9, delay=0.1), Imperfections(gain=0.9, lag=0.08)]
    config = ROBOTS[name].replace(actuation_delay=0.1)
    closing = [provoke(config, bases[seed % 2], seed)[0] for seed in range(3)]
    assert -math.inf < max(closing) <= 0.1


@pytest.mark.parametrize("name", ROBOTS)
def test_whoever_is_driven_into_has_left_their_margin_and_counts_as_a_miss(name):
    runs = [provoke(ROBOTS[name], Imperfections(), seed, freedom=3.0) for seed in range(3)]
    assert {misses for closing, misses in runs if closing > 0.1} == {1}


@pytest.mark.parametrize("name", ROBOTS)
@pytest.mark.parametrize("share", [SHARE_BEHIND, 1.0])
def test_no_place_within_a_margin_is_at_fault_during_an_admitted_stop(name, share):
    """People come from every side, and so overtake too."""
    rng, config = np.random.default_rng(1), ROBOTS[name]
    vehicle, times = make_vehicle(config), config.step * np.arange(config.horizon + 1)
    circle = np.exp(1j * np.arange(0, math.tau, 0.1))[:, None]
    admitted = thinned = 0
    for _ in range(400):
        state = np.zeros(len(vehicle.state_min))
        state[vehicle.controls] = rng.uniform(-0.5, 0.5, len(vehicle.input_max))
        state[vehicle.controls.start] += 0.5
        stop = braking_rollout(vehicle, state, state[vehicle.controls])
        path = complex(*rng.normal(0, 0.9, 2)) + complex(*rng.normal(0, 0.9, 2)) * times
        margins = 0.05 + 0.5 * times
        people = People(("a",), path[None], np.array([RADIUS]), margins[None], np.ones(1), 1)
        world = SimpleNamespace(
            config=config, people=people, floor=None, padding=0.0, shares_behind=np.array([share])
        )
        if refusal(vehicle, world, Transform(), stop):
            continue
        back = stop.facing.conj()
        places = (np.interp(stop.times, times, path) - stop.centres) * back
        motion = stop.velocities * back, stop.yaw_rates
        whole = np.interp(stop.times, times, margins)
        kept = whole * np.where(closing_speeds(vehicle.half, places, *motion) > TOWARDS, 1, share)

        def is_at_fault(strayed, motion=motion):
            gaps = box_distances(strayed, vehicle.half) - vehicle.shape.radius
            is_touching = (gaps > 0) & (gaps < RADIUS)
            return (is_touching & (closing_speeds(vehicle.half, strayed, *motion) > 0.1)).any()

        assert not is_at_fault(places + kept * circle)
        admitted, thinned = admitted + 1, thinned + is_at_fault(places + whole * circle)
    assert 100 < admitted < 350 and bool(thinned) == (share < 1)


def corridor():
    """As a laser of 180 beams shows it."""
    angles = np.radians(np.arange(-89.5, 90))
    return LaserScan(0.0, 0, 0, 0, angles[0], math.radians(1), 1.5 / np.abs(np.sin(angles)), 10.0)


@pytest.mark.parametrize(
    ("shape", "has_walls", "drives_on"),
    [(Shape.disc(RADIUS), False, True), (Shape.disc(RADIUS), True, False), (CART, False, False)],
)
def test_only_on_open_floor_may_it_drive_on_from_within_a_disc_s_margin(
    shape, has_walls, drives_on
):
    seen = []
    planner = Planner(
        ROBOTS["holonomic"], [lambda paths, _: seen.append(paths) or [0] * len(paths)]
    )
    for time in np.arange(10) / 5:  # someone keeps pace beside it, and a little behind
        planner.observe(Scan(time, (Obstacle("a", time - 2.05, 0.62, shape, "pedestrian", 0.0),)))
    if has_walls:
        planner.observe(dataclasses.replace(corridor(), time=1.8))
    planner.step(1.8, Ego(1.8, 0, 0, vx=1.0), Goal(4, 0))
    vehicle, start, world = seen[0].course.vehicle, seen[0].course.start, seen[0].course.world
    stop = braking_rollout(vehicle, start.state, start.state[vehicle.controls])
    assert refusal(vehicle, world, start.frame, stop) == ("" if drives_on else "person a")


def test_with_no_guard_that_walker_is_driven_into_and_nothing_is_promised():
    config = ROBOTS["differential"].replace(guard=False)
    assert any(provoke(config, Imperfections(), seed)[0] > 0.1 for seed in range(6))
    assert Planner(config).step(0.0, Ego(0, 0, 0), None).at_fault_risk == 1


def test_a_robot_of_no_size_keeps_its_guard():
    config = ROBOTS["holonomic"].replace(length=0.0, width=0.0)
    assert -math.inf < max(provoke(config, Imperfections(), seed)[0] for seed in range(2)) <= 0.1


@pytest.mark.parametrize(("horizon", "share"), [(2, 1.0), (5, 0.01)])
def test_nothing_is_promised_while_a_stop_outlasts_the_horizon(horizon, share):
    planner = Planner(ROBOTS["holonomic"].replace(horizon=horizon, certified_steps=2))
    planner.observe(Scan(0.0, (Obstacle("a", 3, 3, Shape.disc(RADIUS), "pedestrian"),)))
    assert planner.step(0.0, Ego(0, 0, 0, vx=1.4), Goal(8, 0)).at_fault_risk == share
