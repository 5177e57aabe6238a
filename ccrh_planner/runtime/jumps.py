"""Telling a jump of the localisation from motion, so that it does not become a velocity."""

import dataclasses
import math

import numpy as np
from scipy.spatial import cKDTree

from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import Transform, wrap
from ccrh_planner.inputs import Ego, Scan

_LEVER = 3.0  # m; a turn counts for as much as it moves a point this far away


def vehicle_jump(before: Ego, after: Ego, config: Config) -> Transform | None:
    """The move of the fixed frame that two states show beyond their velocities, if any."""
    elapsed = after.time - before.time
    if not 0 < elapsed <= max(config.odom_timeout, 2 / config.rate):
        return None
    turned = elapsed * (before.yaw_rate + after.yaw_rate) / 2
    surprise = wrap(after.yaw - before.yaw - turned)
    # The later velocity is in the frame after the jump: turn it back.
    cos, sin = math.cos(surprise), math.sin(surprise)
    expected = Transform(
        before.x + elapsed * (before.vx + cos * after.vx + sin * after.vy) / 2,
        before.y + elapsed * (before.vy + cos * after.vy - sin * after.vx) / 2,
        before.yaw + turned,
    )
    # A twist may be the mean since the message before, or up to the next: any blend of the two
    # explains the move. The rule errs by up to a t² / 4 more, if the acceleration reverses halfway.
    spread = elapsed * abs(after.yaw_rate - before.yaw_rate) / 2
    turn = max(abs(surprise) - spread - config.max_yaw_acceleration * elapsed**2 / 4, 0.0)
    change = elapsed * math.hypot(after.vx - before.vx, after.vy - before.vy) / 2
    acceleration = max(config.max_acceleration, config.max_deceleration)
    slack = min(change, acceleration * elapsed**2) + acceleration * elapsed**2 / 4
    move = max(math.hypot(after.x - expected.x, after.y - expected.y) - slack, 0.0)
    if math.hypot(move, _LEVER * turn) <= config.jump_distance:
        return None
    return Transform(after.x, after.y, after.yaw) @ expected.inverse()


def moved(ego: Ego, move: Transform) -> Ego:
    """``ego`` in the frame after a jump."""
    pose = move @ Transform(ego.x, ego.y, ego.yaw)
    velocity = Transform(yaw=move.yaw) @ Transform(ego.vx, ego.vy)
    return dataclasses.replace(ego, x=pose.x, y=pose.y, yaw=pose.yaw, vx=velocity.x, vy=velocity.y)


def displacement(move: Transform, x: float, y: float) -> float:
    """How much ``move`` disturbs the surroundings of a point, m."""
    pose = move @ Transform(x, y)
    return math.hypot(pose.x - x, pose.y - y, _LEVER * pose.yaw)


def best_explanation(before: Scan, after: Scan, moves: list[Transform]) -> Transform:
    """Of ``moves``, the one that best takes one scan's obstacles to the next; the first on a tie.

    Obstacles given in a world frame jump with the localisation if the vehicle's own sensors placed
    them, and stay if fixed sensors did. Only the data can tell which.
    """
    if not (before.obstacles and after.obstacles):
        return moves[0]
    states = np.array([(o.x, o.y, *(o.velocity or (0.0, 0.0))) for o in before.obstacles])
    expected = states[:, :2] + (after.time - before.time) * states[:, 2:]
    seen = cKDTree([(o.x, o.y) for o in after.obstacles])
    return min(moves, key=lambda move: float(np.median(seen.query(move.apply(expected))[0])))
