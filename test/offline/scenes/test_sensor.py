import numpy as np
import pytest

from ccrh_planner.errors import InputError
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Ego, Obstacle, Scan
from ccrh_planner.offline.scenes.section import Section
from ccrh_planner.offline.scenes.sensor import SensorFeed, read_sensor


def feed(places, count, **keys):
    sensor = read_sensor(Section({"sensor": keys}, "", ["sensor"]))
    people = tuple(Obstacle(name, *place, Shape.disc(0.25)) for name, place in places.items())
    scans = (Scan(k / 10, people) for k in range(count))
    return SensorFeed(scans, sensor, np.random.default_rng(0))


def test_errors_grow_with_range_and_fade_over_the_correlation_time():
    keys = {"position_noise": 0.04, "range_noise": 0.01, "correlation_time": 0.5}
    scans = feed({"near": (21, 0), "far": (20, 9)}, 3000, **keys).due(Ego(300, 20, 0))
    points = np.array([[(each.x, each.y) for each in scan.obstacles] for scan in scans])
    errors = points - [(21, 0), (20, 9)]
    assert errors.std(axis=(0, 2)) == pytest.approx([0.05, 0.13], rel=0.08)
    assert np.diag(scans[0].obstacles[1].position_covariance) == pytest.approx(0.13**2)
    assert (errors[5:] * errors[:-5]).mean() / errors.var() == pytest.approx(1 / np.e, abs=0.07)


def test_what_is_hidden_depends_on_where_the_ego_is_and_arrives_late():
    places = {"front": (2, 0.1), "behind": (4, 0), "back": (-1, 0), "far": (0, 12)}
    scans = feed(places, 9, occlusion=0.2, range=10, latency=0.2, covariances=False)
    assert scans.due(Ego(0.1, 0, 0)) == []
    late, moved = scans.due(Ego(0.2, 4, 3)), scans.due(Ego(0.4, 4, 3))[-1]
    assert [(s.time, [o.id for o in s.obstacles]) for s in late] == [(0, ["front", "back"])]
    assert [each.id for each in moved.obstacles] == list(places)


def test_only_neighbours_swap_ids_and_at_the_given_rate():
    scans = feed({"a": (0, 0), "b": (1, 0), "c": (5, 0)}, 2000, id_swaps=0.5)
    ids = np.array([[each.id for each in scan.obstacles] for scan in scans])
    assert (ids[:, 2] == "c").all()
    assert (ids[:, 0] != ids[:, 1]).all()
    assert (ids[1:, 0] != ids[:-1, 0]).sum() == pytest.approx(100, rel=0.25)


@pytest.mark.parametrize("keys", [{"latency": -1}, {"covariances": "no"}, {"id_swaps": "x"}])
def test_a_bad_key_is_named(keys):
    with pytest.raises(InputError, match=f"sensor.{next(iter(keys))}: expected"):
        feed({}, 1, **keys)
