"""A route and its corridor, from a CommonRoad road network."""

import math
from collections import defaultdict, deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from scipy.interpolate import splev, splprep

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.lanes import MAX_LANES, MAX_LENGTH
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform, wrap
from ccrh_planner.inputs import Ego

_SPACING = 1.0  # m between the points of a route
_SURVEY_ERROR = 0.05  # m: maps are traced by hand, and their kinks would read as sharp bends
_SEAM = 0.15  # m: half the widest crack between neighbouring lanelets that still counts as road
_REACH = 40.0  # m: the farthest that a corridor extends to one side
_RAGGED_END = 4  # points at each end of a road, where its lanes do not stop in line
_MAX_DISTANCE = 10.0  # m from the start to its lane
_LANE_CHANGE = 60.0  # m
_SIGHT = 150.0  # m from the route within which lanes are given to the predictor
_FOOTWAYS = {"SIDEWALK", "CROSSWALK"}


@dataclass(frozen=True)
class Road:
    """The way ahead of a start.

    Attributes:
        route: along the start's lane; its corridor spans the lanes that run the same way.
        speed_limit: the one posted along most of the route, m/s, if any is.
    """

    route: Route
    lane_width: float
    speed_limit: float | None


def road_ahead(network: Any, start: Ego, goals: Collection[int] = ()) -> Road:
    """The road from ``start``, through one of the lanelets ``goals`` if it leads there."""
    lanelets = {lanelet.lanelet_id: lanelet for lanelet in network.lanelets}
    candidates, straddled = _lanelets_under(lanelets.values(), start)
    ways = (_way_to(lanelets, first, goals) for first in candidates)
    chain = _extended(lanelets, next(filter(None, ways), candidates[:1]))
    centre = Route(_smoothed(np.concatenate([lanelet.center_vertices for lanelet in chain])))
    stations = np.linspace(0.0, centre.length, math.ceil(centre.length / _SPACING) + 1)
    surface = paved(
        [beside for lanelet in chain for beside in _abreast(lanelets, lanelet)] + straddled
    )
    left, right = (_reach(centre, stations, surface, side) for side in (1, -1))
    widths = np.concatenate([lanelet.left_vertices - lanelet.right_vertices for lanelet in chain])
    points, lanes = centre.position(stations), _lanes(network, centre)
    return Road(
        Route(points, left, right, stop_at_end=False, lanes=lanes),
        float(np.median(np.hypot(*widths.T))),
        _speed_limit(network, chain),
    )


def road_between(network: Any, start: Ego, goal: tuple[float, float]) -> Road | None:
    """The road from ``start`` to a stop at ``goal``; ``None`` where they are not both on lanes."""
    ends = network.find_lanelet_by_position([np.array([start.x, start.y]), np.array(goal)])
    if not all(ends):
        return None
    road = road_ahead(network, start, ends[1])
    route = road.route
    assert route.left is not None and route.right is not None
    first, last = (np.hypot(*(route.points - p).T).argmin() for p in ((start.x, start.y), goal))
    x, y = route.points[last]
    there = Transform(x, y, route.headings[last]).inverse() @ Transform(*goal)
    if last <= first or abs(there.x) > 1 or not -route.right[last] <= there.y <= route.left[last]:
        raise InputError(f"no lanes lead from ({start.x:g}, {start.y:g}) to --goal {goal}")
    # Towards a goal in another lane, the route changes lanes over its last stretch.
    kept = slice(0, last + 1)
    stations = route.stations[kept]
    begin = max(stations[first], stations[last] - _LANE_CHANGE)
    share = np.clip((stations - begin) / (0.8 * (stations[last] - begin)), 0, 1)
    offsets = there.y * share**2 * (3 - 2 * share)
    points = np.vstack([route.position(stations, offsets)[:-1], goal])
    left, right = route.left[kept] - offsets, route.right[kept] + offsets
    return replace(
        road,
        route=Route(
            points, np.maximum(left, 0), np.maximum(right, 0), lanes=_lanes(network, route)
        ),
    )


def paved(lanelets: Sequence[Any]) -> Any:
    """The area that ``lanelets`` cover, as a Shapely geometry without cracks."""
    outlines = (np.vstack([one.left_vertices, one.right_vertices[::-1]]) for one in lanelets)
    grown = [shapely.make_valid(shapely.Polygon(outline)).buffer(_SEAM) for outline in outlines]
    return shapely.union_all(grown).buffer(-_SEAM)


def _lanes(network: Any, route: Route) -> list[Array]:
    """The centre lines of the lanes for vehicles that come near ``route``, the nearest first."""
    line = shapely.LineString(route.vertices)
    lanes = [
        shapely.LineString(lanelet.center_vertices)
        for lanelet in network.lanelets
        if not {kind.name for kind in lanelet.lanelet_type} & _FOOTWAYS
    ]
    near = [
        (gap, lane)
        for lane in lanes
        if (gap := line.distance(lane)) < _SIGHT and lane.length > 1e-3
    ]
    kept = [lane for _, lane in sorted(near, key=lambda pair: pair[0])[:MAX_LANES]]
    fits = np.cumsum([lane.length for lane in kept]) < MAX_LENGTH
    return [np.array(lane.coords)[:, :2] for lane in kept[: fits.sum()]]


