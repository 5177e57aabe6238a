"""Where to drive in one tick, and how fast. Later stages only read it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.distance_field import bounding_box
from ccrh_planner.geometry.transform import as_complex
from ccrh_planner.route.leg import Leg, Way
from ccrh_planner.route.speeds import approach_speeds, slowing_in_time, top_speed
from ccrh_planner.vehicles.base import Vehicle
from ccrh_planner.vehicles.command_history import Start
from ccrh_planner.world.corridor import Corridor
from ccrh_planner.world.hidden import CREEP
from ccrh_planner.world.world import World

STAYING = 0.9  # of goal_tolerance: how far from the end a robot may drift in its final turn
_SAMPLES, _STRIDE = 128, 8  # of the local path; and between those used for rough work
_ONCOMING, _SLANT = 0.2, 0.6  # m/s against the way, and the most of that across it
_PASSING = 0.35  # m between the robot and someone it passes
_BESIDE, _PULLED_OVER = 2.0, 0.12  # m: how far they are looked for, and how near a robot draws up


@dataclass(frozen=True, eq=False)
class LocalPath:
    """The part of a leg within reach, as the axle should drive it, in the planning frame.

    Attributes:
        stations: (M,), from the axle's own.
        line, lefts: (M,) points x + iy, and unit normals.
        speeds: (M,), the highest that bends, the stop and the end of the lasers' view allow.
        limits: (M,), the hard limits on speed of the route and of zones.
        lowest, highest: (M,) offsets at which the vehicle fits in the corridor and between walls.
        facing: at the end, where that is a stop; otherwise 0.
        braking: the deceleration that its bends and its stop call for.
    """

    stations: Array
    line: Array
    lefts: Array
    speeds: Array
    limits: Array
    lowest: Array
    highest: Array
    facing: complex
    braking: float

    @staticmethod
    def of(way: Way, start: Start, world: World) -> "LocalPath":
        leg, station, frame = way.leg, way.station, start.frame
        vehicle, config = leg.vehicle, leg.vehicle.config
        speed = abs(float(vehicle.speeds(start.state)))
        reach = max(top_speed(config), speed) * (config.step * config.horizon + 2.5) + config.length
        last, lead = min(station + reach, leg.stop), leg.gear * vehicle.offset
        # It starts behind the axle, which the stations of a short last stretch must still cover.
        first = min(station, last) - abs(lead) - 2 * config.width
        stations = np.linspace(first, last - lead, _SAMPLES)
        places = as_complex(leg.line.position(stations))
        line, tangents = frame.local(places), np.exp(1j * (leg.line.heading(stations) - frame.yaw))
        speeds, facing = leg.speeds(stations + lead), 0j
        if last == leg.stop:
            facing = leg.gear * tangents[-1]
            if leg.yaw is not None:
                facing = complex(np.exp(1j * (leg.yaw - frame.yaw)))
            end = frame.local(complex(*leg.line.position(np.array(last)))) - vehicle.offset * facing
            nearness = 1 - (stations[-1] - stations) / (4 * abs(lead) + 1e-6)
            line = line + (end - line[-1]) * np.maximum(nearness, 0.0)
        if world.floor:
            ahead = np.flatnonzero(stations > station + vehicle.shape.extent)
            if not (seen := world.floor.is_seen(places[ahead])).all():
                view = stations[ahead[seen.argmin()]] - lead - stations
                speeds = np.minimum(speeds, np.maximum(approach_speeds(config, 1.5 * view), CREEP))
        lowest, highest = np.full((2, _SAMPLES), np.inf) * [[-1], [1]]
        if leg.corridor:
            inset = config.width / 2 + 0.05
            lowest, highest = leg.corridor.room(stations)
            lowest, highest = np.minimum(lowest + inset, 0.0), np.maximum(highest - inset, 0.0)
        if world.walls and not world.standing.all():  # so that it can pull over, close to a wall
            right, left = _room_beside(places, tangents * frame.turn, world)
            inset = config.width / 2 + _PULLED_OVER
            lowest = np.maximum(lowest, np.minimum(inset - right, 0.0))
            highest = np.minimum(highest, np.maximum(left - inset, 0.0))
        limits = speed_limits(leg, stations + lead, places, world)
        # A plan keeps its limits only at its steps, so a zone's counts from one step before it.
        before = places + tangents * frame.turn * config.step * config.max_speed
        limits = np.minimum(limits, world.zone_limits(before))
        if limits.min() < config.max_speed:
            limits = slowing_in_time(config, stations, limits)
        along, braking = stations - (station - lead), leg.braking(station, speed)
        return LocalPath(
            along, line, 1j * tangents, speeds, limits, lowest, highest, facing, braking
        )

    @property
    def is_confined(self) -> bool:
        """Whether most of it has a wall or the corridor's edge to one side."""
        return bool(np.isfinite(np.minimum(self.highest, -self.lowest)).mean() > 0.5)

    def heading(self, gear: int) -> float:
        """Which way to face at the start."""
        return float(np.angle(-1j * gear * np.interp(0.0, self.stations, self.lefts)))


