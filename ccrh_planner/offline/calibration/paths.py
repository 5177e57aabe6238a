"""Runs the planner's own filter over recordings, and counts the error paths that it gives."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.inputs import KINDS
from ccrh_planner.offline.calibration.sources import Source
from ccrh_planner.risk.bank_lookup import STATIC
from ccrh_planner.risk.error_statistics import disjoint_share
from ccrh_planner.risk.scoring import ForecastScorer, Outcomes
from ccrh_planner.tracking.noise import Noise
from ccrh_planner.tracking.rows import Rows
from ccrh_planner.tracking.tracker import Tracker

HALVES = ("first", "second")
MAX_POINTS = 8_000_000  # predicted positions, which take about 1.3 GB
_SPACING = 0.2  # s between predictions; closer ones would add nothing


@dataclass(frozen=True, eq=False)
class Paths(Rows):
    """n error paths of moving obstacles.

    Attributes:
        agents: (n,), a number for each obstacle of each recording.
        lots: (n,), a number drawn from the obstacle's id, by which agents are split.
        intervals: (n,), the time to the same agent's next path, s.
    """

    outcomes: Outcomes
    agents: Array
    lots: Array
    intervals: Array

    def lasting(self, steps: int) -> "Paths":
        """Those whose truth is known for ``steps`` steps."""
        return self[self.outcomes.lengths >= steps]

    def half(self, which: str | None) -> "Paths":
        """Those of one of the ``HALVES`` of the agents; with ``None``, all."""
        return self if which is None else self[self.lots % 2 == HALVES.index(which)]

    def by_kind(self) -> dict[str, "Paths"]:
        kinds = self.outcomes.features.kinds
        return {KINDS[index]: self[kinds == index] for index in np.unique(kinds)}

    @property
    def for_tuning(self) -> Array:
        """(n,): the quarter of the agents that tunes the filter and the scale, and is no sample."""
        return np.asarray(self.lots // 2 % 4 == 0)


def collect(
    sources: Iterable[Source], config: Config, noise: Mapping[str, Noise], steps: int
) -> Paths | None:
    """The paths of up to ``steps`` steps in ``sources``, if there are any."""
    parts: list[Paths] = []
    for source in sources:
        room = MAX_POINTS // (steps + 1) - sum(map(len, parts))
        batches, names = _follow(source, config, noise, steps, room)
        if any(map(len, batches)):
            first_agent = int(parts[-1].agents.max()) + 1 if parts else 0
            parts.append(_labelled(Outcomes.join(batches), names, first_agent))
    return Paths.join(parts) if parts else None


def _follow(
    source: Source, config: Config, noise: Mapping[str, Noise], steps: int, room: int
) -> tuple[list[Outcomes], dict[int, str]]:
    """The outcomes in one recording, and the id of each track by its serial."""
    tracker, trials = Tracker(config, noise), ForecastScorer(config.step, steps, _SPACING)
    batches: list[Outcomes] = []
    names: dict[int, str] = {}
    for scan in source.scans():
        tracker.update(scan, source.route)
        names.update(zip(tracker.tracks.serials.tolist(), tracker.tracks.ids, strict=True))
        for batch in trials.observe(tracker, source.route):
            batches.append(batch)
            room -= len(batch)
        if room < 0:
            raise InputError(
                f"{source.name}: more than {MAX_POINTS // (steps + 1)} paths in all; "
                "give fewer or shorter recordings"
            )
    return [batch[batch.features.models != STATIC] for batch in batches + trials.finish()], names


def _labelled(outcomes: Outcomes, names: Mapping[int, str], first_agent: int) -> Paths:
    ids, agents = np.unique(
        [names[n] for n in outcomes.features.serials.tolist()], return_inverse=True
    )
    lots = np.array([hashlib.sha256(name.encode(errors="replace")).digest()[0] for name in ids])
    order = np.lexsort((outcomes.times, agents))
    outcomes, agents = outcomes[order], agents[order]
    gaps = np.where(np.diff(agents) == 0, np.maximum(np.diff(outcomes.times), 1e-6), np.inf)
    following, preceding = np.append(gaps, np.inf), np.append(np.inf, gaps)
    intervals = np.where(np.isfinite(following), following, preceding)
    return Paths(outcomes, agents + first_agent, lots[agents], intervals)


def count_samples(agents: Array, intervals: Array, span: float, missed: Array) -> float:
    """How many independent samples n paths of ``span`` s are worth.

    It is the number of them that do not overlap, or fewer if ``missed`` (n,) clusters by agent so
    much that its mean varies more than that of so many independent paths would.
    """
    disjoint = float(disjoint_share(span, intervals).sum())
    if not missed.any() or missed.all():
        return disjoint
    totals = np.bincount(agents, missed - missed.mean())
    count = len(np.unique(agents))
    variance = (totals**2).sum() / len(missed) ** 2 * count / max(count - 1, 1)
    return min(disjoint, float(missed.var() / max(variance, 1e-300)))