def _lanelets_under(lanelets: Collection[Any], start: Ego) -> tuple[list[Any], list[Any]]:
    """The lanelets that ``start`` may be driving along, the likeliest first.

    With them come those that run its way and that it is deeper in, as where lanes merge or part.
    """
    point, fits = shapely.Point(start.x, start.y), []
    for lanelet in lanelets:
        line = shapely.LineString(lanelet.center_vertices)
        if (distance := line.distance(point)) < _MAX_DISTANCE:
            along = line.project(point)
            (ax, ay), (bx, by) = (line.interpolate(max(along + d, 0)).coords[0] for d in (-1, 1))
            turn = math.atan2(by - ay, bx - ax) - start.yaw
            turn = 0.0 if math.isnan(turn) else abs(wrap(turn))  # a start may face any way
            fits.append((distance + 4 * turn, lanelet, distance, turn))  # 90° weighs two lanes
    if not fits:
        raise InputError(f"expected a lanelet within {_MAX_DISTANCE:g} m of the start")
    fits.sort(key=lambda fit: fit[0])
    straddled = [
        one for _, one, distance, turn in fits if distance < fits[0][2] and turn < math.pi / 4
    ]
    return [one for misfit, one, *_ in fits if misfit < fits[0][0] + 1.0], straddled


def _successors(lanelets: dict[int, Any], lanelet: Any) -> list[Any]:
    return [lanelets[name] for name in lanelet.successor if name in lanelets]


def _way_to(lanelets: dict[int, Any], first: Any, goals: Collection[int]) -> list[Any]:
    """The fewest lanelets from ``first`` to a goal or to a lane beside one; empty if none."""
    queue, seen = deque([[first]]), {first.lanelet_id}
    while queue:
        way = queue.popleft()
        if any(beside.lanelet_id in goals for beside in _abreast(lanelets, way[-1])):
            return way
        for successor in _successors(lanelets, way[-1]):
            if successor.lanelet_id not in seen:
                seen.add(successor.lanelet_id)
                queue.append([*way, successor])
    return []


def _extended(lanelets: dict[int, Any], way: list[Any]) -> list[Any]:
    """``way``, carried straight on to the end of the map, and one lanelet back for the tail."""

    def bend(lanelet: Any) -> float:
        (ax, ay), (bx, by) = np.diff(lanelet.center_vertices, axis=0)[[0, -1]]
        return abs(math.atan2(ax * by - ay * bx, ax * bx + ay * by))

    way, used = list(way), {lanelet.lanelet_id for lanelet in way}
    while onward := [s for s in _successors(lanelets, way[-1]) if s.lanelet_id not in used]:
        way.append(min(onward, key=bend))
        used.add(way[-1].lanelet_id)
    behind = [lanelets[name] for name in way[0].predecessor if name in lanelets.keys() - used]
    return sorted(behind, key=bend)[:1] + way


def _abreast(lanelets: dict[int, Any], lanelet: Any) -> list[Any]:
    """``lanelet`` and those beside it that run the same way."""
    found = {lanelet.lanelet_id: lanelet}
    for side in ("adj_left", "adj_right"):
        current = lanelet
        while getattr(current, f"{side}_same_direction"):
            name = getattr(current, side)
            if name in found or name not in lanelets:
                break
            current = found[name] = lanelets[name]
    return list(found.values())


def _smoothed(points: Array) -> Array:
    """A smooth line (n, 2) within about the survey's error of ``points``."""
    rough = Route(points)
    stations = np.linspace(0.0, rough.length, max(math.ceil(rough.length / _SPACING), 8))
    samples = rough.position(stations) - points[0]
    spline, _ = splprep(samples.T, u=stations, s=len(stations) * _SURVEY_ERROR**2)
    fine = np.linspace(0.0, rough.length, 4 * len(stations))
    return np.asarray(np.column_stack(splev(fine, spline)) + points[0])


def _reach(centre: Route, stations: Array, surface: Any, side: int) -> Array:
    """How far the road extends from each station to one ``side`` (1: left, −1: right), m."""
    origins = centre.position(stations)
    rays = shapely.linestrings(np.stack([origins, centre.position(stations, side * _REACH)], 1))
    hits = shapely.intersection(rays, surface.boundary)
    reach = np.nan_to_num(shapely.distance(shapely.points(origins), hits), nan=_REACH)
    ragged = min(_RAGGED_END, (len(reach) - 1) // 2)
    return np.pad(reach[ragged : len(reach) - ragged], ragged, mode="edge")


def _speed_limit(network: Any, chain: Sequence[Any]) -> float | None:
    lengths: dict[float, float] = defaultdict(float)
    for lanelet in chain:
        for sign in filter(None, map(network.find_traffic_sign_by_id, lanelet.traffic_signs)):
            for element in sign.traffic_sign_elements:
                if element.traffic_sign_element_id.name == "MAX_SPEED":
                    lengths[float(element.additional_values[0])] += lanelet.distance[-1]
    return max(lengths, key=lengths.__getitem__, default=None)
