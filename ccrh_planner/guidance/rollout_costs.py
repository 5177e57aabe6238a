"""What sampled rollouts cost, in seconds lost. Points are x + iy of the planning frame."""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.guidance.corridor import BUFFER
from ccrh_planner.guidance.leg import Way
from ccrh_planner.guidance.policies import Stretch
from ccrh_planner.guidance.rollouts import WALL_COMFORT, Rollouts
from ccrh_planner.guidance.speeds import cruise_speed
from ccrh_planner.guidance.surroundings import Surroundings
from ccrh_planner.vehicles.base import Vehicle, clamp

STAYING = 0.9  # of goal_tolerance: how far from the end a robot may drift in its final turn
_END_WEIGHT = 0.15  # of the time to go at a rollout's end, beside its mean
_TURN_WEIGHT = 0.3  # of the time that the turn still needed would take
_CRASH = 1e3  # for each step in a wall, while there is no time left to stop
# Entering a margin costs by the second and the squared depth. The certified steps count most,
# since the best rollout is driven as it is when no plan can be certified.
_MARGIN_WEIGHTS, _MARGIN_FADING = (80.0, 20.0), 2.5  # certified and later; s in which it falls by e
_CONTACT_WEIGHT, _CONTACT_FADING = 150.0, 1.2  # by the second and the depth
_STATIC_WEIGHT = 12.0  # times that: contact with what stands is certain, and always avoidable
_COMFORT = 0.1  # m added to each margin
_GRAZES = 0.12, 0.03  # m added to outlines that move, and that stand
# A whole margin must be kept only by the end of the certified steps, and a robot can swerve or
# brake by then. So the way is chosen with a part of it, and the program keeps that escape open.
_MARGIN_SHARE = 0.45
_SPREAD = 0.1  # of the way that an obstacle goes after the certified steps, added to its margin
# In the open, and in a narrow corridor, where two who each react to the other would swap sides.
_WRONG_SIDE_WEIGHTS = 0.15, 1.5
_SWAP = 2.0  # the weight of going to the other side of the way than the last plan did
_LEANING = 1e-3  # s/m, so that rounding does not pick the side of an obstacle dead ahead


@dataclass(frozen=True, eq=False)
class Scores:
    """Of K rollouts.

    Attributes:
        costs: (K,), of which ``conflicts`` (K,) are for coming near obstacles and walls.
        free_steps: (K,), until each hits a wall or the corridor's edge.
        to_go: (N + 1, K), the time still needed, s.
    """

    costs: Array
    conflicts: Array
    free_steps: Array
    to_go: Array


