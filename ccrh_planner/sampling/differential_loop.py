"""The rollouts of a differential drive, as one loop for Numba.

It does for one policy at a time what ``rollouts``, ``SpeedLimiter`` and ``Differential`` do for all
at once. Those explain it, and the tests hold it to them.
"""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.compiled import kernel, kernel_part
from ccrh_planner.route.course import Course
from ccrh_planner.sampling.policies import NOMINAL
from ccrh_planner.sampling.pursuit import LEEWAY, Pursuit
from ccrh_planner.sampling.speed_limiter import BRAKING_SHARE, CREEPING, SpeedLimiter
from ccrh_planner.vehicles.differential import LEAST_GAIN, Differential
from ccrh_planner.vehicles.wheeled import LATERAL_SHARE
from ccrh_planner.world.hidden import BODY_RADIUS, WALKING_SPEED

_NO_FLOOR = np.full((1, 1), np.inf, np.float32)


def serves(course: Course) -> bool:
    return bool(_loop) and type(course.vehicle) is Differential


def roll_out(
    course: Course, limiter: SpeedLimiter, pursuit: Pursuit, given: Array | None
) -> tuple[Array, Array]:
    vehicle, c, path, floor = course.vehicle, course.vehicle.config, course.path, limiter.floor
    states = np.empty((c.horizon + 1, 5, len(pursuit.aims)))
    states[0] = course.start.state[:, None]
    grid, corner, axis, head_start = _NO_FLOOR, 0j, 0j, 0.0
    if floor:
        grid, head_start = (
            floor.distances.reshape(math.isqrt(len(floor.distances)), -1),
            floor.head_start,
        )
        corner = (floor.frame.local(course.start.frame.place(0j)) - floor.origin) / floor.cell
        axis = course.start.frame.turn / floor.frame.turn / floor.cell
    base = c.step, c.max_speed, c.max_reverse_speed, c.max_acceleration, c.max_deceleration
    turning = c.max_lateral_acceleration, c.max_yaw_rate, c.max_yaw_acceleration
    body = vehicle.half.real, vehicle.half.imag, vehicle.offset, vehicle.arm
    passing = c.passing_speed, limiter.rise, limiter.reaction
    hidden = head_start + vehicle.half.imag + vehicle.shape.radius + BODY_RADIUS
    pace = pursuit.rates[0], pursuit.creep, pursuit.unconcerned, pursuit.comfortable, c.rate
    way = (
        course.way.leg.gear,
        course.arrival,
        course.speed_limit,
        c.certified_horizon * course.creeps,
    )
    limits = _loop(
        states,
        np.zeros((0, 5)) if given is None else np.array(given, order="C"),
        np.array([*pursuit[1:8]]),
        pursuit.first_ways,
        pursuit.astray,
        np.array([path.stations, path.speeds, path.limits, path.lowest, path.highest]),
        np.array([path.line, path.lefts]),
        limiter.paths,
        limiter.radii + vehicle.shape.radius,
        grid,
        np.array([corner, axis, path.facing]),
        np.array([*base, *turning, *body], float),
        np.array([*passing, hidden, *pace, *way], float),
    )
    return states, limits


@kernel_part
def _interpolated(path: Array, row: int, position: float) -> float:
    position = min(max(position, 0.0), path.shape[1] - 1.0)
    index = min(int(position), path.shape[1] - 2)
    low, high = path[row, index], path[row, index + 1]
    if position == index or low == high:
        return float(low)
    return float(low * (index + 1 - position) + high * (position - index))


@kernel_part
def _clamped(value: float, most: float) -> float:
    return min(max(value, -most), most)


@kernel_part
def _steered(seen: complex, speed: float, step: float, swinging: float) -> tuple[float, float]:
    """The share of its speed, and the yaw rate, that lead to a point ``seen`` from the robot."""
    distance, error = math.sqrt(seen.real**2 + seen.imag**2), math.atan2(seen.imag, seen.real)
    gain = min(max(2 * abs(speed) / (distance + 1e-3), LEAST_GAIN), 0.6 / step)
    turn = math.copysign(min(gain * abs(error), math.sqrt(swinging * abs(error))), error)
    return min(max(1.8 * seen.real / (distance + 1e-12) - 0.45, 0.0), 1.0), turn


