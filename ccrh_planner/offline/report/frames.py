"""A tick as the top view needs it. ``assets/scene.js`` reads these; lengths are whole cm."""

import base64
import math
from functools import lru_cache
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Goal, Obstacle
from ccrh_planner.offline.report.perceived import Perceived
from ccrh_planner.offline.report.traces import shortened, signals
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Plan, Predictions

MAX_OBSTACLES = 150  # the nearest are drawn
MAX_MARGINS = 16
MAX_WALL_POINTS = 500
MAX_RETURNS = 400
MAX_TEXT = 200
MAX_HIDDEN = 150
_MAX_COSTS = 6  # the largest are named
_MAX_ID = 40
_MAX_CORNERS = 32
_MAX_MARGIN_STEPS = 5
_MAX_ROUTE_POINTS = 4000

_Shapes = dict[tuple[int, ...], int]  # each outline of a frame, and its place among them


def frame(tick: Tick, elapsed: float, seen: Perceived | None = None) -> dict[str, Any]:
    """Positions are relative to ``at``, in m: the ego's, if it is known."""
    ego, plan = tick.ego, tick.plan
    anchor = ego or next(iter(tick.obstacles), None)
    at = np.nan_to_num([anchor.x, anchor.y] if anchor else [0.0, 0.0]).round(3)
    shapes: _Shapes = {}
    path = np.column_stack([plan.poses[:, :2] - at, plan.poses[:, 2]])
    steps = _margin_steps(plan.outlook) if plan.outlook else []
    return {
        "t": round(plan.time, 3),
        "signals": shortened(signals(tick, elapsed)),
        "at": at.tolist(),
        "yaw": hundredths(np.array(ego.yaw)) if ego else None,
        "plan": hundredths(path.ravel()),
        "certified": int(plan.certified_steps),
        "text": "; ".join(filter(None, (plan.reason, plan.warning)))[:MAX_TEXT],
        **_why(plan, at),
        "contacts": [name[:_MAX_ID] for name in tick.contacts[:MAX_OBSTACLES]],
        "obstacles": _obstacles(tick.obstacles, at, shapes),
        "steps": steps,
        "margins": _margins(plan.outlook, steps, at, shapes) if plan.outlook else [],
        **(_perceived(seen, at, shapes) if seen else {}),
        "shapes": list(shapes),
    }


@lru_cache(maxsize=512)
def outline(shape: Shape) -> tuple[int, ...]:
    """The radius, then x and y of each corner."""
    stride = math.ceil(len(shape.vertices) / _MAX_CORNERS)
    return tuple(round(100 * v) for v in (shape.radius, *shape.vertices[::stride].ravel().tolist()))


def target(goal: Route | Goal, config: Config) -> dict[str, Any]:
    """A goal's place in m, or a route's x, y, heading and reach to the left and right."""
    if isinstance(goal, Goal):
        return {"goal": [round(goal.x, 3), round(goal.y, 3)]}
    every = np.ones_like(goal.stations)
    left = every * config.corridor_left if goal.left is None else goal.left
    right = every * config.corridor_right if goal.right is None else goal.right
    # A point is kept for each 0.03 rad of turn, 0.2 m of change in width or 50 m of length.
    change = np.abs(np.diff([goal.headings / 0.03, left / 0.2, right / 0.2, goal.stations / 50]))
    progress = np.concatenate([[0.0], change.sum(0).cumsum()])
    marks = np.floor(progress / max(1.0, progress[-1] / _MAX_ROUTE_POINTS))
    kept = np.append(np.flatnonzero(np.diff(marks[:-1], prepend=-1)), len(marks) - 1)
    points = np.column_stack([goal.points, goal.headings, left, right])[kept]
    return {"route": points.round(3).tolist(), "stops": bool(goal.stop_at_end)}


def _why(plan: Plan, at: Array) -> dict[str, Any]:
    """Those that the plan has of: the limit on its speed, its costs, and its stop."""
    costs = sorted(plan.costs.items(), key=lambda each: -abs(each[1]))
    if rest := costs[_MAX_COSTS:]:
        costs[_MAX_COSTS:] = [("the others", sum(cost for _, cost in rest))]
    parts = {
        "limit": plan.limited_by[:MAX_TEXT],
        "vetoed": bool(plan.vetoed),
        "costs": [[name[:_MAX_ID], *shortened([cost])] for name, cost in costs],
        "stop": hundredths((plan.stop_poses - (*at, 0.0)).ravel()),
    }
    return {name: part for name, part in parts.items() if part}


