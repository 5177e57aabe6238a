"""Choosing the way round obstacles by sampling, before the program refines it.

The program of a wheeled vehicle holds only near the trajectory that it is linearised about. So
that trajectory is the best of about 200 rollouts, under a cost on progress.
"""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.polyline import distances_along
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.guidance.leg import Way
from ccrh_planner.guidance.policies import (
    DIRECTION,
    DURATION,
    Stretch,
    draw_policies,
    roll_out_policies,
)
from ccrh_planner.guidance.rollout_costs import STAYING, Scores, score
from ccrh_planner.guidance.rollouts import Rollouts
from ccrh_planner.guidance.speeds import cruise_speed, top_speed
from ccrh_planner.guidance.surroundings import Surroundings
from ccrh_planner.vehicles.base import Vehicle

_ARRIVAL = 0.4  # of goal_tolerance: how near the end a robot stops for its final turn
_CROWDED = 0.5  # s that conflicts would cost a robot that drove straight on
_MOST_DELAY = 3.0  # s of delay by moving obstacles that are made up for


@dataclass(frozen=True, eq=False)
class Sample:
    """The best rollout's inputs (N, nu), and its progress as a share of a free run's.

    Attributes:
        is_crowded: whether driving straight on would come too near something.
    """

    inputs: Array
    progress: float
    is_crowded: bool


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
        stretch = Stretch.of(way, frame, speed, around.walls)
        arrival = config.goal_tolerance * (STAYING if self._is_there else _ARRIVAL)
        from_end = abs(stretch.line[-1] - complex(state[0], state[1]))
        self._is_there = bool(stretch.facing and max(from_end, stretch.stations[-1] / 2) < arrival)

        best = None if self._best is None else self._best - _ageing(frame.yaw, 1 / config.rate)
        policies = draw_policies(vehicle, best, stretch.heading(leg.gear), self._rng)
        pace = top_speed(config) if self._delay > 0 else cruise_speed(config)
        states = roll_out_policies(leg, stretch, state, policies, pace, arrival)
        if last_plan is not None:
            states = np.dstack([states, vehicle.rollout(state, last_plan, config.step)])
        rollouts = Rollouts(vehicle, frame, states)
        scores = score(rollouts, way, route, stretch, around, last_plan is not None)

        # With nothing in the way, a given line is followed as it is, and no corner is cut.
        is_free = scores.free_steps[0] == config.horizon and scores.conflicts[0] < 1e-3
        is_plain = is_free and (leg.is_given or leg.is_straight or self._is_there)
        chosen = 0 if is_plain else int(scores.costs.argmin())
        if chosen < policies.shape[1]:
            best = policies[:, chosen]
        self._best = None if best is None else best + _ageing(frame.yaw, 0.0)
        self._note_delay(vehicle, scores, chosen, speed, around)

        inputs = np.diff(states[:, -2:, chosen], axis=0) / config.step
        last_free = int(scores.free_steps[chosen])
        if last_free < config.horizon:
            _stop_short(vehicle, states[..., chosen], inputs, last_free)
        ours, free = scores.to_go[0, 0] - scores.to_go[(last_free, -1), (chosen, 0)]
        progress = float(ours / free) if free > 0.1 else 1.0
        return Sample(inputs, progress, bool(scores.conflicts[0] > _CROWDED))

    def _note_delay(
        self, vehicle: Vehicle, scores: Scores, chosen: int, speed: float, around: Surroundings
    ) -> None:
        """Count the time that moving obstacles cost, and take off what is made up afterwards."""
        config = vehicle.config
        cruise = max(cruise_speed(config), 1e-6)
        if scores.conflicts[0] > 1e-3 and not around.standing.all():
            gained = (scores.to_go[0, chosen] - scores.to_go[2, chosen]) / (2 * config.step)
            lost = max(top_speed(config) / cruise - gained, 0.0)
        else:
            lost = min(1 - speed / cruise, 0.0)
        self._delay = min(max(self._delay + lost / config.rate, 0.0), _MOST_DELAY)


def _ageing(yaw: float, elapsed: float) -> Array:
    """What to take off a policy in the fixed frame, to use it in a frame at ``yaw`` later on."""
    change = np.zeros(6)
    change[DIRECTION], change[DURATION] = yaw, elapsed
    return change


def _stop_short(vehicle: Vehicle, states: Array, inputs: Array, last_free: int) -> None:
    """Change ``inputs`` to brake as late as still stops by the step ``last_free``."""
    config = vehicle.config
    travelled = distances_along(states[:, 0] + 1j * states[:, 1])
    stops = travelled + vehicle.speeds(states) ** 2 / (2 * vehicle.sure_deceleration)
    is_in_time = np.logical_and.accumulate(stops[: last_free + 1] <= travelled[last_free] + 1e-9)
    step = max(int(is_in_time.sum()) - 1, 0)
    inputs[step:] = vehicle.brake(states[step], len(inputs) - step, config.step)
