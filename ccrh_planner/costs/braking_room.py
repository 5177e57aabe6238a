"""Motion that the guard would veto, since a stop from it would move into someone's margin.

    cost = VETO_WEIGHT · v(first tick) + WEIGHT · ∫ e^(−t / FADING) · v(t) dt,
    v = min(depth in a margin / DEPTH, 1) · (1 + speed) · (1 + TRAPPED · [it stops in their way])

This takes each stop as straight, and looks at two of its instants. The guard alone is trusted.
Between walls there is seldom a way out of anyone's way, so the last factor is left out there.
Points are x + iy of the planning frame.
"""

import math
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.compiled import kernel
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.vehicles.base import clamp
from ccrh_planner.vehicles.braking import RESERVE
from ccrh_planner.vehicles.fault import TOWARDS
from ccrh_planner.world.world import World

VETO_WEIGHT, WEIGHT = 20.0, 2.5
FADING = 1.2  # s
DEPTH = 0.08  # m
TRAPPED = 5.0  # since a robot that is made to stop there is walked into
_BRUSHING, _WALKING = 0.3, 0.5  # m beside someone's way, and m/s, over which that fades out
_SPAN = 2.0  # s
_SPARE = 0.03  # m added to each margin, for what this leaves out
_USUAL_STOP = 0.7  # of the longest: the time over which a margin's growth is averaged
_INSTANTS = 0.4, 1.0  # as shares of a stop's time in motion


class _Stops(NamedTuple):
    """Those that would begin at S instants of K trajectories. All are (S, K).

    Attributes:
        ways, front, beam: unit directions of travel, and the footprint's reach along and across.
        tops: the speed of its fastest point.
        braking, moving: how long it takes to come to rest, and until no contact is at fault, s.
    """

    centres: Array
    ways: Array
    speeds: Array
    yaw_rates: Array
    front: Array
    beam: Array
    tops: Array
    braking: Array
    moving: Array


def braking_room(trajectories: Trajectories, world: World) -> Array:
    vehicle, config, people = trajectories.course.vehicle, world.config, world.people
    if not (vehicle.has_guard and len(people)):
        return np.zeros(len(trajectories))
    steps, tick = min(round(_SPAN / config.step), config.horizon), 1 / config.rate
    early = max(1 - tick / config.step, 0.0)  # of a step: the first stop begins after one tick
    paths = trajectories.course.start.frame.local(people.paths[:, : steps + 2])
    moves = np.diff(paths)[:, np.minimum(np.arange(1, steps + 1), config.horizon - 1)]
    places, velocities = paths[:, 1 : steps + 1].copy(), moves / config.step
    places[:, 0] -= early * moves[:, 0]
    longest = RESERVE + config.max_speed / vehicle.sure_deceleration
    last = min(math.ceil(_USUAL_STOP * (longest + tick) / config.step), config.horizon)
    growth = (people.margins[:, last] - people.margins[:, 0]) / (last * config.step)
    margins = people.margins[:, 0] + growth * tick + world.padding + _SPARE
    sizes = people.radii + vehicle.shape.radius
    reach = (growth[:, None] + np.abs(velocities) + config.max_speed / 2) * longest
    reach += (margins + people.radii + vehicle.shape.extent)[:, None]
    driven = trajectories.travelled[1 : steps + 1] + abs(trajectories.centres[0, 0])
    rows, at = np.nonzero(np.abs(places) < reach + driven)
    if not len(rows):
        return np.zeros(len(trajectories))
    stops = _stops(trajectories, steps, early)
    trapped, near = TRAPPED * (not trajectories.course.is_between_walls), np.empty((6, len(rows)))
    near[:4] = sizes[rows], margins[rows], growth[rows], reach[rows, at]
    near[4], near[5] = trapped, world.shares_behind[rows]
    arguments = at.copy(), places[rows, at], velocities[rows, at], near
    vetoes = _vetoes_loop(*arguments, *stops) if _vetoes_loop else _vetoes(*arguments, stops)
    weights = WEIGHT * config.step * np.exp(-config.step / FADING * np.arange(1, steps + 1))
    weights[0] = VETO_WEIGHT
    return np.asarray(weights @ (vetoes * (1 + stops.tops)))


def _stops(trajectories: Trajectories, steps: int, early: float) -> _Stops:
    vehicle, states = trajectories.course.vehicle, trajectories.states[: steps + 1]
    controls = states[1:, vehicle.controls].swapaxes(0, 1).copy()
    controls[:, 0] += early * (states[0, vehicle.controls] - controls[:, 0])
    centres, facing = trajectories.centres[1 : steps + 1].copy(), trajectories.facing[1 : steps + 1]
    centres[0] += early * (trajectories.centres[0] - centres[0])
    axles, yaw_rates = vehicle.twist(controls)
    tops, own = vehicle.fastest_point(axles, yaw_rates), axles + 1j * vehicle.offset * yaw_rates
    speeds, ahead = np.abs(own + 1e-9), np.ones(1)
    ways, yaw_rates = (own + 1e-9) / speeds, yaw_rates * bool(vehicle.arm)
    braking = speeds / vehicle.deceleration(ahead, ways)
    braking = np.maximum(braking, np.abs(yaw_rates) / vehicle.config.max_yaw_acceleration)
    moving = (RESERVE + braking * (1 - TOWARDS / (tops + 1e-9))) * (tops > TOWARDS)
    front, beam = (each + 0 * speeds for each in vehicle.extents_along(ahead, ways))
    parts = centres, ways * facing, speeds, yaw_rates, front, beam, tops, braking, moving
    return _Stops(*map(np.ascontiguousarray, parts))