def score(
    rollouts: Rollouts,
    way: Way,
    route: Way,
    stretch: Stretch,
    around: Surroundings,
    has_last_plan: bool,
) -> Scores:
    """Progress along ``way``, against everything else. The last rollout may be the last plan."""
    vehicle, config, leg = rollouts.vehicle, rollouts.config, way.leg
    _, offsets, _ = placed = rollouts.along(rollouts.axles, way)
    to_go, room = _time_to_go(rollouts, way, stretch, *placed), np.full(offsets.shape, np.inf)
    if route.leg.corridor:
        if route.leg.line is not leg.line or vehicle.offset:
            placed = rollouts.along(rollouts.centres, route)
        room = _no_worse(rollouts.corridor_room(route.leg.corridor, *placed))

    conflicts = _margin_costs(rollouts, around)
    if len(around.paths) and not vehicle.turning_radius:
        is_narrow = route.leg.corridor and route.leg.corridor.is_narrow(vehicle, route.station)
        weight = _WRONG_SIDE_WEIGHTS[bool(is_narrow)]
        conflicts += weight * _wrong_side_costs(rollouts, around, stretch, offsets)
    if (walls := rollouts.wall_room(around)) is not None:
        cramped = clamp(1 - walls[1:] / (WALL_COMFORT * config.width), 0.0, 1.4) ** 2
        conflicts += config.step * (cramped * (0.1 + 0.2 * rollouts.speeds[1:])).sum(0)
        room = np.minimum(room, _no_worse(walls))
    if around.walls:
        conflicts += _CRASH / 2 * rollouts.outdrive(around.walls)

    # A rollout ends where it hits something. It is ruled out if it could not stop before that.
    hit = np.logical_or.accumulate(room < -1e-3, axis=0)
    free_steps = config.horizon - hit.sum(0)
    reached = to_go[free_steps, np.arange(len(free_steps))]
    costs = (np.where(hit, reached, to_go) + 2 * hit)[1:].mean(0) + _END_WEIGHT * reached
    stopping = vehicle.stopping_steps(rollouts.speeds[0, 0] + config.max_acceleration / config.rate)
    costs += _CRASH * hit[: stopping + 1].sum(0) + conflicts + _effort_costs(rollouts)
    costs += _LEANING * config.side * offsets.mean(0)
    if leg.is_given:
        lanes = config.lane_width and config.lane_width * np.rint(offsets / config.lane_width)
        astray = np.abs(offsets - lanes)[1:] / min(2 * config.width, 1.0)
        costs += config.lateral_weight / config.speed_weight * (astray * (1 + astray)).mean(0)
    if has_last_plan:
        apart = np.abs(rollouts.axles - rollouts.axles[:, -1:])[: len(hit) // 2].mean(0)
        opposite = np.sqrt(np.maximum(-offsets * offsets[:, -1:], 0.0).max(0))
        costs += config.side_preference * (apart + _SWAP * opposite) / rollouts.pace
    return Scores(costs, conflicts, free_steps, to_go)


def oncoming(
    vehicle: Vehicle, around: Surroundings, frame: Transform, stretch: Stretch
) -> list[tuple[float, int, float]]:
    """Of each who comes head-on: their offset, the step of meeting, and the room to pass them."""
    config = vehicle.config
    velocities = around.velocities * frame.turn.conjugate()
    places = frame.local(around.paths[:, 0])
    nearest = np.abs(places[:, None] - stretch.line[::8]).argmin(1) * 8
    axes = (-1j * stretch.lefts[nearest]).conj()
    places, velocities = (places - stretch.line[nearest]) * axes, velocities * axes
    closing = cruise_speed(config) - velocities.real
    meeting = (stretch.stations[nearest] + places.real) / np.maximum(closing, 1e-3)
    room = around.extents + config.width / 2 + around.margins[:, -1] / 2
    is_head_on = (velocities.real < -0.2) & (np.abs(velocities.imag) < -0.6 * velocities.real)
    is_head_on &= (meeting > 0) & (meeting < 1.5 * config.step * config.horizon)
    rows = np.flatnonzero(is_head_on & (np.abs(places.imag) < 2 * room))
    steps = np.minimum(np.ceil(meeting[rows] / config.step), config.horizon).astype(int)
    return list(zip(places.imag[rows].tolist(), steps.tolist(), room[rows].tolist(), strict=True))


def _no_worse(room: Array) -> Array:
    """A vehicle that starts with too little ``room`` has enough as long as it loses no more.

    To turn away from a wall its tail must swing towards it, so the program's buffer may be used.
    """
    start = room[0, 0]
    relaxed: Array = room - max(min(start - BUFFER / 2, 0.0), min(start - BUFFER / 4, -BUFFER))
    return relaxed


def _time_to_go(
    rollouts: Rollouts, way: Way, stretch: Stretch, stations: Array, offsets: Array, lefts: Array
) -> Array:
    """(N + 1, K), from where the axles are on ``way``."""
    leg, vehicle, config = way.leg, rollouts.vehicle, rollouts.config
    # On a path that a search has laid, leaving it is no way to get ahead: walls may be between.
    is_open = leg.is_given or leg.is_straight
    target = min(leg.stop, way.station + (1e3 if is_open else 1.5) * rollouts.travelled[-1] + 1.0)
    ahead = target - leg.gear * vehicle.offset - stations
    to_go: Array = np.hypot(ahead, offsets if is_open else 1.5 * offsets) / rollouts.pace
    if not vehicle.turns or vehicle.turning_radius:
        return to_go
    back = offsets if is_open else offsets * (1 + np.abs(ahead))
    wanted, per_radian = leg.gear * lefts * (-1j * ahead - back), _TURN_WEIGHT / config.max_yaw_rate
    if stretch.facing and ahead.min() < 4 * abs(vehicle.offset) + config.goal_tolerance:
        is_there = np.abs(rollouts.axles - stretch.line[-1]) < config.goal_tolerance * STAYING
        is_there &= ahead < 4 * abs(vehicle.offset) + config.goal_tolerance
        must_face = leg.yaw is not None or bool(vehicle.offset)
        wanted = np.where(is_there, stretch.facing * must_face, wanted)
        to_go = np.where(is_there, to_go / 4, to_go + must_face * np.pi * per_radian)
    to_go += per_radian * np.abs(np.angle(wanted * rollouts.facing.conj() + 1e-12))
    return to_go


def _margin_costs(rollouts: Rollouts, around: Surroundings) -> Array:
    """(K,): for entering the margins of all but standing polygons, which count as walls."""
    vehicle, config, frame = rollouts.vehicle, rollouts.config, rollouts.frame
    steps = np.arange(config.horizon + 1)
    late = config.step * np.maximum(steps - config.certified_horizon, 0)
    margins = around.margins * np.where(around.static, 1.0, _MARGIN_SHARE)[:, None] + _COMFORT
    margins += _SPREAD * np.abs(around.velocities)[:, None] * late
    reach = rollouts.travelled + abs(rollouts.centres[0, 0]) + vehicle.shape.extent
    gaps = np.abs(frame.local(around.paths)) - margins - around.extents[:, None] - reach
    rows = np.flatnonzero((gaps < 0).any(1) & ~around.polygons)
    if not len(rows):
        return np.zeros(rollouts.axles.shape[1])
    rows, paths, radii = around.discs(rows)
    paths = frame.local(paths)
    discs, steps = np.nonzero(
        (np.abs(paths) - margins[rows] - radii[:, None] < reach) & (steps > 0)
    )
    gaps = rollouts.distances(paths[discs, steps], steps) - radii[discs, None].astype(np.float32)
    moves = ~around.static[rows[discs]]
    depths = np.maximum(margins[rows[discs], steps, None].astype(np.float32) - gaps, 0)
    overlaps = np.maximum(np.where(moves, *_GRAZES).astype(np.float32)[:, None] - gaps, 0)
    # What moves is less sure to be there later on, and there is still time to avoid it.
    late = late[steps]
    entering = np.where(late > 0, *_MARGIN_WEIGHTS[::-1]) * np.exp(-late * moves / _MARGIN_FADING)
    touching = _CONTACT_WEIGHT * np.where(moves, np.exp(-late / _CONTACT_FADING), _STATIC_WEIGHT)
    costs = entering.astype(np.float32) @ (depths * depths) + touching.astype(np.float32) @ overlaps
    return np.asarray(config.step * costs, float)


def _wrong_side_costs(
    rollouts: Rollouts, around: Surroundings, stretch: Stretch, offsets: Array
) -> Array:
    """(K,): for passing anyone who comes head-on other than on the ``passing_side``."""
    costs, side = np.zeros(offsets.shape[1]), rollouts.config.side
    for offset, step, room in oncoming(rollouts.vehicle, around, rollouts.frame, stretch):
        across, leaning = (side * (offsets[k] - offset) / room for k in (step, (0, 0)))
        # Whoever is well to the other side already stays there.
        costs += min(max(1 - 2 * leaning, 0), 1) * clamp(1 + across, 0.0, 2.0)
    return costs


def _effort_costs(rollouts: Rollouts) -> Array:
    """(K,): for accelerating, and for changing the turn."""
    config, limits = rollouts.config, rollouts.vehicle.input_max[:, None]
    shares = np.diff(rollouts.states[:, -2:], axis=0) / (config.step * limits)
    costs: Array = (shares**2).sum((0, 1))
    return 0.1 * config.input_weight / config.speed_weight * config.step * costs
