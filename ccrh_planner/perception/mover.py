"""One thing that may be moving, and the evidence that it is."""

import math
from typing import NamedTuple

import numpy as np

from ccrh_planner.perception.sweep import Sweep

_WANDER = 0.5  # m/s by which a steady walker's velocity changes in a second (s.d.)
_FIRST_SPEED = 1.0  # m/s (s.d.)
_LOST, _LOST_UNCONFIRMED = 1.0, 0.3  # s unseen
_STILL = 1.0  # s without a change, after which it stands
_PATIENCE, _PATIENCE_WITH_PEOPLE = 2.0, 20.0  # s of that, after which it is a wall
_TURN = 5.0  # squared misses over their variance, from which it has turned
_TURN_LAG = 0.25  # s before a turn shows as such a miss
_FIRST_STEP = 0.04  # m
_FADE = 0.9  # of the evidence, at each detection

Spread = tuple[float, float, float]  # the variance of position, the covariance, that of velocity


class Candidate(NamedTuple):
    """One or two clusters of a sweep, taken for one thing. Points are complex numbers.

    Attributes:
        centre, error: where its middle is, and that one's s.d.
        part: the centre of its first cluster.
        width: of its widest cluster, m.
        arrived: from 0 to 1, the evidence that it stands on floor that was free.
        stands: from 0 to 1, the evidence that it is a pair of legs.
        doubt: how far it may seem to have moved although it stands, m.
        is_unmapped: whether it looks like legs, where a well-fitting map shows free floor.
        is_pair: whether it is two clusters that both look like legs.
    """

    centre: complex
    error: float
    part: complex
    width: float
    arrived: float
    stands: float
    doubt: float
    is_unmapped: bool
    is_pair: bool


class Mover:
    """Followed by a constant-velocity Kalman filter that treats both axes alike.

    Attributes:
        position, velocity, spread: as of ``seen``.
        confirmed: whether it has gone further than errors explain, or stands on two legs.
        travelled: whether it has gone so far that there is no doubt.
    """

    def __init__(self, serial: int, sweep: Sweep, first: Candidate) -> None:
        self.serial, self.seen, self.detections = serial, sweep.time, 1
        self.position, self.velocity, self.width = first.centre, 0j, first.width
        self.spread: Spread = (first.error**2, 0.0, _FIRST_SPEED**2)
        self.confirmed = self.travelled = self._had_legs = False
        self._surprise = 1.0  # recent squared misses over their variances: high while it turns
        self._origin, self._first_part, self._walked = first.centre, first.part, 0.0
        self._changed, self._changed_at, self._stood = sweep.time, first.centre, -math.inf
        self._arrivals, self._stances = first.arrived, first.stands

    def is_moving(self, time: float) -> bool:
        return self.confirmed and time - self._changed < _STILL and self._arrivals > 0.5

    @property
    def is_suspect(self) -> bool:
        """Whether it may be someone, although that is not yet confirmed."""
        return not self.confirmed and self._arrivals >= 0.5

    @property
    def has_evidence(self) -> bool:
        """Whether more than its shape speaks for it."""
        return self._arrivals + self._stances > 0

    def is_kept(self, time: float) -> bool:
        unseen, idle = time - self.seen, time - max(self._changed, self._stood)
        if not self.confirmed:
            return unseen <= _LOST_UNCONFIRMED and idle < _STILL
        is_person = self.travelled or self._had_legs or self._stood > -math.inf
        return unseen <= _LOST and idle < (_PATIENCE_WITH_PEOPLE if is_person else _PATIENCE)

    def predict(self, time: float) -> tuple[complex, Spread]:
        dt, (pp, pv, vv) = max(time - self.seen, 0.0), self.spread
        push = _WANDER**2 * max(self._surprise, 1.0) ** 2 * dt
        spread = pp + dt * (2 * pv + dt * (vv + push / 3)), pv + dt * (vv + push / 2), vv + push
        return self.position + self.velocity * (time - self.seen), spread

    def update(self, sweep: Sweep, found: Candidate, expected_people: bool) -> None:
        """Take in what ``sweep`` shows of it. Where people are expected, less evidence will do."""
        expected, (pp, pv, vv) = self.predict(sweep.time)
        # A miss that the errors cannot explain is a turn, which is followed at once.
        excess = abs(found.centre - expected) ** 2 - _TURN * (pp + found.error**2)
        if excess > 0 and self.detections > 1:
            lag = max(sweep.time - self.seen, _TURN_LAG)
            pp, pv, vv = pp + excess, pv + excess / lag, vv + excess / lag**2
        total, miss, last = pp + found.error**2, found.centre - expected, self.position
        self.position += self.velocity * max(sweep.time - self.seen, 0.0) + pp / total * miss
        self._surprise += 0.25 * (min(abs(miss) ** 2 / total / 2, 5.0) - self._surprise)
        self.velocity += pv / total * miss
        self.spread = pp - pp * pp / total, pv - pp * pv / total, vv - pv * pv / total
        self.seen, self.detections = max(sweep.time, self.seen), self.detections + 1
        self.width = max(_FADE * self.width, found.width)
        self._walked += abs(self.position - last)
        self._judge(sweep, found, 0.5 if expected_people else 1.0)

    def _judge(self, sweep: Sweep, found: Candidate, caution: float) -> None:
        doubt, gone = found.doubt, abs(self.position - self._origin)
        has_stepped = abs(self.position - self._changed_at) > 0.1 + doubt / 2
        if found.arrived and (has_stepped or not self.confirmed):
            self._changed, self._changed_at = self.seen, self.position
        self._arrivals = _FADE * self._arrivals + found.arrived
        self._stances = _FADE * self._stances + found.stands
        if self._stances > 3:
            self._stood, self.confirmed = self.seen, True
        if self.confirmed:
            self._had_legs |= found.is_pair
            self.travelled |= gone > 1.0 + doubt or self._arrivals > 5.5
        elif (
            found.is_unmapped and self._arrivals >= 1 + 4 * doubt and gone > _FIRST_STEP + doubt / 2
        ):
            self.confirmed = True  # the map rules out a wall that only seems to move
        elif (
            found.is_pair
            and self._arrivals > 1.8 + 8 * doubt * caution
            and gone > 3 * _FIRST_STEP + doubt
        ):
            self.confirmed = True  # a walker's planted foot takes too long to leave its place
        elif self._arrivals > 4 + 4 * doubt and gone > 0.2 + doubt:  # someone who shuffles
            self.confirmed = True
        elif self._walked > 0.3 + 2 * gone:  # to and fro: begin again
            self._origin, self._first_part, self._walked = self.position, found.part, 0.0
        elif self._arrivals > 1.8 + 4 * doubt * caution:
            # What has come here has left there, in steps that add up.
            least = (0.12 + self.width / 4 + doubt) * caution
            if gone > max(least, 0.7 * self._walked):
                gap = float(sweep.nearest(np.array([self._first_part]))[0][0])
                self.confirmed = gap > 0.1 * caution
