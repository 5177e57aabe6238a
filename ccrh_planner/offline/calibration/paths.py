"""Runs the planner's own filter over recordings, and counts the error paths that it gives."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError, PluginError
from ccrh_planner.inputs import KINDS
from ccrh_planner.offline.calibration.sources import Source
from ccrh_planner.risk.bank import Bank
from ccrh_planner.risk.bank_lookup import STATIC
from ccrh_planner.risk.bound import Bound, starting_factors
from ccrh_planner.risk.error_statistics import disjoint_share
from ccrh_planner.risk.scoring import ForecastScorer, Outcomes
from ccrh_planner.tracking.noise import Noise
from ccrh_planner.tracking.predictors import choose_predictor, predictor_name
from ccrh_planner.tracking.rows import Rows
from ccrh_planner.tracking.tracker import Tracker

HALVES = ("first", "second")
MAX_POINTS = 8_000_000  # predicted positions, which take about 1.3 GB
_SPACING = 0.2  # s between predictions; closer ones would add nothing


@dataclass(frozen=True, eq=False)
class Paths(Rows):
    """n error paths of moving obstacles. Their times count from each recording's first.

    Attributes:
        agents: (n,), a number for each obstacle of each recording.
        lots: (n,), a number drawn from the obstacle's id, by which agents are split.
        intervals: (n,), the time to the same agent's next path, s.
        jitters: (n,), the position noise that its class's measurements showed (s.d.), m.
    """

    outcomes: Outcomes
    agents: Array
    lots: Array
    intervals: Array
    jitters: Array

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
    sources: Iterable[Source],
    config: Config,
    noise: Mapping[str, Noise],
    steps: int,
    bank: Bank | None = None,
) -> Paths | None:
    """The paths of up to ``steps`` steps in ``sources``, if there are any.

    Args:
        bank: whose margins each path is to carry the factor of. With ``config.adapt``, they adapt
            as the planner's do, afresh for each recording.
    """
    parts: list[Paths] = []
    for source in sources:
        room = MAX_POINTS // (steps + 1) - sum(map(len, parts))
        batches, names = _follow(source, config, noise, steps, room, bank)
        if any(map(len, batches)):
            first_agent = int(parts[-1].agents.max()) + 1 if parts else 0
            parts.append(_labelled(Outcomes.join(batches), names, first_agent))
    return Paths.join(parts) if parts else None


def _follow(
    source: Source,
    config: Config,
    noise: Mapping[str, Noise],
    steps: int,
    room: int,
    bank: Bank | None,
) -> tuple[list[Outcomes], dict[int, tuple[str, float]]]:
    """The outcomes in one recording, and by serial each track's id and its position's noise."""
    predictor = bank.driven_by(config) if bank else choose_predictor(config)
    tracker = Tracker(config, noise, predictor)
    trials = ForecastScorer(config.step, steps, _SPACING, risk=config.risk)
    batches: list[Outcomes] = []
    names: dict[int, tuple[str, float]] = {}
    bound, factors = Bound(config, bank, predictor) if bank and config.adapt else None, None
    if bank:
        factors = starting_factors(config, bank, predictor_name(predictor))
    for scan in source.scans():
        tracker.update(scan, source.route)
        found = [tracker.estimator.of(kind).position for kind in KINDS]
        tracks = tracker.tracks
        labels = zip(tracks.ids, [found[kind] for kind in tracks.kinds.tolist()], strict=True)
        names.update(zip(tracks.serials.tolist(), labels, strict=True))
        if bound:
            bound.learn(tracker, source.route)
            factors = bound.factors
        for batch in trials.observe(tracker, source.route, factors):
            batches.append(batch)
            room -= len(batch)
        if trials.fault:
            raise PluginError(f"{source.name}: {trials.fault}")
        if room < 0:
            raise InputError(
                f"{source.name}: more than {MAX_POINTS // (steps + 1)} paths in all; "
                "give fewer or shorter recordings"
            )
    batches += trials.finish()
    return [b[(b.features.models != STATIC) & (b.features.staleness == 0)] for b in batches], names


def _labelled(
    outcomes: Outcomes, names: Mapping[int, tuple[str, float]], first_agent: int
) -> Paths:
    outcomes = replace(outcomes, times=outcomes.times - outcomes.times.min())
    labels, jitters = zip(*[names[n] for n in outcomes.features.serials.tolist()], strict=True)
    ids, agents = np.unique(labels, return_inverse=True)
    lots = np.array([lot_of(name) for name in ids])
    order = np.lexsort((outcomes.times, agents))
    outcomes, agents = outcomes[order], agents[order]
    gaps = np.where(np.diff(agents) == 0, np.maximum(np.diff(outcomes.times), 1e-6), np.inf)
    following, preceding = np.append(gaps, np.inf), np.append(np.inf, gaps)
    intervals = np.where(np.isfinite(following), following, preceding)
    return Paths(outcomes, agents + first_agent, lots[agents], intervals, np.array(jitters)[order])


def lot_of(name: str) -> int:
    """A number drawn from an obstacle's id."""
    return hashlib.sha256(name.encode(errors="replace")).digest()[0]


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