def _room_beside(places: Array, tangents: Array, world: World) -> Array:
    """(2, M): how far the walls are to the right and the left of ``places`` (M,), or infinity."""
    low, high = bounding_box(places, _BESIDE)
    points = as_complex(world.walls.points(low.real, low.imag, high.real, high.imag))[::2]
    middles = slice(_STRIDE // 2, None, _STRIDE)
    seen = (points - places[middles, None]) * tangents[middles, None].conj()
    span = abs(places[_STRIDE] - places[0]) / 2 + world.config.length / 2
    sides = np.where((np.abs(seen.real) < span) & (np.abs(seen.imag) < _BESIDE), seen.imag, np.nan)
    room = [np.where(each > 0, each, np.inf).min(1, initial=np.inf) for each in (-sides, sides)]
    return np.repeat(room, _STRIDE, axis=1)


def speed_limits(leg: Leg, stations: Array, places: Array, world: World) -> Array:
    """The hard limits (n,) at ``stations`` of ``leg``, for a vehicle at ``places`` (n,)."""
    config = leg.vehicle.config
    limits = np.full(len(stations), config.speed_limit or np.inf)
    if leg.speed_limits is not None:
        limits = np.minimum(limits, np.interp(stations, leg.line.stations, leg.speed_limits))
    return np.asarray(np.minimum(limits, world.zone_limits(places)))


class Oncoming(NamedTuple):
    """Someone who comes head-on.

    Attributes:
        offset, room: theirs from the way, and how far to their side the robot can pass, m.
        step, weight: at which they are met, or the last; and the probability of this path.
    """

    offset: float
    step: int
    room: float
    weight: float


@dataclass(frozen=True, eq=False)
class Course:
    """The way for one tick.

    Attributes:
        way, route: what is being followed, which may be a detour; and the target's own leg.
        corridor: the route's, if the vehicle must keep to one.
        is_sampled: whether costs choose among rollouts. If not, the program tracks a lane.
        may_queue: whether to stay in the lane after all, if the best rollout gets nowhere.
        pace: the speed to aim for: the cruising speed, or a little more to make up for a delay.
        speed_limit: the hard limit where the vehicle is, or infinity.
        creeps: whether the last plan led over floor that no laser sees.
        arrival: how near the end a robot stops and turns to its final yaw, m.
        retreat: how far the vehicle has fallen back from its best progress, m.
        spin: the yaw rate that a holonomic base at its goal needs, since its program has no yaw.
    """

    start: Start
    world: World
    way: Way
    route: Way
    corridor: Corridor | None
    is_sampled: bool
    may_queue: bool
    pace: float
    speed_limit: float
    creeps: bool
    arrival: float
    retreat: float
    spin: float

    @property
    def vehicle(self) -> Vehicle:
        return self.way.leg.vehicle

    @cached_property
    def path(self) -> LocalPath:
        return LocalPath.of(self.way, self.start, self.world)

    @cached_property
    def is_between_walls(self) -> bool:
        return self.path.is_confined and self.world.is_walled

    @property
    def is_confined(self) -> bool:
        """Whether it is between walls or a corridor's edges."""
        return self.path.is_confined if self.way.leg.corridor else self.is_between_walls

    @cached_property
    def is_there(self) -> bool:
        """Whether only the final turn is left."""
        path, state = self.path, self.start.state
        from_end = abs(path.line[-1] - complex(state[0], state[1]))
        return bool(path.facing and max(from_end, path.stations[-1] / 2) < self.arrival)

    @cached_property
    def oncoming(self) -> list[Oncoming]:
        world, config, frame = self.world, self.vehicle.config, self.start.frame
        if world.standing.all() or self.vehicle.is_on_road:
            return []
        path = self.path
        velocities, places = (
            world.velocities * frame.turn.conjugate(),
            frame.local(world.paths[:, 0]),
        )
        nearest = np.abs(places[:, None] - path.line[::_STRIDE]).argmin(1) * _STRIDE
        axes = (-1j * path.lefts[nearest]).conj()
        places, velocities = (places - path.line[nearest]) * axes, velocities * axes
        meeting = (path.stations[nearest] + places.real) / np.maximum(
            self.pace - velocities.real, 1e-3
        )
        room = world.extents + config.width / 2 + _PASSING + world.padding
        is_head_on = velocities.real < -np.maximum(np.abs(velocities.imag) / _SLANT, _ONCOMING)
        is_head_on &= (meeting > 0) & (meeting < 1.5 * config.step * config.horizon)
        rows = np.flatnonzero(is_head_on & (np.abs(places.imag) < 2 * room))
        steps = np.minimum(np.ceil(meeting / config.step), config.horizon).astype(int)
        columns = places.imag, steps, room, world.weights
        return [Oncoming(*each) for each in zip(*(c[rows].tolist() for c in columns), strict=True)]
