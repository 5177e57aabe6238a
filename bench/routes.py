"""Random routes on random imperfect bases: corners, cusps and loops, from any start yaw.

Exits with 1 if a run touches anything, passes a limit, claims a false arrival or stalls silently.
"""

import argparse
import cmath
import math
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from campaigns import print_table

from ccrh_planner import Command, Config, Ego, Obstacle, Planner, Route, Scan, Shape, Status
from ccrh_planner.arrays import Array
from ccrh_planner.geometry.shapes import separation
from ccrh_planner.geometry.transform import Transform, as_vectors, wrap
from ccrh_planner.vehicles import make_vehicle
from ccrh_planner.vehicles.plant import Imperfections, Plant

KINDS = ("corners", "cusps", "loop", "straight")
PRESETS = ("differential", "crowd", "differential", "highway")
FAULTS = ("contact", "limit", "false arrival", "silent")


@dataclass(frozen=True)
class Trial:
    """A ``straight`` route measures the cruising speed and the distance from the lane's centre."""

    kind: str
    config: Config
    base: Imperfections
    start: Ego
    route: Route
    obstacles: tuple[Obstacle, ...]


def draw(seed: int) -> Trial:
    rng = np.random.default_rng(seed)
    kind, preset = KINDS[seed // len(PRESETS) % len(KINDS)], PRESETS[seed % len(PRESETS)]
    config, is_car = Config.load(preset), preset == "highway"
    # The slowest base must reach the cruising speed with a command that is within max_speed.
    values = {"cruise_speed": config.max_speed * rng.uniform(0.5, 0.85)}
    if is_car:
        values["cruise_speed"] = {"cusps": 2.5, "straight": rng.uniform(10, 30)}.get(kind, 10.0)
    if kind == "cusps" and (is_car or rng.random() < 0.6):
        values["max_reverse_speed"] = 2.0 if is_car else 0.4
    if preset == "differential" and rng.random() < 0.3:
        values["axle_offset"] = rng.uniform(-0.1, 0.2)
    config = config.replace(**values)
    base = Imperfections(
        *rng.uniform(0.85, 1.15, 2),
        dead_band=0.05,
        delay=rng.uniform(0, 0.2),
        steering_offset=math.radians(rng.uniform(-0.3, 0.3)),
        understeer=rng.uniform(0, 0.002),
    )
    points = (_road if is_car else _floor)(kind, config, rng)
    side = rng.uniform(2.4, 3.5) if is_car else rng.uniform(0.65, 1.5)
    yaw = rng.uniform(-math.pi, math.pi) if not is_car and rng.random() < 0.5 else None
    route = Route(as_vectors(points), side, side, yaw=yaw)
    start = Ego(0.0, 0.0, 0.0, 0.0 if is_car else rng.uniform(-math.pi, math.pi))
    # Posts line the corridor, so that leaving it is a contact.
    places = route.position(rng.uniform(0, route.length, 8), rng.choice((-1, 1), 8) * (side + 0.35))
    is_clear = np.abs(route.project(places)[1]) > side + 0.3
    is_clear &= np.abs(places @ (1, 1j) - points[:, None]).min(0) > side + config.length * is_car
    posts = (Obstacle(str(x), x, y, Shape.disc(0.2), "static") for x, y in places[is_clear])
    return Trial(kind, config, base, start, route, tuple(posts))


def _floor(kind: str, config: Config, rng: np.random.Generator) -> Array:
    if kind == "straight":
        return np.array([0, 14 * config.cruise_speed], complex)
    if kind == "loop":
        corners = int(rng.choice((3, 4, 24)))
        ring = np.exp(rng.choice((1j, -1j)) * math.tau * np.arange(corners + 1) / corners)
        return rng.uniform(1.2, 2.0) * (ring - 1)
    turns = rng.uniform(-2.1, 2.1, 3)
    if kind == "cusps":
        turns[rng.integers(1, 3)] = rng.choice((1, -1)) * rng.uniform(2.7, math.pi)
    return np.append(0, (rng.uniform(1.2, 3, 3) * np.exp(1j * turns.cumsum())).cumsum())


def _road(kind: str, config: Config, rng: np.random.Generator) -> Array:
    """From arcs, each a length, negative backwards, and a curvature."""
    left, radius = rng.choice((1, -1)), rng.uniform(7, 14)
    arcs = {
        "straight": [(config.cruise_speed * 22, 0)],
        "loop": [(8, 0), (math.tau * radius, left / radius), (10, 0)],
        "corners": [(15, 0), (1.5 * radius, left / radius), (8, 0), (20, -left / 18), (12, 0)],
        "cusps": [(5, 0), (radius, left / radius), (-radius, -left / radius), (-7, 0)],
    }[kind]
    points, yaw = [0j], 0.0
    for length, curvature in arcs:
        count = math.ceil(2 * abs(length))
        for _ in range(count):
            turn = curvature * length / count
            points.append(points[-1] + length / count * cmath.exp(1j * (yaw + turn / 2)))
            yaw += turn
    return np.array(points)


def passes_a_limit(config: Config, before: Command, command: Command) -> bool:
    rate, slack = config.rate, 1 + 1e-6
    change = (command.vx - before.vx) * rate
    ratios = [change / config.max_acceleration, -change / config.max_deceleration]
    ratios.append(math.hypot(command.vx, command.vy) / config.max_speed)
    ratios.append(abs(command.vy - before.vy) * rate / config.max_lateral_acceleration)
    if config.vehicle != "holonomic":
        ratios.append(-command.vx / (config.max_reverse_speed + 1e-9))
        ratios.append(abs(command.vx * command.yaw_rate) / config.max_lateral_acceleration)
    if config.vehicle == "bicycle":
        steered = abs(command.steering_angle - before.steering_angle) * rate
        ratios.append(abs(command.steering_angle) / config.max_steering_angle)
        ratios.append(steered / config.max_steering_rate)
    else:
        ratios.append(abs(command.yaw_rate) / config.max_yaw_rate)
        ratios.append(abs(command.yaw_rate - before.yaw_rate) * rate / config.max_yaw_acceleration)
    return max(ratios) > slack


def run(seed: int) -> dict[str, object]:
    trial = draw(seed)
    config, route = trial.config, trial.route
    planner, plant = Planner(config), Plant(config, trial.start, trial.base)
    shape, before, driven, rest = make_vehicle(config).shape, Command(), 0.0, 0.0
    row: dict[str, object] = {"seed": seed, "kind": trial.kind, "vehicle": config.vehicle}
    speeds, offsets = [], []
    for _ in range(round((25 + 2 * route.length / config.cruise_speed) * config.rate)):
        ego = plant.ego
        planner.observe(Scan(ego.time, trial.obstacles))
        plan = planner.step(ego.time, ego, route)
        pose, speed = Transform(ego.x, ego.y, ego.yaw), math.hypot(ego.vx, ego.vy)
        for post in trial.obstacles:
            if separation(shape, pose, post.shape, Transform(post.x, post.y)) < 0:
                row["contact"] = True
        if passes_a_limit(config, before, plan.command):
            row["limit"] = True
        if plan.reason == "arrived":
            is_near = math.dist(route.points[-1], (ego.x, ego.y)) <= config.goal_tolerance
            faces = route.yaw is None or abs(wrap(ego.yaw - route.yaw)) <= config.goal_yaw_tolerance
            if not (is_near and faces and driven > route.length / 2):
                row["false arrival"] = True
        if trial.kind == "straight":
            offsets.append(abs(ego.y))
            if 0.55 < ego.x / route.length < 0.7:
                speeds.append(speed)
        rest = rest + 1 / config.rate if speed + abs(ego.yaw_rate) < 0.01 else 0.0
        if rest > (0.5 if plan.status is Status.IDLE else 10):
            break
        before, driven = plan.command, driven + speed / config.rate
        plant.command(plan.command)
        plant.advance(1 / config.rate)
    row |= {"ending": plan.reason, "time": ego.time, "silent": not plan.reason}
    if speeds:
        row["speed error"] = abs(np.mean(speeds) / config.cruise_speed - 1)
        row["offset"] = max(offsets) * (config.vehicle == "bicycle")
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--routes", type=int, default=320, metavar="N")
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: all cores)")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.jobs) as pool:
        rows = list(pool.map(run, range(options.first, options.first + options.routes)))
    table = []
    for vehicle, count in Counter(row["vehicle"] for row in rows).items():
        own = [row for row in rows if row["vehicle"] == vehicle]
        faults = (sum(bool(row.get(fault)) for row in own) for fault in FAULTS)
        error, offset = (max(row.get(key, 0) for row in own) for key in ("speed error", "offset"))
        arrived = sum(row["ending"] == "arrived" for row in own)
        table.append((vehicle, count, arrived, *faults, f"{error:.1%}", f"{offset:.2f} m"))
    header = ("Contacts", "Past a limit", "False arrivals", "Silent stalls")
    print_table(
        ("Vehicle", "Routes", "Arrived", *header, "Worst cruising error", "Off lane"), table
    )
    faulty = [row for row in rows if any(map(row.get, FAULTS))]
    for row in rows:
        if row in faulty or row["ending"] != "arrived":
            print("-", row)
    sys.exit(bool(faulty))


if __name__ == "__main__":
    main()
