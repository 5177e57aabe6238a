"""Generated people, who are sent to cross a vehicle's way through a building."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import as_vectors
from ccrh_planner.inputs import Scan
from ccrh_planner.offline.scenes.floor import Floor, stations
from ccrh_planner.offline.scenes.recording import TIME_DECIMALS, Track
from ccrh_planner.offline.scenes.scene import Window

MAX_PEOPLE = 100
BODY = Shape.disc(0.2)

_PERIOD = 0.05  # s between the rows of a track
_SHY = 0.25  # m more than they need, which people keep from walls where that costs little
_ENDS = 4.0, 10.0  # m from the meeting point to each end of a walk
_HEAD_START = 3.0  # m that the vehicle drives before anyone is due to meet it
_APART = 2.0  # m that people keep from the vehicle's start at first, and standers from its goal
_LATENESS = 1.5  # s, the standard deviation of when someone passes the meeting point
_CORNER = 0.3  # m, and
_ABOUT_TURN = 0.5  # s: standard deviations of the smoothing that rounds corners, and turning back
_BESIDE = 1.2  # m from the vehicle's way, within which people stand
_CIRCLE = 0.45  # m from the middle of a group to each of its members
_LARGEST_GROUP = 3
_PASSING = 0.35  # m from where someone stands to a way that the vehicle can still take
_DETOUR = 3.0  # m that those who stand may add to its trip
_HANDLE = 0.35  # m from someone's centre to what they push
_ATTEMPTS = 40  # at placing someone; the second half asks less of a cramped map


@dataclass(frozen=True)
class Crowd:
    """How many people a trip has, and the shares of them who do other than walk and never look.

    Attributes:
        standing, trolleys, beds: stand, alone or in groups; push a trolley; push a bed.
        attentive: of those who walk with free hands, the share who step aside.
    """

    people: int = 5
    standing: float = 0.0
    trolleys: float = 0.0
    beds: float = 0.0
    attentive: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.people <= MAX_PEOPLE:
            raise InputError(f"--people: expected 0 to {MAX_PEOPLE}, got {self.people}")
        if self.standing + self.trolleys + self.beds > 1 + 1e-9:
            raise InputError("--standing, --trolleys and --beds: expected at most 1 in all")


CROWDS = {
    "mixed": Crowd(standing=0.2, trolleys=0.1, attentive=0.5),
    "busy": Crowd(),
}


@dataclass(frozen=True)
class _Role:
    """The ``room`` that a walker's way needs, m, their ``speeds``, m/s, and what they push."""

    room: float
    speeds: tuple[float, float]
    load: tuple[float, float] | None = None


_WALKER = _Role(0.3, (0.8, 1.6))
_TROLLEY = _Role(0.4, (0.8, 1.3), (0.9, 0.55))
_BED = _Role(0.6, (0.6, 1.1), (2.1, 0.95))


@dataclass(frozen=True, eq=False)
class Attentive(Track):
    """Where someone would walk on ``floor`` if they did not step aside for the vehicle."""

    floor: Floor | None = None


