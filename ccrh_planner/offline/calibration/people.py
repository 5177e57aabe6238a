"""The scores of recorded people, and the guard's promise set against them.

A recording has no robot in it, so each person meets one from each of 16 sides, at times that are
drawn at random. For the whole meeting, that robot is taken to keep exactly to their margin. The
score is the largest error towards it, of any forecast of them, over the margin's scale.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import as_complex
from ccrh_planner.inputs import INSTANT, KINDS
from ccrh_planner.offline.calibration.paths import HALVES, lot_of
from ccrh_planner.offline.calibration.sources import Source
from ccrh_planner.risk.bank import MEETINGS, Bank
from ccrh_planner.risk.person_margin import calibrate
from ccrh_planner.risk.person_scores import DEVIATIONS, LONGEST_LEAD, person_scales
from ccrh_planner.tracking.noise import Noise
from ccrh_planner.tracking.tracker import Tracker

DURATION = 1.0  # s of a meeting
_PEOPLE = [KINDS.index("pedestrian"), KINDS.index("unknown")]
_SPACING = 0.09  # s between forecasts, about a robot's tick
_SIDES = np.exp(1j * math.tau * np.arange(MEETINGS) / MEETINGS)


class _Issued(NamedTuple):
    """A forecast's times (T,), serials (J,), paths x + iy (J, T) and scales (J, T)."""

    times: Array
    serials: Array
    paths: Array
    scales: Array


def score_people(
    sources: Iterable[Source], config: Config, noise: Mapping[str, Noise], half: str | None = None
) -> Array:
    """(n, MEETINGS). Someone who is lost and found again under one id counts once."""
    scores, rng = [], np.random.default_rng(0)
    for source in sources:
        errors: dict[str, list[Array]] = defaultdict(list)
        for name, time, towards in _errors(source, config, noise):
            errors[name].append(np.append(time, towards))
        for name, series in errors.items():
            if half in (None, HALVES[lot_of(name) % 2]):
                times, values = np.hsplit(np.array(series), [1])
                starts = times[times <= max(times.max() - DURATION, times.min()) + INSTANT]
                elapsed = times - rng.choice(starts, MEETINGS)
                scores.append((values * (elapsed >= 0) * (elapsed <= DURATION + INSTANT)).max(0))
    return np.asarray(np.ceil(100 * np.reshape(scores, (-1, MEETINGS))) / 100)


def _errors(
    source: Source, config: Config, noise: Mapping[str, Noise]
) -> Iterator[tuple[str, float, Array]]:
    """For each measurement of a person: their id, its time, and the worst error to each side."""
    ahead = config.step * np.arange(math.ceil(LONGEST_LEAD / config.step - 1e-6) + 1)
    tracker, issued, epoch = Tracker(config, noise), deque[_Issued](), -1
    for scan in source.scans():
        tracker.update(scan, source.route)
        tracks, time = tracker.tracks, tracker.time
        while issued and (
            time is None or tracker.epoch != epoch or issued[0].times[-1] < time - INSTANT
        ):
            issued.popleft()
        rows, epoch = np.flatnonzero(tracker.fresh & np.isin(tracks.kinds, _PEOPLE)), tracker.epoch
        if time is None or not len(rows):
            continue
        # A path is known only through measurements, so their own noise is allowed for.
        unusual = np.maximum(tracks.variances[rows, 0] - tracks.variances[rows, 1], 0.0)
        seen = float(tracks.seen[rows].max())
        worst = _worst(
            issued, seen, tracks.serials[rows], as_complex(tracks.measured[rows]), unusual
        )
        names = tracks.ids
        yield from (
            (names[row], seen, each) for row, each in zip(rows, worst, strict=True) if each[0] >= 0
        )
        if not (issued and issued[-1].times[0] <= time < issued[-1].times[0] + _SPACING):
            forecast = tracker.forecast(time + ahead, source.route)
            paths, serials = as_complex(forecast.positions), forecast.features.serials
            issued.append(_Issued(forecast.times, serials, paths, person_scales(forecast)))


def _worst(
    issued: Iterable[_Issued], time: float, serials: Array, places: Array, noise: Array
) -> Array:
    """(n, sides): the worst over the ``issued`` forecasts, or −1 for a track that is in none."""
    worst = np.full((len(serials), len(_SIDES)), -1.0)
    for times, known, paths, scales in issued:
        if not times[0] + INSTANT < time <= times[-1] + INSTANT:
            continue
        step = min(int(times.searchsorted(time)), len(times) - 1) - 1
        share = (time - times[step]) / (times[step + 1] - times[step])
        ours, rows = np.nonzero(serials[:, None] == known)
        errors = places[ours] - paths[rows, step : step + 2] @ (1 - share, share)
        sizes = scales[rows, step : step + 2] @ (1 - share, share)
        errors /= np.sqrt(sizes**2 + DEVIATIONS**2 * noise[ours])
        # The guard keeps clear of every mode, so the one that is most to that side counts.
        least = np.full(worst.shape, np.inf)
        np.minimum.at(least, ours, np.maximum((errors[:, None] * _SIDES.conj()).real, 0.0))
        worst[ours] = np.maximum(worst[ours], least[ours])
    return worst


def guard_promise(bank: Bank, config: Config) -> tuple[float, float]:
    """The factor on the guard's margin, and the share of people that ``bank`` shows to leave it."""
    return calibrate(bank.people, config.at_fault_risk, 1 - config.confidence)


def check_people(
    bank: Bank, sources: Iterable[Source], config: Config, half: str | None = None
) -> dict[str, Any] | None:
    """How many of the people in ``sources``, if any, would leave the bank's margin in a meeting."""
    scores = score_people(sources, config, bank.noise, half)
    if not len(scores):
        return None
    factor, promised = guard_promise(bank, config)
    left = round(float((scores > factor).mean(1).sum()), 2)
    return {"count": len(scores), "left": left, "promised": promised, "factor": round(factor, 3)}
