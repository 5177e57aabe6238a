"""highway-env, whose traffic reacts, beside its own IDM/MOBIL driver on the same seeds.

Both aim for the road's limit of 30 m/s. The planner gives continuous actions, and sees the exact
present state of the cars within 150 m.
"""

import argparse
import math
import statistics
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import gymnasium
import numpy as np
from campaigns import make_parser, print_table
from highway_env.vehicle.behavior import IDMVehicle
from tqdm import tqdm

from ccrh_planner.cli.options import config_from
from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Ego, Obstacle, Scan
from ccrh_planner.plan import Status
from ccrh_planner.planner import Planner

SPEED_LIMIT = 30.0  # m/s
SENSOR_RANGE = 150.0  # m
LANE_WIDTH = 4.0  # m
TOP_ACCELERATION = IDMVehicle.ACC_MAX  # m/s², so that neither driver can brake harder
TOP_STEERING = math.pi / 4  # rad
CAR = Shape.box(IDMVehicle.LENGTH, IDMVehicle.WIDTH)
# Its car is a kinematic bicycle with an axle at each end.
VALUES = {
    "length": IDMVehicle.LENGTH,
    "width": IDMVehicle.WIDTH,
    "wheelbase": IDMVehicle.LENGTH,
    "axle_offset": IDMVehicle.LENGTH / 2,
    "max_deceleration": TOP_ACCELERATION,
    "max_speed": SPEED_LIMIT,
    "cruise_speed": SPEED_LIMIT,
    "lane_width": LANE_WIDTH,
}


class Ours:
    """The planner, between the simulator's state and its action."""

    def __init__(self, env: Any, config: Config) -> None:
        self.env, self.planner = env, Planner(config)
        self.statuses: list[Status] = []
        # MOBIL asks each follower's wanted speed. Without one, nobody would cut in before us.
        env.vehicle.target_speed = SPEED_LIMIT
        lane, lanes = env.vehicle.lane_index[2], env.config["lanes_count"]
        line = [(0.0, lane * LANE_WIDTH), (5000.0, lane * LANE_WIDTH)]
        left, right = (lanes - lane - 0.5) * LANE_WIDTH, (lane + 0.5) * LANE_WIDTH
        self.route = Route(line, left, right, stop_at_end=False)

    def action(self) -> Any:
        env, car = self.env, self.env.vehicle
        seen = tuple(
            Obstacle(str(name), *other.position, CAR, "vehicle", other.heading, velocity(other))
            for name, other in enumerate(env.road.vehicles)
            if other is not car and math.dist(other.position, car.position) <= SENSOR_RANGE
        )
        self.planner.observe(Scan(env.time, seen))
        yaw_rate = car.speed * math.sin(slip(car)) / (car.LENGTH / 2)
        ego = Ego(env.time, *car.position, car.heading, *velocity(car), yaw_rate)
        plan = self.planner.step(env.time, ego, self.route)
        self.statuses.append(plan.status)
        command = plan.command
        return np.array(
            [command.acceleration / TOP_ACCELERATION, command.steering_angle / TOP_STEERING]
        )


class IdmMobil:
    """Puts the simulator's own driver in the ego's place."""

    def __init__(self, env: Any, config: Config) -> None:
        old = env.vehicle
        env.vehicle = IDMVehicle(
            env.road, old.position, old.heading, old.speed, target_speed=SPEED_LIMIT
        )
        env.road.vehicles[env.road.vehicles.index(old)] = env.vehicle
        self.statuses: list[Status] = []

    def action(self) -> Any:
        return np.zeros(2)  # which an IDMVehicle ignores


def slip(car: Any) -> float:
    """The angle between a car's heading and the motion of its centre."""
    return math.atan(math.tan(car.action["steering"]) / 2)


def velocity(car: Any) -> tuple[float, float]:
    course = car.heading + slip(car)
    return car.speed * math.cos(course), car.speed * math.sin(course)


def run(driver_type: Any, name: str, seed: int, config: Config) -> dict[str, Any]:
    settings = {
        "observation": {"type": "AttributesObservation", "attributes": ["time"]},
        "action": {
            "type": "ContinuousAction",
            "acceleration_range": (-TOP_ACCELERATION, TOP_ACCELERATION),
            "steering_range": (-TOP_STEERING, TOP_STEERING),
        },
        "simulation_frequency": config.rate,
        "policy_frequency": config.rate,
    }
    env: Any = gymnasium.make(name, config=settings, disable_env_checker=True).unwrapped
    env.reset(seed=seed)
    driver, speeds, off_road, over = driver_type(env, config), [], False, False
    while not over:
        over = any(env.step(driver.action())[2:4])
        speeds.append(env.vehicle.speed)
        off_road |= not env.vehicle.on_road
    return {
        "crashed": env.vehicle.crashed,
        "off_road": off_road,
        "speed": statistics.fmean(speeds),
        "ticks": len(driver.statuses),
        "certified": driver.statuses.count(Status.CERTIFIED),
    }


def figures(driver_type: Any, options: argparse.Namespace) -> tuple[object, ...]:
    config = config_from(options, "highway", VALUES)
    seeds = range(config.seed, config.seed + options.seeds, options.every)
    with ProcessPoolExecutor(options.jobs) as pool:
        runs = [pool.submit(run, driver_type, options.env, seed, config) for seed in seeds]
        rows = [one.result() for one in tqdm(runs, leave=False, disable=None)]
    crashes = [str(seed) for seed, row in zip(seeds, rows, strict=True) if row["crashed"]]
    speeds, ticks = [row["speed"] for row in rows], sum(row["ticks"] for row in rows)
    return (
        len(rows),
        f"{len(crashes)} (seeds {', '.join(crashes)})" if crashes else 0,
        sum(row["off_road"] for row in rows),
        f"{statistics.fmean(speeds):.2f} ± {statistics.pstdev(speeds) / len(rows) ** 0.5:.2f} m/s",
        f"{sum(row['certified'] for row in rows) / ticks:.1%}" if ticks else "",
    )


def main() -> None:
    parser = make_parser(__doc__, needs_data=False)
    parser.add_argument("--seeds", type=int, default=100, metavar="N")
    parser.add_argument(
        "--env",
        choices=("highway-fast-v0", "highway-v0"),
        default="highway-fast-v0",
        help="3 lanes, 20 cars and 30 s; or 4 lanes, 50 cars and 40 s, which is far slower",
    )
    options = parser.parse_args()
    print_table(
        (options.env, "Seeds", "Crashes", "Off the road", "Mean speed ± s.e.", "Certified ticks"),
        [("ccrh_planner", *figures(Ours, options)), ("IDM/MOBIL", *figures(IdmMobil, options))],
    )


if __name__ == "__main__":
    main()