def _vetoes(at: Array, places: Array, velocities: Array, near: Array, stops: _Stops) -> Array:
    """(S, K): the worst v of each stop, but for its factor on speed.

    Args:
        at, places, velocities: (P,), instants, and how someone moves then.
        near: (6, P), their size with the footprint's radius, their margin and its growth, the
            distance past which they do not matter, the weight of being trapped by them, and the
            share of their margin that counts while the robot is not closing on them.
    """
    vetoes = np.zeros(stops.centres.shape)
    offsets = places[:, None] - stops.centres[at]
    is_near = offsets.real**2 + offsets.imag**2 < near[3, :, None] ** 2
    pairs, columns = np.nonzero(is_near & (stops.moving[at] > 0))
    cells = np.ravel_multi_index((at[pairs], columns), vetoes.shape)
    _, ways, speeds, yaw_rates, front, beam, _, braking, moving = _Stops(
        *(a.ravel()[cells] for a in stops)
    )
    sizes, margins, growth, _, trapping, share_behind = near[:, pairs]
    times = np.array(_INSTANTS)[:, None] * moving
    late = np.maximum(times - RESERVE, 0.0)
    places, velocities = offsets[pairs, columns] * ways.conj(), velocities[pairs] * ways.conj()
    seen = places + velocities * times
    x, y = seen.real - speeds * (times - late * late / (2 * braking)), seen.imag
    along, across = clamp(x, -front, front), clamp(y, -beam, beam)
    dx, dy = x - along, y - across
    outside = np.sqrt(dx * dx + dy * dy)
    closing = (speeds - yaw_rates * across) * dx + yaw_rates * along * dy
    # Anyone whom it does not move towards would first have to get level with its front.
    behind = np.sqrt((x - front) ** 2 + np.maximum(np.abs(dy) - sizes, 0.0) ** 2)
    is_ahead, kept = (x > front) | (closing > TOWARDS * outside), margins + growth * times
    depths = np.where(is_ahead, kept + sizes - outside, share_behind * kept - behind)
    depths = np.minimum(depths.max(0) / DEPTH, 1.0)
    places, paces = places - speeds * (RESERVE + braking / 2), np.abs(velocities)
    closest = clamp(-(places * velocities.conj()).real / (paces * paces + 1e-9), 0.0, _SPAN)
    beside = np.abs(places + velocities * closest) - sizes - beam
    trapped = clamp(1 - beside / _BRUSHING, 0.0, 1.0) * np.minimum(paces / _WALKING, 1.0)
    np.maximum.at(vetoes.ravel(), cells, depths * (1 + trapping * trapped))
    return vetoes


@kernel(
    "f8[:, ::1](i8[::1], c16[::1], c16[::1], f8[:, ::1]"
    + 2 * ", c16[:, ::1]"
    + 7 * ", f8[:, ::1]"
    + ")"
)
def _vetoes_loop(
    at: Array,
    places: Array,
    velocities: Array,
    near: Array,
    centres: Array,
    ways: Array,
    speeds: Array,
    yaw_rates: Array,
    fronts: Array,
    beams: Array,
    _tops: Array,
    braking: Array,
    moving: Array,
) -> Array:
    vetoes = np.zeros(centres.shape)
    for pair in range(len(at)):
        s, size, margin, growth = at[pair], near[0, pair], near[1, pair], near[2, pair]
        for k in range(centres.shape[1]):
            offset = places[pair] - centres[s, k]
            if offset.real**2 + offset.imag**2 >= near[3, pair] ** 2 or moving[s, k] <= 0:
                continue
            speed, yaw_rate, front, beam = speeds[s, k], yaw_rates[s, k], fronts[s, k], beams[s, k]
            place, velocity = (
                offset * ways[s, k].conjugate(),
                velocities[pair] * ways[s, k].conjugate(),
            )
            depth = 0.0
            for share in _INSTANTS:
                time = share * moving[s, k]
                late = max(time - RESERVE, 0.0)
                seen = place + velocity * time
                x, y = seen.real - speed * (time - late * late / (2 * braking[s, k])), seen.imag
                along, across = min(max(x, -front), front), min(max(y, -beam), beam)
                dx, dy = x - along, y - across
                outside = math.sqrt(dx * dx + dy * dy)
                closing = (speed - yaw_rate * across) * dx + yaw_rate * along * dy
                gap, kept = outside - size, margin + growth * time
                if x <= front and closing <= TOWARDS * outside:
                    gap = math.sqrt((x - front) ** 2 + max(abs(dy) - size, 0.0) ** 2)
                    kept *= near[5, pair]
                depth = max(depth, min((kept - gap) / DEPTH, 1.0))
            if depth > 0:
                place, pace = place - speed * (RESERVE + braking[s, k] / 2), abs(velocity)
                closest = -(place * velocity.conjugate()).real / (pace * pace + 1e-9)
                beside = abs(place + velocity * min(max(closest, 0.0), _SPAN)) - size - beam
                trapped = min(max(1 - beside / _BRUSHING, 0.0), 1.0) * min(pace / _WALKING, 1.0)
                vetoes[s, k] = max(vetoes[s, k], depth * (1 + near[4, pair] * trapped))
    return vetoes
