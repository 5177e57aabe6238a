"""Trips on a ROS map, among generated people."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.inputs import Ego, Goal
from ccrh_planner.offline.scenes.crowd import Crowd, GeneratedPeople
from ccrh_planner.offline.scenes.floor import Floor, stations
from ccrh_planner.offline.scenes.laser import Laser
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.scenes.map_file import read_map
from ccrh_planner.offline.scenes.scene import Scene
from ccrh_planner.offline.scenes.zones import all_masks, speed_shares, without_keepout
from ccrh_planner.vehicles import make_vehicle
from ccrh_planner.vehicles.plant import Imperfections

PRESET = "indoor"
LASER = Laser(720, math.tau, 10.0, 0.01, 0.1)
BASE = Imperfections(gain=1.03, turn_gain=0.95)

_SPARE = 0.045  # m between the circle that the vehicle turns in and the walls, along a way
_PARKING = 0.18  # m more at a trip's ends
_LENGTHS = 8.0, 25.0  # m of a random trip,
_BEND = 1.25  # which is at least this many times the straight line
_SHORTEST = 2.0  # m, on a map that has no such trip
_ATTEMPTS = 30  # at a start, for each of the two
_PACE = 8 / 9  # of the cruising speed, at which people expect the vehicle
_ALLOWED = 20.0, 3.6  # a trip has this many s, plus this many times the way's at cruising speed


class Site:
    """The map in the file ``path``, as the vehicle of ``config`` can use it.

    Args:
        places: the points that trips go between; by default, any with room.
        is_unknown_solid: whether unknown cells are walls, also on the planner's map. Many maps
            have their thin walls in grey; if not, the laser and the vehicle pass through those.
    """

    def __init__(
        self,
        path: Path,
        config: Config,
        crowd: Crowd,
        places: Sequence[tuple[float, float]] = (),
        is_unknown_solid: bool = True,
    ) -> None:
        self.name = path.resolve().parent.name if path.stem == "map" else path.stem
        self.map = read_map(path)
        if is_unknown_solid:
            cells = np.asarray(self.map.cells)
            self.map = replace(self.map, cells=np.where(cells < 0, 100, cells).astype(np.int8))
        self._path, self._crowd = path, crowd
        self._walls, self._walkable = Layout.of_map(self.map), Floor(self.map)
        self._masks, self._floor = all_masks((), config), self._walkable
        for mask in self._masks:
            if mask.layer == "keepout":
                self._floor = Floor(without_keepout(self.map, mask))
        self._room = make_vehicle(config).shape.extent + _SPARE
        self._cruise, self._top = min(config.cruise_speed, config.max_speed), config.max_speed
        if not self._cruise > 0:
            raise InputError("cruise_speed: expected more than 0 m/s for trips on a map")
        self._listed = [complex(*place) for place in dict.fromkeys(places)]
        self._starts = self._floor.places(self._room + _PARKING)
        self._listed_ways: dict[tuple[complex, complex], Array] = {}
        if len(self._listed) == 1:
            raise InputError("--place: expected two or more different places")
        for place in self._listed:
            if self._floor.room(np.array([place]))[0] <= self._room:
                raise InputError(
                    f"{path}: {_text(place)} is not on free floor, or within the "
                    f"{self._room:.2f} m of a wall that the vehicle needs to turn"
                )

    def trip(self, seed: int, in_order: bool = False) -> tuple[Scene, float]:
        """A scene, and the length of its shortest way, m.

        Args:
            in_order: from the first of the places to the second, rather than between any two.
        """
        rng = np.random.default_rng([seed, 2])
        if self._listed:
            ends = rng.permutation(len(self._listed))[:2]
            way = self._between(*(self._listed[end] for end in ((0, 1) if in_order else ends)))
        else:
            way = self._random_way(rng)
        start, goal, length = complex(way[0]), complex(way[-1]), float(stations(way)[-1])
        speed = 1 / np.mean(
            1 / np.minimum(self._cruise, self._top * speed_shares(self._masks, way))
        )
        people = self._walkable, self._crowd, way, self._room, _PACE * speed, self._floor
        scene = Scene(
            self.name,
            Ego(0.0, start.real, start.imag, rng.uniform(-math.pi, math.pi)),
            Goal(goal.real, goal.imag),
            _ALLOWED[0] + _ALLOWED[1] * length / speed,
            GeneratedPeople(*people),
            PRESET,
            random=True,
            base=BASE,
            walls=self._walls,
            map=self.map,
            lasers=(LASER,),
            tracker=False,
            masks=self._masks,
        )
        return scene, length

    def _random_way(self, rng: np.random.Generator) -> Array:
        for attempt in range(2 * _ATTEMPTS if len(self._starts) else 0):
            start = complex(rng.choice(self._starts))
            ways = self._floor.ways(start, self._room, _LENGTHS[1])
            least = np.maximum(_LENGTHS[0], _BEND * np.abs(ways.points - start))
            if attempt >= _ATTEMPTS:
                least[:] = max(_SHORTEST, ways.lengths.max() / 2)
            goals = np.flatnonzero((ways.lengths > least) & (ways.room > self._room + _PARKING))
            if len(goals):
                return ways.back_from(int(rng.choice(goals)))[::-1]
        raise InputError(
            f"{self._path}: found no way of {_SHORTEST:g} m on free floor for a vehicle that "
            f"needs {2 * self._room:.2f} m to turn; check its resolution and free_thresh"
        )

    def _between(self, start: complex, goal: complex) -> Array:
        if (start, goal) not in self._listed_ways:
            ways = self._floor.ways(goal, self._room)
            way = ways.back_from(ways.nearest(start))
            if abs(way[0] - start) > self._floor.cell:
                raise InputError(
                    f"{self._path}: no way from {_text(start)} to {_text(goal)} "
                    f"is {2 * self._room:.2f} m wide"
                )
            self._listed_ways[start, goal] = np.concatenate([[start], way[1:-1], [goal]])
        return self._listed_ways[start, goal]


def trip_seed(seed: int, number: int) -> int:
    """Of a campaign's trip, so that campaigns of different seeds share none."""
    return int(np.random.default_rng([seed, number]).integers(2**31))


def _text(place: complex) -> str:
    return f"{place.real:g},{place.imag:g}"