@dataclass(frozen=True, eq=False)
class GeneratedPeople:
    """The traffic of one trip. Someone for whom the map has no room is left out.

    Attributes:
        way: the vehicle's shortest, as points x + iy, which keeps ``room`` from walls.
        pace: at which it is expected along that way, m/s.
        drivable: ``floor``, less the keep-out zones.
    """

    floor: Floor
    crowd: Crowd
    way: Array
    room: float
    pace: float
    drivable: Floor

    def __call__(
        self, window: Window, rng: np.random.Generator
    ) -> tuple[tuple[Track, ...], Iterator[Scan]]:
        steps = np.arange(math.floor(window[0] / _PERIOD), math.ceil(window[1] / _PERIOD) + 1)
        times, crowd = np.round(steps * _PERIOD, TIME_DECIMALS), self.crowd
        # Evenly spaced draws, so that each trip has its share of each role, to within one person.
        draws = (np.arange(crowd.people) + rng.uniform()) / max(crowd.people, 1)
        roles = np.cumsum([crowd.standing, crowd.trolleys, crowd.beds]).searchsorted(draws, "right")
        tracks = list(self._standers(int((roles == 0).sum()), times[[0, -1]], rng))
        for number, role in enumerate(roles[roles > 0].tolist(), len(tracks)):
            wanted, name = (_TROLLEY, _BED, _WALKER)[role - 1], _name(number)
            walker = self._walker(name, wanted, times, rng)
            tracks += walker or self._walker(name, _WALKER, times, rng)
        return tuple(tracks), iter(())

    def _meeting(self, rng: np.random.Generator) -> tuple[complex, float]:
        """A point of the way, and how far along it is."""
        along = stations(self.way)
        place = rng.choice(np.flatnonzero(along >= min(_HEAD_START, along[-1] / 2)))
        return complex(self.way[place]), float(along[place])

    def _walker(
        self, name: str, role: _Role, times: Array, rng: np.random.Generator
    ) -> list[Track]:
        """Someone who goes to and fro through a point of the way, and what they push."""
        for attempt in range(_ATTEMPTS):
            meeting, along = self._meeting(rng)
            route = self._route(meeting, role, 1.0 if attempt < _ATTEMPTS / 2 else 0.4, rng)
            if route is None:
                continue
            points, middle = route
            marks = stations(points)
            span = marks[-1] - (_HANDLE + role.load[0] if role.load else 0.0)
            if span < 1.0:
                continue
            due = along / self.pace + rng.normal(0.0, _LATENESS)
            walked = marks[middle] + rng.uniform(*role.speeds) * (times - due)
            gone = span - np.abs(walked % (2 * span) - span)
            gone = gaussian_filter1d(gone, _ABOUT_TURN / _PERIOD, mode="nearest")
            places = np.interp(gone, marks, points)
            front = np.interp(gone + marks[-1] - span, marks, points)
            start = times.searchsorted(0.0)
            if min(abs(places[start] - self.way[0]), abs(front[start] - self.way[0])) < _APART:
                continue
            rows = name, "pedestrian", BODY, times, as_vectors(places)
            if role.load:  # It is pulled on the way back: no corridor has room to turn a bed.
                rear = np.interp(gone + _HANDLE, marks, points)
                centres, yaws = as_vectors((front + rear) / 2), np.unwrap(np.angle(front - rear))
                load = Track(name, "unknown", Shape.box(*role.load), times, centres, yaws)
                return [Track(*rows), load]
            looks = rng.uniform() < self.crowd.attentive
            return [Attentive(*rows, floor=self.floor) if looks else Track(*rows)]
        return []

    def _route(
        self, meeting: complex, role: _Role, scale: float, rng: np.random.Generator
    ) -> tuple[Array, int] | None:
        """The points of a walk, and which of them is the ``meeting``."""
        ways = self.floor.ways(meeting, role.room, _ENDS[1], role.room + _SHY)
        ends = np.flatnonzero((ways.lengths > scale * _ENDS[0]) & (ways.room > role.room + 0.2))
        if not len(ends):
            return None
        first, second = (ways.back_from(int(end)) for end in rng.choice(ends, 2))
        near = min(round(scale * _APART / self.floor.cell), len(first), len(second))
        if abs(first[-near] - second[-near]) < scale * _APART:  # they would turn back there
            return None
        points = np.append(first, second[-2::-1])
        x, y = gaussian_filter1d(as_vectors(points), _CORNER / self.floor.cell, 0, mode="nearest").T
        return x + 1j * y, len(first) - 1

    def _standers(self, count: int, times: Array, rng: np.random.Generator) -> Iterator[Track]:
        """Groups on or beside the way, who face each other and leave the vehicle a way round."""
        taken, length = np.zeros(0, complex), stations(self.way)[-1]
        for _ in range(_ATTEMPTS * count):
            if len(taken) == count:
                return
            size = int(rng.integers(1, min(count - len(taken), _LARGEST_GROUP) + 1))
            aside = _BESIDE * rng.uniform() * np.exp(1j * rng.uniform(0, math.tau))
            yaws = rng.uniform(0, math.tau) + math.tau * np.arange(size) / size
            group = self._meeting(rng)[0] + aside - _CIRCLE * (size > 1) * np.exp(1j * yaws)
            if (
                self.floor.room(group).min() < _WALKER.room
                or np.abs(group[:, None] - self.way[[0, -1]]).min() < _APART
                or (np.abs(group[:, None] - taken) < 3 * BODY.radius).any()
            ):
                continue
            discs = np.append(taken, group), _PASSING
            left = self.drivable.ways(
                complex(self.way[0]), self.room, length + _DETOUR, discs=discs
            )
            if not (np.abs(left.points - self.way[-1]) < self.floor.cell).any():
                continue
            for number, (place, yaw) in enumerate(zip(group, yaws, strict=True), len(taken)):
                pose = as_vectors(np.full(2, place)), np.full(2, yaw)
                yield Track(_name(number), "pedestrian", BODY, times, *pose)
            taken = discs[0]


def _name(number: int) -> str:
    """Letters, since the planner numbers its tracks."""
    return f"person {chr(ord('A') + number % 26)}{number // 26 or ''}"
