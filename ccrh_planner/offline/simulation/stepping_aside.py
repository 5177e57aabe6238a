"""Someone who looks up, and steps out of the vehicle's way where the walls allow it."""

import numpy as np

from ccrh_planner.geometry.transform import as_complex
from ccrh_planner.inputs import Ego
from ccrh_planner.offline.scenes.crowd import BODY, Attentive
from ccrh_planner.offline.scenes.layout import Layout

_NOTICE = 4.0  # m within which they see the vehicle, if it is not behind them or a wall
_BERTH = 0.3  # m that they would like to pass it by
_SIDESTEP = 0.7  # m/s
_AHEAD = np.linspace(0.0, 1.0, 5)  # s over which a side step must keep clear of the walls
_SHARES = np.linspace(1.0, 0.0, 6)  # of the step that they would like, tried in turn
_WALL_ROOM = BODY.radius + 0.05  # m


class SideStep:
    """How far ``track`` is from where it would have been, for a vehicle of radius ``extent``.

    Attributes:
        offset: x + iy, m.
    """

    def __init__(self, track: Attentive, extent: float) -> None:
        self.offset = 0j
        self._track, self._points = track, as_complex(track.positions)
        self._berth = extent + BODY.radius + _BERTH
        self._time: float | None = None

    def react(self, ego: Ego, walls: Layout) -> None:
        elapsed, self._time = 0.0 if self._time is None else ego.time - self._time, ego.time
        wanted = self._wanted(ego, walls)
        if not wanted and not self.offset:
            return
        assert self._track.floor
        ahead = np.interp(ego.time + _AHEAD, self._track.times, self._points)
        fits = self._track.floor.room(ahead + wanted * _SHARES[:, None]).min(1) >= _WALL_ROOM
        step = wanted * float(_SHARES[fits].max(initial=0.0)) - self.offset
        self.offset += step * min(_SIDESTEP * elapsed / max(abs(step), 1e-9), 1.0)

    def _wanted(self, ego: Ego, walls: Layout) -> complex:
        now = self._track.truth(ego.time)
        apart, velocity = complex(now.x - ego.x, now.y - ego.y), complex(*now.velocity or (0, 0))
        closing = velocity - complex(ego.vx, ego.vy)
        if abs(apart) > _NOTICE or not closing:
            return 0j
        if (apart * velocity.conjugate()).real > 0:  # it is behind them
            return self.offset if abs(apart) < self._berth else 0j
        if walls.hides(complex(ego.x, ego.y), complex(now.x, now.y)):
            return 0j
        across = 1j * closing / abs(closing)
        miss, stepped = ((each * across.conjugate()).real for each in (apart, self.offset))
        side = 1.0 if miss + stepped >= 0 else -1.0  # they keep to the side that they have chosen
        return across * side * max(self._berth - side * miss, 0.0)
