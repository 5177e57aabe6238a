"""One score for each recorded person, and the guard's promise set against them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.inputs import KINDS
from ccrh_planner.offline.calibration.paths import HALVES, lot_of
from ccrh_planner.offline.calibration.sources import Source
from ccrh_planner.risk.bank import Bank
from ccrh_planner.risk.person_margin import calibrate
from ccrh_planner.risk.person_scores import LONGEST_LEAD, PersonScorer, person_scales
from ccrh_planner.tracking.noise import Noise
from ccrh_planner.tracking.tracker import Tracker

_PEOPLE = {KINDS.index("pedestrian"), KINDS.index("unknown")}
_SPACING = 0.09  # s between forecasts, about a robot's tick


def score_people(
    sources: Iterable[Source], config: Config, noise: Mapping[str, Noise], half: str | None = None
) -> Array:
    """Ascending scores (n,). Someone who is lost and found again under one id counts once."""
    worst: dict[tuple[int, str], float] = {}
    ahead = config.step * np.arange(math.ceil(LONGEST_LEAD / config.step - 1e-6) + 1)
    for number, source in enumerate(sources):
        tracker, scorer, due = Tracker(config, noise), PersonScorer(), -math.inf
        for scan in source.scans():
            tracker.update(scan, source.route)
            tracks = tracker.tracks
            is_person = np.array([kind in _PEOPLE for kind in tracks.kinds.tolist()], dtype=bool)
            scorer.observe(tracker, is_person)
            if tracker.time is None or not is_person.any():
                continue
            for serial, name in zip(tracks.serials.tolist(), tracks.ids, strict=True):
                if serial in scorer.open:
                    worst[number, name] = max(scorer.open[serial], worst.get((number, name), 0.0))
            if not due - _SPACING <= tracker.time < due:
                forecast = tracker.forecast(tracker.time + ahead, source.route)
                scorer.issue(forecast, person_scales(forecast))
                due = tracker.time + _SPACING
    return np.sort(
        [s for (_, name), s in worst.items() if half in (None, HALVES[lot_of(name) % 2])]
    )


def guard_promise(bank: Bank, config: Config) -> tuple[float, float]:
    """The factor on the guard's margin, and the share of people that ``bank`` shows to leave it."""
    return calibrate(bank.people, config.at_fault_risk, 1 - config.confidence)


def check_people(
    bank: Bank, sources: Iterable[Source], config: Config, half: str | None = None
) -> dict[str, Any] | None:
    """How many of the people in ``sources``, if there are any, leave the bank's margin."""
    scores = score_people(sources, config, bank.noise, half)
    if not len(scores):
        return None
    factor, promised = guard_promise(bank, config)
    left = int(np.count_nonzero(scores > factor))
    return {"count": len(scores), "left": left, "promised": promised, "factor": round(factor, 3)}
