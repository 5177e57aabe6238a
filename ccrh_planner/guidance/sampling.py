"""Choosing the way round obstacles by sampling, before the program refines it.

The program of a wheeled vehicle holds only near the trajectory that it is linearised about. So
that trajectory is the best of a few hundred rollouts, under a cost on progress.
"""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.polyline import distances_along
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.guidance.leg import Way
from ccrh_planner.guidance.rollout_costs import Rollouts, T
from ccrh_planner.guidance.rollouts import (
    DIRECTION,
    DURATION,
    Stretch,
    draw_policies,
    roll_out_policies,
)
from ccrh_planner.guidance.speeds import cruise_speed, top_speed
from ccrh_planner.guidance.surroundings import Surroundings
from ccrh_planner.vehicles.base import Vehicle

_ARRIVAL, _STAYING = 0.4, 0.9  # of goal_tolerance: where to stop for the final turn, and to stay
_MOST_DELAY = 3.0  # s of delay by obstacles that are made up for
_CRASH = 1e3
_LEANING = 1e-3  # s/m, so that rounding does not pick the side of an obstacle dead ahead


@dataclass(frozen=True, eq=False)
class Sample:
    """The best rollout's inputs (N, nu), and its progress as a share of a free run's."""

    inputs: Array
    progress: float


