"""The Score stage: the cheapest of the trajectories."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ccrh_planner.arrays import Array
from ccrh_planner.costs.braking_room import braking_room
from ccrh_planner.costs.collision import collision
from ccrh_planner.costs.consistency import consistency
from ccrh_planner.costs.doorway import doorway
from ccrh_planner.costs.effort import effort
from ccrh_planner.costs.evasion import evasion
from ccrh_planner.costs.impact import impact
from ccrh_planner.costs.in_the_way import in_the_way
from ccrh_planner.costs.obstacle_proximity import obstacle_proximity
from ccrh_planner.costs.overspeed import overspeed
from ccrh_planner.costs.passing_side import passing_side
from ccrh_planner.costs.path_deviation import path_deviation
from ccrh_planner.costs.retreat import retreat
from ccrh_planner.costs.time_to_go import time_to_go
from ccrh_planner.costs.turning_room import turning_room
from ccrh_planner.costs.waiting_askew import waiting_askew
from ccrh_planner.costs.wall_proximity import wall_proximity
from ccrh_planner.plugins import call_plugin, checked_array, plugin_name
from ccrh_planner.sampling.policies import NOMINAL
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.world.world import World

Cost = Callable[[Trajectories, World], ArrayLike]
# A trajectory on which these are all zero has nothing in its way.
CONFLICTS = (
    collision,
    wall_proximity,
    obstacle_proximity,
    braking_room,
    impact,
    in_the_way,
    turning_room,
    overspeed,
)
PREFERENCES = (time_to_go, path_deviation, passing_side, effort, evasion, consistency)
YIELDING = (retreat, doorway, waiting_askew)
_NEGLIGIBLE = 1e-3  # s
_BINDING = 0.1  # m/s under a limit, within which it sets the speed
_TURNING_FIRST = 0.7  # of a free run, that is left to a robot that must first turn to the way
_SLOWED = 0.9  # of the speed that following the way would have


@dataclass(frozen=True, eq=False)
class Choice:
    """The cheapest trajectory.

    Attributes:
        inputs, limits: (N, nu), and the limit on speed (N,) at the end of each step.
        policy: that made it, for the next tick to draw near.
        costs: each one's share, s.
        progress: as a share of a free run's.
        limited_by: what set its speed, if anything did.
        is_delayed: whether that, or what it goes round, is a person, seen or hidden.
    """

    inputs: Array
    limits: Array
    policy: Array
    costs: Mapping[str, float]
    progress: float
    limited_by: str
    is_delayed: bool


def choose(trajectories: Trajectories, world: World, own: Sequence[Cost] = ()) -> Choice:
    """By the built-in costs and the user's ``own``. Raises ``PluginError`` if such fails."""
    shares = {
        cost.__name__: cost(trajectories, world) for cost in (*CONFLICTS, *PREFERENCES, *YIELDING)
    }
    total, course = np.sum(list(shares.values()), axis=0), trajectories.course
    conflicts = sum(shares[cost.__name__][NOMINAL] for cost in CONFLICTS)
    is_free = conflicts < _NEGLIGIBLE and not trajectories.ended[-1, NOMINAL]
    is_free &= trajectories.limits[:, NOMINAL].min() >= min(course.pace, course.path.limits.min())
    is_free &= not (course.path.facing and course.vehicle.turning_radius)  # a car must line up
    if is_free and (course.way.leg.is_given or course.way.leg.is_straight or course.is_there):
        # With nothing in the way, cutting a corner of the given line earns nothing.
        shares["short_cut"] = np.maximum(total[NOMINAL] + _NEGLIGIBLE - total, 0.0)
        shares["short_cut"][NOMINAL] = 0.0
    for cost in own:
        name = plugin_name(cost)
        values = call_plugin(f"cost {name}", cost, trajectories, world)
        shares[name] = shares.get(name, 0.0) + checked_array(f"cost {name}", values, total.shape)
    best = int(np.sum(list(shares.values()), axis=0).argmin())

    stations = trajectories.on_way[0][:, best]
    ours, free = stations[trajectories.free_steps[best]] - stations[0], _free_run(trajectories)
    is_crowded = shares["obstacle_proximity"][NOMINAL] > _NEGLIGIBLE and not world.standing.all()
    cause = _limited_by(trajectories, world, best, shares)
    return Choice(
        trajectories.inputs(best),
        trajectories.limits[:, best],
        trajectories.policy(best),
        {name: float(values[best]) for name, values in shares.items()},
        float(ours / free) if free > world.config.goal_tolerance else 1.0,
        cause,
        bool(is_crowded or cause not in ("", "wall", "speed limit")),
    )


def _free_run(trajectories: Trajectories) -> float:
    """How far it would get with nothing in the way, m."""
    course, config = trajectories.course, trajectories.course.vehicle.config
    path, speed = course.path, abs(float(trajectories.speeds[0, 0]))
    ahead = path.stations > 0
    speeds = np.minimum(np.minimum(path.speeds, path.limits)[ahead], trajectories.pace)
    speeds = np.minimum(speeds, np.sqrt(speed**2 + config.max_acceleration * path.stations[ahead]))
    times = (path.stations[1] - path.stations[0]) * (1 / np.maximum(speeds, 1e-3)).cumsum()
    if not len(times):
        return 0.0
    reached = np.interp(config.step * config.horizon, times, path.stations[ahead])
    return float(reached) * _TURNING_FIRST


def _limited_by(
    trajectories: Trajectories, world: World, best: int, shares: Mapping[str, Array]
) -> str:
    speeds = np.abs(trajectories.speeds[:, 1:4]).mean(1)
    first = abs(trajectories.speeds[best, 1])
    if trajectories.limits[0, best] < min(trajectories.course.pace, first + _BINDING):
        return trajectories.cause(best)
    if speeds[best] >= _SLOWED * speeds[NOMINAL]:
        return ""
    walls = shares["wall_proximity"][NOMINAL] + 1e3 * trajectories.ended[-1, NOMINAL]
    if shares["obstacle_proximity"][NOMINAL] + shares["braking_room"][NOMINAL] > walls:
        way = trajectories.course.start.frame.place(trajectories.centres[:, NOMINAL])
        names = [*map(world.name_of, range(len(world.paths))), *world.people.names]
        paths = [*world.paths, *world.people.paths]
        return names[int(np.abs(paths - way).min(1).argmin())]
    return "wall" if walls else ""
