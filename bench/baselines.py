"""Other drivers for the planner's seat. They get the same scans and move the same vehicle."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego, Goal, Scan
from ccrh_planner.plan import Command, Plan, Status
from ccrh_planner.planner import Planner
from ccrh_planner.risk.margins import Assessment, Region
from ccrh_planner.tracking.forecast import Forecast


class Baseline:
    """Keeps the last two scans. Its plans are commands alone, and claim nothing."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.previous = self.latest = Scan(-math.inf)

    def observe(self, scan: Scan) -> None:
        self.previous, self.latest = self.latest, scan

    def step(self, time: float, ego: Ego, target: Route | Goal, clock: Callable[[], float]) -> Plan:
        return Plan(time, Status.DEGRADED, "a baseline", self.command(ego, target))

    def command(self, ego: Ego, target: Any) -> Command:
        raise NotImplementedError


class Straight(Baseline):
    """Heads for the goal at the cruising speed, blind."""

    def command(self, ego: Ego, target: Goal) -> Command:
        towards = np.array([target.x - ego.x, target.y - ego.y])
        wanted = towards * self.config.cruise_speed / max(float(np.hypot(*towards)), 1e-9)
        return Command(*self.velocity(ego, wanted))

    def velocity(self, ego: Ego, wanted: Array) -> tuple[float, float]:
        return float(wanted[0]), float(wanted[1])


class Orca(Straight):
    """``pyrvo``'s ORCA: radii of 0.5 m, a horizon of 2 s, and 20 neighbours within 6 m.

    People keep the velocity between their last two rows.
    """

    def people(self) -> Iterator[tuple[Array, Array]]:
        """Each one's position and velocity at the latest scan."""
        before = {person.id: (person.x, person.y) for person in self.previous.obstacles}
        for person in self.latest.obstacles:
            position = np.array([person.x, person.y])
            move = position - before.get(person.id, position)
            yield position, move / (self.latest.time - self.previous.time)

    def velocity(self, ego: Ego, wanted: Array) -> tuple[float, float]:
        import pyrvo

        crowd = pyrvo.RVOSimulator(
            1 / self.config.rate, 6.0, 20, 2.0, 2.0, 0.5, self.config.max_speed
        )
        robot = crowd.add_agent((ego.x, ego.y))
        crowd.set_agent_velocity(robot, (ego.vx, ego.vy))
        crowd.set_agent_pref_velocity(robot, tuple(wanted))
        for position, velocity in self.people():
            agent = crowd.add_agent(tuple(position + velocity * (ego.time - self.latest.time)))
            crowd.set_agent_velocity(agent, tuple(velocity))
            crowd.set_agent_pref_velocity(agent, tuple(velocity))
        crowd.do_step()
        chosen = crowd.get_agent_velocity(robot)
        return chosen.x, chosen.y


class SmoothedOrca(Orca):
    """ORCA on a line fitted to each track's last 0.65 s, which a noisy sensor needs."""

    SPAN = 0.65

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._scans: list[Scan] = []

    def observe(self, scan: Scan) -> None:
        super().observe(scan)
        self._scans = [each for each in (*self._scans, scan) if each.time > scan.time - self.SPAN]

    def people(self) -> Iterator[tuple[Array, Array]]:
        rows: dict[str, list[tuple[float, float, float]]] = {}
        for scan in self._scans:
            for each in scan.obstacles:
                rows.setdefault(each.id, []).append((scan.time - self.latest.time, each.x, each.y))
        for person in self.latest.obstacles:
            table = np.array(rows[person.id])
            mean = table.mean(axis=0)
            times, points = table[:, 0] - mean[0], table[:, 1:] - mean[1:]
            velocity = times @ points / max(times @ times, 1e-9)
            yield mean[1:] - mean[0] * velocity, velocity


class Idm(Baseline):
    """Keeps the route's lane by pure pursuit, and its distance by the intelligent driver model."""

    HEADWAY = 1.0  # s
    JAM_GAP = 2.0  # m
    ACCELERATION = 2.0  # m/s², as is the comfortable braking
    BRAKING = 3.0

    def command(self, ego: Ego, target: Route) -> Command:
        config, speed = self.config, math.hypot(ego.vx, ego.vy)
        station = target.project(np.array([[ego.x, ego.y]]))[0]
        push = 1 - (speed / config.cruise_speed) ** 4 - self._crowding(target, station[0], speed)
        speed = max(speed + self.ACCELERATION * push / config.rate, 0.0)
        aim = Transform(ego.x, ego.y, ego.yaw).to_child(target.position(station + 4 + 0.6 * speed))
        ahead, left = aim[0, 0] + config.axle_offset, aim[0, 1]
        return Command(vx=speed, yaw_rate=speed * 2 * left / (ahead**2 + left**2))

    def _crowding(self, route: Route, station: float, speed: float) -> float:
        """The squared ratio of the wanted gap to the true one, for the worst car ahead in lane."""
        worst = 0.0
        for car in self.latest.obstacles:
            (along,), (offset,) = route.project(np.array([[car.x, car.y]]))
            half_length, half_width = car.shape.vertices.max(0)
            if along > station and abs(offset) < half_width + self.config.width / 2 + 0.3:
                gap = max(along - station - half_length - self.config.length / 2, 0.01)
                closing = speed - math.hypot(*(car.velocity or (0.0, 0.0)))
                braking = closing / (2 * math.sqrt(self.ACCELERATION * self.BRAKING))
                wanted = self.JAM_GAP + max(speed * (self.HEADWAY + braking), 0.0)
                worst = max(worst, (wanted / gap) ** 2)
        return worst


def fixed_margin(config: Config) -> Planner:
    """The same filter, program and search, taking the forecast as true: only `padding` is kept."""
    planner = Planner(config)
    planner.bound.margins = _Certain  # type: ignore[assignment, method-assign]
    return planner


class _Certain:
    """Margins of no width, by which a plan is safe unless it overlaps the forecast itself."""

    confidence, first_step_limit, floor = 1.0, 0.5, 0.0

    def __init__(self, forecast: Forecast, certified_steps: int, *_: Any) -> None:
        self._size = (len(forecast.ids), certified_steps + 1)

    def region(self, share: float, turning: Array | None = None) -> Region:
        return Region(np.zeros((*self._size, 2, 2)))

    def assess(self, normals: Array, gaps: Array) -> Assessment:
        overlaps = gaps.min(-1).max(-1, initial=-math.inf) < 0
        return Assessment(overlaps.any(1).astype(float), 0.0, float(overlaps[:, :1].any()))
