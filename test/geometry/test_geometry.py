import math

import numpy as np
import pytest
import shapely

from ccrh_planner import InputError, Route, Shape
from ccrh_planner.geometry.distance_field import DistanceField
from ccrh_planner.geometry.dubins import dubins_path
from ccrh_planner.geometry.neighbours import Neighbours
from ccrh_planner.geometry.polyline import Polyline
from ccrh_planner.geometry.shapes import separation
from ccrh_planner.geometry.transform import Transform, wrap


def test_hull_and_separation_agree_with_shapely():
    rng = np.random.default_rng(0)
    for _ in range(200):
        clouds = [rng.normal(size=(rng.integers(1, 9), 2)) for _ in range(2)]
        poses = [Transform(*rng.normal(0, 2, 3)) for _ in range(2)]
        a, b = (
            shapely.MultiPoint(pose.apply(cloud)).convex_hull
            for pose, cloud in zip(poses, clouds, strict=True)
        )
        gap = separation(Shape.polygon(clouds[0]), poses[0], Shape.polygon(clouds[1]), poses[1])
        assert max(gap, 0) == pytest.approx(a.distance(b), abs=1e-9)


def test_overlap_is_negative():
    disc, box = Shape.disc(0.5), Shape.box(2, 2)
    assert separation(disc, Transform(1.2), box, Transform()) == pytest.approx(-0.3)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Shape.box(-1, 1), "length"),
        (lambda: Shape.disc(math.nan), "radius"),
        (lambda: Shape.polygon([]), "at least one"),
        (lambda: Shape.polygon(np.zeros((1001, 2))), "limit is 1000"),
        (lambda: Route([(1, 1), (1, 1)]), "two distinct"),
        (lambda: Route([]), "two distinct"),
        (lambda: Route([(0, 0), (1, math.inf)]), "finite"),
        (lambda: Route([(0, 0), (1e6, 0)]), "200 km"),
        (lambda: Route([(0, 0), (1, 0)], left=-1), "route left"),
        (lambda: Route([(0, 0), (1, 0)], right=[1, 1, 1]), "route right"),
    ],
)
def test_bad_geometry_is_named(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_transforms_compose_and_invert():
    first, second, point = Transform(1, 2, 0.7), Transform(-3, 1, 2.9), np.array([0.3, -4.0])
    assert (first @ second).apply(point) == pytest.approx(first.apply(second.apply(point)))
    assert first.inverse().apply(first.apply(point)) == pytest.approx(point)


def test_route_coordinates_on_a_circle():
    angles = np.linspace(0, math.pi, 400)
    route = Route(np.column_stack([20 * np.sin(angles), 20 - 20 * np.cos(angles)]))
    stations, offsets = route.project(np.array([[18.0, 20.0], [-3.0, -1.0]]))
    assert stations == pytest.approx([10 * math.pi, -3], abs=0.03)
    assert offsets == pytest.approx([2, -1], abs=0.05)
    assert route.position(stations, offsets).ravel() == pytest.approx([18, 20, -3, -1], abs=0.02)


def test_dubins_paths_join_their_poses_within_the_radius():
    rng = np.random.default_rng(0)
    for _ in range(100):
        start, end = (Transform(*rng.normal(0, 8, 3)) for _ in range(2))
        points = dubins_path(start, end.x, end.y, end.yaw, 3.0)
        assert points[[0, -1]].ravel() == pytest.approx([start.x, start.y, end.x, end.y])
        moves = np.diff(points, axis=0)
        moves = moves[np.hypot(*moves.T) > 1e-9]
        headings = [start.yaw, *np.arctan2(moves[:, 1], moves[:, 0]), end.yaw]
        assert np.abs(wrap(np.diff(headings))).max() < 0.051


@pytest.mark.parametrize("seed", range(3))
def test_locating_points_agrees_with_shapely_at_sharp_corners(seed):
    rng = np.random.default_rng(seed)
    corners = (np.exp(1j * rng.uniform(-1.2, 1.2, 5))).cumsum()
    line = Polyline(np.column_stack([corners.real, corners.imag]), 0.07)
    points = rng.choice(corners[1:-1], 60) + rng.normal(0, 0.2, 60) + 1j * rng.normal(0, 0.2, 60)
    _, offsets, lefts = line.locate(points[None], 0.0, np.array([line.length]))
    true = shapely.LineString(line.vertices)
    distances = shapely.distance(true, shapely.points(points.real, points.imag))
    assert np.abs(offsets[0]) == pytest.approx(distances, abs=0.05)
    feet = points - offsets[0] * lefts[0]
    assert shapely.distance(true, shapely.points(feet.real, feet.imag)).max() < 0.07


def test_a_distance_field_is_never_short_and_about_a_cell_long_at_most():
    rng = np.random.default_rng(0)
    points, places = rng.uniform(0, 3, (2, 200, 2)) @ (1, 1j)
    errors = DistanceField(points, 0j, 3 + 3j, 0.05)(places) - np.abs(places[:, None] - points).min(
        1
    )
    assert errors.min() > -1e-12 and errors.max() < 0.1


@pytest.mark.parametrize("count", [0, 1, 7, 400])
def test_a_compiled_distance_field_picks_the_same_points(both_ways, count):
    rng = np.random.default_rng(count)
    points = np.append(rng.uniform(-1, 4, (count, 2)) @ (1, 1j), [np.nan, -5])
    points.flags.writeable = False
    places = (np.arange(0.02, 3, 0.05) + 1j * np.arange(0.02, 2, 0.05)[:, None]).ravel()
    plain, compiled = both_ways(lambda: DistanceField(points, 0j, 3 + 2j, 0.05)(places))
    assert compiled == pytest.approx(plain, abs=1e-12)


@pytest.mark.parametrize("limit", [0.1, math.inf])
def test_neighbours_are_the_nearest_within_the_limit(both_ways, limit):
    rng = np.random.default_rng(0)
    points, places = rng.uniform(0, 3, (2, 300, 2)) @ (1, 1j) + 1e6
    apart = np.abs(places[::2, None] - points)
    for gaps, indices in both_ways(lambda: Neighbours(points).nearest(places[::2], limit)):
        assert gaps == pytest.approx(np.minimum(apart.min(1), limit))
        assert np.array_equal(indices, np.where(apart.min(1) < limit, apart.argmin(1), 300))


def test_a_compiled_line_locates_points_alike(both_ways):
    rng = np.random.default_rng(0)
    line = Polyline(rng.normal(0.5, 1, (12, 2)).cumsum(0), 0.07)
    points, last = rng.uniform(-1, 8, (20, 30, 2)) @ (1, 1j), rng.uniform(0, line.length, 20)
    plain, compiled = both_ways(lambda: line.locate(points.T[:20], 1.0, last))
    assert np.allclose(plain, compiled, rtol=0, atol=1e-12)