class Sampler:
    """Keeps the best policy from tick to tick."""

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng([seed, 2])
        self._best: Array | None = None  # with its direction in the fixed frame
        self._is_there = False
        self._delay = 0.0

    def choose(
        self,
        way: Way,
        route: Way,
        around: Surroundings,
        frame: Transform,
        state: Array,
        last_plan: Array | None,
    ) -> Sample:
        """The best rollout from ``state`` along ``way``, inside the corridor of ``route``.

        Args:
            last_plan: the inputs that are left of it, which compete too.
        """
        leg, vehicle, config = way.leg, way.leg.vehicle, way.leg.vehicle.config
        speed = abs(float(vehicle.speeds(state[None])[0]))
        stretch = Stretch.of(leg, way.station, frame, speed, around.walls)
        arrival = config.goal_tolerance * (_STAYING if self._is_there else _ARRIVAL)
        from_end = abs(stretch.line[-1] - complex(state[0], state[1]))
        self._is_there = bool(stretch.facing and max(from_end, stretch.stations[-1] / 2) < arrival)

        best = None if self._best is None else self._best - _aging(frame.yaw, 1 / config.rate)
        heading = float(np.angle(-1j * leg.gear * np.interp(0.0, stretch.stations, stretch.lefts)))
        policies = draw_policies(vehicle, best, heading, self._rng)
        pace = top_speed(config) if self._delay > 0 else cruise_speed(config)
        states = roll_out_policies(leg, stretch, state, policies, pace, arrival)
        if last_plan is not None:
            states = np.dstack([states, vehicle.rollout(state, last_plan, config.step)])
        rollouts = Rollouts(vehicle, frame, states)

        to_go, offsets, room = _progress(rollouts, way, route, stretch)
        walls = rollouts.wall_room(around)
        conflicts = rollouts.margin_costs(around)
        if len(around.paths) and not vehicle.turning_radius:
            conflicts = conflicts + rollouts.wrong_side_costs(around, stretch, offsets)
        if walls is not None:
            cramped = np.maximum(1 - walls[1:] / (0.25 * config.width), 0.0) ** 2
            conflicts = conflicts + T["wall"] * config.step * (
                np.minimum(cramped, 2) * (0.1 + rollouts.speeds[1:] * 0.2)
            ).sum(0)
            room = np.minimum(room, walls - min(walls[0, 0], 0.0))
            conflicts += _CRASH / 2 * rollouts.unseen(around)
        hit = np.logical_or.accumulate(room < -1e-3, axis=0)
        free_steps = len(hit) - 1 - hit.sum(0)
        reached = to_go[free_steps, np.arange(len(free_steps))]
        # A rollout ends where it hits something. It is ruled out if it could not stop before that.
        costs = np.where(hit, reached, to_go)[1:].mean(0) + reached / 2 + 2 * hit[1:].mean(0)
        stopping = vehicle.stopping_steps(speed + config.max_acceleration / config.rate)
        costs += _CRASH * hit[: stopping + 1].sum(0) + conflicts + rollouts.effort_costs()
        costs += _LEANING * config.side * offsets.mean(0)
        if leg.is_given:
            lanes = config.lane_width and config.lane_width * np.rint(offsets / config.lane_width)
            astray = np.abs(offsets - lanes)[1:] / min(2 * config.width, 1.0)
            costs += config.lateral_weight / config.speed_weight * (astray * (1 + astray)).mean(0)
        if last_plan is not None:
            apart = np.abs(rollouts.axles - rollouts.axles[:, -1:])[: len(hit) // 2].mean(0)
            costs += T["keep"] * 20 * config.side_preference * apart / rollouts.pace

        is_free = not hit[-1, 0] and conflicts[0] < 1e-3
        is_plain = is_free and (leg.is_given or len(leg.line.vertices) == 2 or self._is_there)
        chosen = 0 if is_plain else int(costs.argmin())
        if chosen < policies.shape[1]:
            best = policies[:, chosen]
        self._best = None if best is None else best + _aging(frame.yaw, 0.0)
        self._note_delay(
            vehicle, to_go, chosen, conflicts[0] > 0.05 and not around.standing.all(), speed
        )
        inputs = np.diff(states[:, -2:, chosen], axis=0) / config.step
        if hit[-1, chosen]:
            _stop_short(vehicle, states[..., chosen], inputs, int(free_steps[chosen]))
        gained = to_go[0, 0] - np.array([reached[chosen], to_go[-1, 0]])
        return Sample(inputs, float(gained[0] / gained[1]) if gained[1] > 0.1 else 1.0)

    def _note_delay(
        self, vehicle: Vehicle, to_go: Array, chosen: int, held: bool, speed: float
    ) -> None:
        config = vehicle.config
        cruise = max(cruise_speed(config), 1e-6)
        self._delay -= max(speed / cruise - 1, 0.0) / config.rate * (not held)
        if held:
            rate = (to_go[0, chosen] - to_go[2, chosen]) / (2 * config.step)
            self._delay += (1 - rate) / config.rate
        self._delay = min(max(self._delay, 0.0), _MOST_DELAY)


def _aging(yaw: float, elapsed: float) -> Array:
    """What to take off a policy in the fixed frame, to use it in a frame at ``yaw`` later on."""
    change = np.zeros(6)
    change[DIRECTION], change[DURATION] = yaw, elapsed
    return change


def _progress(
    rollouts: Rollouts, way: Way, route: Way, stretch: Stretch
) -> tuple[Array, Array, Array]:
    """The time still to go, the offset from ``way``, and the corridor's room, all (N + 1, K).

    A vehicle that starts outside the corridor has room as long as it gets no further out.
    """
    leg, vehicle, config = way.leg, rollouts.vehicle, rollouts.config
    stations, offsets, lefts = placed = rollouts.along(rollouts.axles, way)
    stations = stations + leg.gear * vehicle.offset
    room = np.full(stations.shape, np.inf)
    if route.leg.corridor:
        if route.leg.line is not leg.line or vehicle.offset:
            placed = rollouts.along(rollouts.centres, route)
        room = rollouts.corridor_room(route.leg, *placed)
        room -= min(room[0, 0], 0.0)

    # On a path that a search has laid, leaving it is no way to get ahead: walls may be between.
    is_open = leg.is_given or len(leg.line.vertices) == 2
    left = (
        min(leg.stop, way.station + (1e3 if is_open else 1.5) * rollouts.travelled[-1] + 1.0)
        - stations
    )
    to_go = np.hypot(left, offsets if is_open else 1.5 * offsets) / rollouts.pace
    if vehicle.turns and not vehicle.turning_radius:
        wanted = leg.gear * (
            left * -1j * lefts - (offsets * lefts) * (1 + np.abs(left) * (not is_open))
        )
        if stretch.facing:
            is_there = np.abs(rollouts.axles - stretch.line[-1]) < config.goal_tolerance * _STAYING
            is_there &= left < 4 * abs(vehicle.offset) + config.goal_tolerance
            wanted = np.where(
                is_there, stretch.facing * (leg.yaw is not None or bool(vehicle.offset)), wanted
            )
            to_go = np.where(
                is_there,
                to_go / 4,
                to_go + (leg.yaw is not None) * np.pi * T["head"] / config.max_yaw_rate,
            )
        to_go += (
            T["head"]
            / config.max_yaw_rate
            * np.abs(np.angle(wanted * rollouts.facing.conj() + 1e-12))
        )
    return to_go, offsets, room


def _stop_short(vehicle: Vehicle, states: Array, inputs: Array, last_free: int) -> None:
    """Change ``inputs`` to brake as late as still stops by the step ``last_free``."""
    config = vehicle.config
    travelled = distances_along(states[:, 0] + 1j * states[:, 1])
    stops = travelled + vehicle.speeds(states) ** 2 / (2 * config.max_deceleration)
    is_in_time = np.logical_and.accumulate(stops[: last_free + 1] <= travelled[last_free] + 1e-9)
    step = max(int(is_in_time.sum()) - 1, 0)
    inputs[step:] = vehicle.brake(states[step], len(inputs) - step, config.step)