def _obstacles(obstacles: tuple[Obstacle, ...], at: Array, shapes: _Shapes) -> list[list[Any]]:
    """Each one's id, shape, x, y and yaw."""
    poses = np.array([(o.x, o.y, _yaw(o)) for o in obstacles]).reshape(-1, 3) - (*at, 0.0)
    rows = _nearest(poses[:, :2], MAX_OBSTACLES)
    return [
        [obstacles[row].id[:_MAX_ID], _index(obstacles[row].shape, shapes), *pose]
        for row, pose in zip(rows, hundredths(poses[rows]), strict=True)
    ]


def _perceived(seen: Perceived, at: Array, shapes: _Shapes) -> dict[str, Any]:
    """Each track is an obstacle, and then its velocity."""
    places = np.reshape([(one.x, one.y) for one in seen.tracks], (-1, 2))
    near = [seen.tracks[row] for row in _nearest(places - at, MAX_OBSTACLES)]
    velocities = hundredths(np.reshape([one.velocity or (0.0, 0.0) for one in near], (-1, 2)))
    tracks = zip(_obstacles(tuple(near), at, shapes), velocities, strict=True)
    grid = seen.map
    return {
        "walls": _packed(seen.walls, at, MAX_WALL_POINTS, 0.05),
        "returns": _packed(seen.returns, at, MAX_RETURNS, 0.02),
        "hidden": _packed(seen.hidden, at, MAX_HIDDEN, 0.1),
        "outlines": hundredths(
            (seen.margins[:MAX_MARGINS] - at).reshape(-1, 2 * seen.margins.shape[1] or 1)
        ),
        "tracks": [[*row, *velocity] for row, velocity in tracks],
        "map": [round(grid.x, 3), round(grid.y, 3), round(grid.yaw, 5)] if grid else None,
    }


def _packed(points: Array, at: Array, limit: int, cell: float) -> str:
    """Pairs of 16-bit cm in base 64: one point to a ``cell``, which grows until they are few."""
    points = points[(np.abs(points - at) < 300).all(axis=1)]
    while len(points) > limit:
        cells = np.floor(points / cell)  # fixed to the ground, so that walls do not shimmer
        points = points[np.unique(cells[:, 0] + 1j * cells[:, 1], return_index=True)[1]]
        cell *= 1.5
    return base64.b64encode(np.rint(100 * (points - at)).astype("<i2").tobytes()).decode()


def _margin_steps(outlook: Predictions) -> list[int]:
    """Now, the last certified step, and about one for each second between."""
    times = outlook.forecast.times
    last = min(outlook.region.shapes.shape[1], len(times)) - 1
    count = min(max(round(times[last] - times[0]), 1), _MAX_MARGIN_STEPS)
    return [round(last * part / count) for part in range(count + 1)]


def _margins(outlook: Predictions, steps: list[int], at: Array, shapes: _Shapes) -> list[list[int]]:
    """Each one's shape and pad; then its centre, yaw and ellipse at each of ``steps``.

    These are the terms of ``Predictions.outlines``, which take less room than its polygons.
    """
    forecast, region = outlook.forecast, outlook.region
    centres = forecast.positions[:, steps] - at
    rows = _nearest(centres[:, 0], MAX_MARGINS)
    ellipses = 100 * region.shapes[:, steps][..., [0, 0, 1], [0, 1, 1]]  # so as to give cm²
    terms = np.dstack([centres, forecast.yaws[:, steps], ellipses])[rows].reshape(
        -1, 6 * len(steps)
    )
    pad = hundredths(np.array(region.pad))
    return [
        [_index(forecast.shapes[row], shapes), pad, *values]
        for row, values in zip(rows, hundredths(terms), strict=True)
    ]


def _yaw(obstacle: Obstacle) -> float:
    if obstacle.yaw is not None or obstacle.velocity is None:
        return obstacle.yaw or 0.0
    return math.atan2(obstacle.velocity[1], obstacle.velocity[0])


def _nearest(points: Array, limit: int) -> list[int]:
    distances = np.hypot(*points.T)
    order = np.argsort(distances)[:limit]
    return [int(row) for row in np.sort(order[np.isfinite(distances[order])])]


def _index(shape: Shape, shapes: _Shapes) -> int:
    return shapes.setdefault(outline(shape), len(shapes))


def hundredths(values: Array) -> Any:
    bounded = np.fmax(np.fmin(values, 1e9), -1e9)  # which also takes the place of NaN
    return np.rint(100 * bounded).astype(np.int64).tolist()