@kernel(
    "f8[:, ::1](f8[:, :, ::1], f8[:, ::1], f8[:, ::1], c16[::1], f8[:, ::1], f8[:, ::1],"
    " c16[:, ::1], c16[:, ::1], f8[::1], f4[:, ::1], c16[::1], f8[::1], f8[::1])"
)
def _loop(
    states: Array,
    given: Array,
    policies: Array,
    first_ways: Array,
    astray: Array,
    path: Array,
    lines: Array,
    people: Array,
    sizes: Array,
    grid: Array,
    frames: Array,
    robot: Array,
    settings: Array,
) -> Array:
    dt, max_speed, max_reverse, rising, braking, lateral, turning, swinging = robot[:8]
    front, beam, offset, arm = robot[8:]
    passing_speed, rise, reaction, hidden, first_rate, creep, unconcerned = settings[:7]
    comfortable, ticks, gear, arrival, speed_limit, creeping_steps = settings[7:]
    start, last, count = path[0, 0], path[0, -1], states.shape[2]
    density, is_limited = (path.shape[1] - 1) / (last - start), min(path[2]) < max_speed
    limits = np.empty((len(states) - 1, count))
    for k in range(count):
        first_speed, duration, beside, cruise, look, jerk, aim = policies[:, k]
        rate, is_given, is_exact = first_rate, len(given) > 0 and k == count - 1, True
        x, y, yaw, speed, turn = states[0, :, k]
        for step in range(len(limits)):
            place, facing, moving = complex(x, y), complex(math.cos(yaw), math.sin(yaw)), abs(speed)
            index = min(max(int((aim - start) * density + 0.5), 0), path.shape[1] - 1)
            aside = min(max(beside, path[3, index]), path[4, index])
            if step >= unconcerned:
                aside *= min((last - aim) / (2 * abs(beside) + 1e-6), 1.0)
            way = lines[0, index] + aside * lines[1, index] - place
            distance = math.sqrt(way.real**2 + way.imag**2)
            lead = distance - dt * moving
            wanted = min(cruise, _interpolated(path, 1, (aim - lead - start) * density))
            if step >= unconcerned and aim == last and distance < arrival:
                way, wanted = gear * frames[2], 0.0
            is_first = duration > dt * (step + 0.5)
            way, wanted = (first_ways[k], first_speed) if is_first else (gear * way, gear * wanted)
            if is_given:
                then, wanted = given[step + 1], given[step + 1, 3]
                way = complex(then[0] - given[step, 0], then[1] - given[step, 1])
                way = (-way if wanted < 0 else way) + 1e-3 * complex(
                    math.cos(then[2]), math.sin(then[2])
                )

            is_backing = max_reverse > 0 and speed + dt * wanted < -1e-9
            travel = -facing if is_backing else facing
            centre = place + offset * facing + dt * moving * travel
            top, top_turn = CREEPING if step < creeping_steps else math.inf, turning
            if step < len(people):
                for row in range(len(sizes)):
                    seen = (people[step, row] - centre) * travel.conjugate()
                    if seen.real >= -front:
                        gap = math.sqrt(
                            max(seen.real - front, 0.0) ** 2 + max(abs(seen.imag) - beam, 0.0) ** 2
                        )
                        top = min(top, passing_speed + rise * max(gap - sizes[row], 0.0))
                cell = frames[0] + frames[1] * (centre + front * travel)
                edge = len(grid) - 1.0
                walk = grid[
                    int(min(max(cell.imag, 0.0), edge)), int(min(max(cell.real, 0.0), edge))
                ]
                time = max((walk - hidden) / WALKING_SPEED - reaction, 0.0)
                top = min(
                    top,
                    CREEPING
                    + BRAKING_SHARE * (min(rising, braking) if is_backing else braking) * time,
                )
            if is_limited:
                short = ((lines[0, index] - place) * 1j * lines[1, index].conjugate()).real
                hard = _interpolated(path, 2, (aim - short + dt * moving - start) * density)
                hard = min(hard, speed_limit) if step == 0 else hard
                top, top_turn = min(top, hard), turning * min(hard / max_speed, 1.0)
            limits[step, k], is_exact = top, is_exact and abs(wanted) <= top + LEEWAY

            share, swing = _steered(way * facing.conjugate(), speed, dt, swinging)
            swing = _clamped(swing, min(LATERAL_SHARE * lateral / (moving + 1e-6), top_turn))
            most = top
            if arm and top < math.inf:
                swing = _clamped(swing, top / arm)
                most = math.sqrt(max(top**2 - (swing * (front + abs(offset))) ** 2, 0.0))
                most = max(most - abs(swing) * beam, 0.0)
            wanted = _clamped(wanted if is_first else wanted * share, most)
            falling = comfortable if k == NOMINAL and top >= moving - dt * comfortable else braking
            gaining = min(falling, rising) if max_reverse > 0 and speed < 0 else rising
            eased, change = (
                math.sqrt(jerk * abs(wanted - speed)),
                jerk * dt if step else jerk / ticks,
            )
            push = min(max((wanted - speed) / dt, -min(falling, eased)), min(gaining, eased))
            push = rate + _clamped(push - rate, change)
            speed_then = min(
                max(speed + dt * push, min(-max_reverse, speed)), max(max_speed, speed)
            )
            swing = _clamped(swing, LATERAL_SHARE * lateral / (abs(speed_then) + 1e-6))
            turn_then = turn + _clamped(swing - turn, dt * swinging)
            rate, turned = (speed_then - speed) / dt, dt * (turn + turn_then) / 2
            driven = dt * (speed + speed_then) / 2
            x, y = x + driven * math.cos(yaw + turned / 2), y + driven * math.sin(yaw + turned / 2)
            yaw, speed, turn = yaw + turned, speed_then, turn_then
            if is_given and is_exact:
                x, y, yaw, speed, turn = given[step + 1]
            for row, value in enumerate((x, y, yaw, speed, turn)):
                states[step + 1, row, k] = value
            aim = min(aim + max(look * max(moving, creep) + astray[step + 1, k] - lead, 0.0), last)
    return limits
