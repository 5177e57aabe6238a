"""The simulated tracker, which reports obstacles with errors."""

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config.spec import Spec
from ccrh_planner.inputs import INSTANT, Ego, Obstacle, Scan
from ccrh_planner.offline.scenes.section import Section

_SWAP_DISTANCE = 1.5  # m within which a tracker can confuse two obstacles


@dataclass(frozen=True)
class Sensor:
    """Reports obstacles each ``period`` from the ego's position, with Gaussian errors.

    Attributes:
        position_noise: standard deviations along x and y, m.
        velocity_noise: the same in m/s; empty where velocity is not reported.
        range_noise: what each metre of range adds to ``position_noise``, m.
        correlation_time: over which a position's error fades by 1/e, s; 0 is white noise.
        range: beyond which nothing is seen, m.
        occlusion: an obstacle is hidden if the line of sight passes this near to the centre of a
            nearer one, m.
        id_swaps: how often two obstacles within 1.5 m of each other exchange ids, 1/s.
        latency: from a scan's stamp to its delivery, s.
        covariances: whether measurements state their covariances.
    """

    period: float
    position_noise: tuple[float, ...] = (0.0, 0.0)
    velocity_noise: tuple[float, ...] = ()
    range_noise: float = 0.0
    correlation_time: float = 0.0
    range: float = math.inf
    occlusion: float = 0.0
    id_swaps: float = 0.0
    latency: float = 0.0
    covariances: bool = True

    @property
    def random(self) -> bool:
        """Whether the seed changes what it reports."""
        return any((*self.position_noise, *self.velocity_noise, self.range_noise, self.id_swaps))


def read_sensor(root: Section) -> Sensor:
    sensor = root.section("sensor", [field.name for field in dataclasses.fields(Sensor)])
    return Sensor(
        sensor.number("period", 0.1, (0.005, 10)),
        sensor.spreads("position_noise", (0.0, 0.0)),
        sensor.spreads("velocity_noise", ()),
        sensor.number("range_noise", 0.0, (0, 1)),
        sensor.number("correlation_time", 0.0, (0, 1e6)),
        sensor.number("range", math.inf, (0, 1e6)),
        sensor.number("occlusion", 0.0, (0, 100)),
        sensor.number("id_swaps", 0.0, (0, 100)),
        sensor.number("latency", 0.0, (0, 10)),
        sensor.checked("covariances", Spec(True, ""), True),
    )


class Feed(Iterator[Scan]):
    """Hands out ``scans`` as they fall due. As an iterator, it gives them all from the origin."""

    latency = 0.0

    def __init__(self, scans: Iterator[Scan]) -> None:
        self._scans = scans
        self._next = next(scans, None)
        self._in_transit: deque[Scan] = deque()
        self._ego: Ego | None = None

    def due(self, ego: Ego) -> list[Scan]:
        """What has arrived since the last call, by the time of ``ego``."""
        last, self._ego = self._ego or ego, ego
        while self._next is not None and self._next.time <= ego.time:
            back = min((ego.time - self._next.time) / max(ego.time - last.time, INSTANT), 1.0)
            where = ego.x + back * (last.x - ego.x), ego.y + back * (last.y - ego.y)
            self._in_transit.append(self._take(where))
        count = sum(scan.time + self.latency <= ego.time + INSTANT for scan in self._in_transit)
        return [self._in_transit.popleft() for _ in range(count)]

    def __next__(self) -> Scan:
        return self._take((0.0, 0.0))

    def _take(self, viewpoint: tuple[float, float]) -> Scan:
        if self._next is None:
            raise StopIteration
        scan, self._next = self._next, next(self._scans, None)
        return self._seen(scan, viewpoint)

    def _seen(self, scan: Scan, viewpoint: tuple[float, float]) -> Scan:
        return scan


class SensorFeed(Feed):
    """Exact ``scans`` as ``sensor`` reports them.

    Args:
        priors: by id, what gives an obstacle's first report in place of a measurement.
    """

    def __init__(
        self,
        scans: Iterator[Scan],
        sensor: Sensor,
        rng: np.random.Generator,
        priors: Mapping[str, Callable[[Obstacle], Obstacle]] | None = None,
    ) -> None:
        super().__init__(scans)
        self.latency = sensor.latency
        self._sensor, self._rng, self._priors = sensor, rng, dict(priors or {})
        self._errors: dict[str, tuple[float, Array]] = {}  # the last one's time, and it in s.d.
        self._labels: dict[str, str] = {}

    def _seen(self, scan: Scan, viewpoint: tuple[float, float]) -> Scan:
        sensor = self._sensor
        sights = np.array([complex(o.x, o.y) for o in scan.obstacles]) - complex(*viewpoint)
        visible = np.abs(sights) <= sensor.range
        if sensor.occlusion:
            visible &= ~_hidden(sights, sensor.occlusion)
        truths, sights = [scan.obstacles[row] for row in np.flatnonzero(visible)], sights[visible]
        if sensor.id_swaps:
            self._swap_ids(truths, sights)
        reports = (
            self._priors.pop(truth.id)(truth)
            if truth.id in self._priors
            else self._measure(truth, scan.time, distance)
            for truth, distance in zip(truths, np.abs(sights).tolist(), strict=True)
        )
        return Scan(scan.time, tuple(reports))

    def _swap_ids(self, truths: Sequence[Obstacle], points: Array) -> None:
        pairs = np.argwhere(np.triu(np.abs(points[:, None] - points) < _SWAP_DISTANCE, 1))
        chance = -math.expm1(-self._sensor.id_swaps * self._sensor.period)
        labels = self._labels
        for first, second in pairs[self._rng.random(len(pairs)) < chance]:
            one, other = truths[first].id, truths[second].id
            labels[one], labels[other] = labels.get(other, other), labels.get(one, one)

    def _measure(self, truth: Obstacle, time: float, distance: float) -> Obstacle:
        sensor, error = self._sensor, self._rng.standard_normal(2)
        if sensor.correlation_time:
            then, last = self._errors.get(truth.id, (-math.inf, error))
            kept = math.exp((then - time) / sensor.correlation_time)
            error = kept * last + math.sqrt(1 - kept**2) * error
            self._errors[truth.id] = time, error
        spreads = np.add(sensor.position_noise, sensor.range_noise * distance)
        x, y = (spreads * error + (truth.x, truth.y)).tolist()
        velocity = velocity_covariance = None
        if truth.velocity is not None and sensor.velocity_noise:
            vx, vy = self._rng.normal(truth.velocity, sensor.velocity_noise).tolist()
            velocity, velocity_covariance = (vx, vy), self._stated(np.array(sensor.velocity_noise))
        return dataclasses.replace(
            truth,
            id=self._labels.get(truth.id, truth.id),
            x=x,
            y=y,
            velocity=velocity,
            position_covariance=self._stated(spreads),
            velocity_covariance=velocity_covariance,
        )

    def _stated(self, spreads: Array) -> Array | None:
        return np.diag(spreads**2) if self._sensor.covariances and spreads.any() else None


def _hidden(sights: Array, radius: float) -> Array:
    """Which lines of sight x + iy (n,) pass within ``radius`` of the end of a shorter one."""
    ranges = np.abs(sights)
    others = sights * (sights.conj() / np.maximum(ranges, 1e-9))[:, None]  # in each line's frame
    between = (others.real > 0) & (ranges < ranges[:, None])
    return np.asarray((between & (np.abs(others.imag) < radius)).any(axis=1))
