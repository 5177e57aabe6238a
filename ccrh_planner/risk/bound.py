"""The bound that a configuration asks for, with its bank, its adaptation and its monitor."""

import dataclasses
from pathlib import Path

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import Route
from ccrh_planner.inputs import KINDS
from ccrh_planner.risk.adaptation import LEAST_FACTOR, MAX_FACTOR, Adaptation
from ccrh_planner.risk.bank import Bank, Learnt, read_bank, write_bank
from ccrh_planner.risk.bank_lookup import STATIC, RecordedMoments
from ccrh_planner.risk.empirical import EmpiricalBound
from ccrh_planner.risk.envelope import WHOLE, Scaling, scores
from ccrh_planner.risk.error_statistics import Record, disjoint_share
from ccrh_planner.risk.gaussian import GaussianBound
from ccrh_planner.risk.levels import LEVELS
from ccrh_planner.risk.margins import Margins, Refuted
from ccrh_planner.risk.monitor import Monitor
from ccrh_planner.risk.sampled import SampledMoments
from ccrh_planner.risk.scoring import ForecastScorer, Outcomes
from ccrh_planner.tracking.forecast import Forecast
from ccrh_planner.tracking.noise import motion_of
from ccrh_planner.tracking.predictors import Predictor, choose_predictor, predictor_name
from ccrh_planner.tracking.tracker import Tracker

_SPACING = 0.25  # s, the least between the predictions that are followed up
_CALM_SPACING = 0.75  # s, where the bank fits and many obstacles give scores enough
_CALM_FACTOR, _CALM_BATCH = 1.15, 8
_CALIBRATED = 300  # scores of its own, after which a class no longer merely borrows another's
_NAME_A_BANK = "set bank to crowd, highway or a file from 'ccrh bank fit'"


class Bound:
    """Gives margins for forecasts, tests them against what then happens, and adapts them.

    Args:
        predictor: in place of the parameter's.

    Attributes:
        bank: as it is now, if there is one.
        noise, predictor: what the ``Tracker`` must use for the bank to apply.
        factors: (len(KINDS),), on each class's margins.
    """

    def __init__(
        self, config: Config, bank: Bank | None = None, predictor: Predictor | None = None
    ) -> None:
        self.predictor = (bank.driven_by if bank else choose_predictor)(config, predictor)
        self._predictor = predictor_name(self.predictor)
        if config.update_bank and bank is None:
            raise InputError(f"update_bank: needs a bank to start from; {_NAME_A_BANK}")
        self._config = config
        self._steps = config.certified_horizon
        self._method = method_for(config, bank)
        self.bank = bank
        self.noise = bank.noise if bank else {}
        followed = bank.steps if bank and config.update_bank else self._steps
        self._scorer = ForecastScorer(
            config.step, followed, _SPACING, bank is not None, config.risk
        )
        weight = float(disjoint_share(self._steps * config.step, _SPACING))
        self._monitor = Monitor(weight)
        self._starts = starting_factors(config, bank, self._predictor)
        self._classes = [
            Adaptation(start, _least_factor(config, kind), weight)
            for kind, start in zip(KINDS, self._starts.tolist(), strict=True)
        ]
        self._evidence = self._in_use = Scaling(self._starts[:, None].repeat(3, axis=1))
        self._uncovered = _uncovered(config, bank, self._predictor) if bank else {}
        self._present: list[int] = []
        self._alone: dict[tuple[int, float, bool], Margins] = {}
        self._tracker: Tracker | None = None

    @property
    def factors(self) -> Array:
        return self._in_use.factors[:, WHOLE]

    @property
    def factor(self) -> float:
        """The least factor of the classes in view if one is under 1, or else the greatest."""
        factors = [float(self.factors[kind]) for kind in self._present] or [1.0]
        return min(factors) if min(factors) < 1 else max(factors)

    @property
    def warning(self) -> str:
        """What speaks against the margins of the classes in view; empty if nothing does."""
        borrowing = (
            self._uncovered[kind]
            for kind in self._present
            if kind in self._uncovered
            and not (self._config.adapt and self._classes[kind].count >= _CALIBRATED)
        )
        return "; ".join(filter(None, [self._refutation(self._present), *dict.fromkeys(borrowing)]))

    def configure(self, config: Config) -> None:
        """Take the parameters that may change while running."""
        self._config, self._scorer.risk = config, config.risk

    def margins(
        self, forecast: Forecast, certified_steps: int, ego_covariance: Array | None = None
    ) -> Margins:
        """The margins over the first ``certified_steps`` steps: those configured, or fewer.

        Args:
            ego_covariance: (2, 2) of the ego's position in the fixed frame.
        """
        if not forecast.ids:  # only the ego's share of the risk remains, which seldom changes
            key = certified_steps, self._config.risk, bool(np.any(ego_covariance))
            if key not in self._alone:
                self._alone = {key: self._method.margins(forecast, *key[:2], ego_covariance)}
            return self._alone[key]
        arguments = forecast, certified_steps, self._config.risk, ego_covariance
        margins = self._method.margins(*arguments, self._in_use)
        if self._monitor.refuted and (reason := self._refutation(forecast.features.kinds.tolist())):
            return Refuted(margins, self._method.margins(*arguments, self._evidence), reason)
        return margins

    def _refutation(self, kinds: list[int]) -> str:
        refuted = self._monitor.refuted
        return "; ".join(f"{refuted[k]}; {self._remedy(k)}" for k in sorted(refuted) if k in kinds)

    def _remedy(self, kind: int) -> str:
        config, name = self._config, KINDS[kind]
        if motion_of(config, name) == "static":
            return "give what moves a class that moves, or raise position_noise"
        if config.adapt:
            model = f"predictor {self._predictor}" if self._predictor else f"{name}_motion"
            return f"check the tracker and {model}, or fit a bank with 'ccrh bank fit'"
        noise = self._tracker.estimator.of(name).position if self._tracker else 0.0
        assumed = max(config.position_noise, self.noise[name].position if self.noise else 0.0)
        if is_noisier(noise, assumed):
            return f"set adapt to true, or position_noise to {noise:.2g}"
        return "set adapt to true, or fit a bank with 'ccrh bank fit'"

    def learn(self, tracker: Tracker, route: Route | None = None) -> None:
        """Call after each scan: scores earlier predictions against it."""
        self._tracker, self._present = tracker, sorted(set(tracker.tracks.kinds.tolist()))
        for outcomes in self._scorer.observe(tracker, route, self.factors):
            if len(outcomes):
                self._calibrate(outcomes)
            if self.bank and self._config.update_bank:
                self.bank = self._updated(self.bank, outcomes)
                self._method = method_for(self._config, self.bank)

    def _calibrate(self, paths: Outcomes) -> None:
        config, kinds = self._config, paths.features.kinds
        lengths = np.minimum(paths.lengths, self._steps)
        envelope = self._method.envelope(paths.features, self._steps, config.risk, lengths)
        (needed, sizes), present = scores(envelope, paths), set(kinds.tolist())
        for kind in present:
            rows = kinds == kind if len(present) > 1 else slice(None)
            own, issued = self._classes[kind], paths.factors[rows]
            own.add(needed[rows], sizes[rows], issued if config.adapt else None, config.risk)
            if config.adapt:  # a miss is no evidence against margins that have grown to hold it
                issued = np.maximum(issued, min(own.factors[WHOLE], MAX_FACTOR))
            self._monitor.add(kind, needed[rows, 0] > issued, envelope.promised[rows])
        floors = None
        if any(each.floors is not None for each in self._classes):
            floors = np.array([0 * LEVELS if c.floors is None else c.floors for c in self._classes])
        factors = np.array([each.factors for each in self._classes])
        tails = np.array([each.tail for each in self._classes])
        if config.adapt:
            self._in_use = Scaling(np.minimum(factors, MAX_FACTOR), floors, tails)
        classes = [self._classes[kind] for kind in present]
        is_calm = all(c.count >= _CALIBRATED and c.factors[WHOLE] < _CALM_FACTOR for c in classes)
        is_calm &= len(paths) >= _CALM_BATCH * len(classes)
        is_calm &= not (config.update_bank or self._monitor.refuted)
        self._scorer.spacing = _CALM_SPACING if is_calm else _SPACING
        self._evidence = Scaling(np.maximum(factors, self._in_use.factors), floors, tails)

    def _updated(self, bank: Bank, outcomes: Outcomes) -> Bank:
        features = outcomes.features
        outcomes = outcomes[(features.models != STATIC) & (features.staleness == 0)]
        names = np.array([bank.class_for(kind) for kind in KINDS])[outcomes.features.kinds]
        horizons = np.arange(bank.steps + 1)
        shares = np.array([disjoint_share(k * bank.step, _SPACING) for k in horizons])
        classes = dict(bank.classes)
        for name in set(names.tolist()):
            paths, old = outcomes[names == name], classes[name]
            samples = shares * (paths.lengths[:, None] >= horizons).sum(axis=0)
            limit = np.maximum(old.record.samples, self._config.samples)
            record = old.record.joined(Record.of(paths, old.scale, samples), limit)
            classes[name] = dataclasses.replace(old, record=record)
        sources = tuple(dict.fromkeys([*bank.sources, "online"]))
        return dataclasses.replace(bank, sources=sources, classes=classes)

    def save(self, path: str | Path) -> None:
        """Write the bank as it is now, with the factors and the noise that were learnt."""
        if self.bank is None:
            raise InputError(f"there is no bank to save; {_NAME_A_BANK}")
        learnt = dict(self.bank.learnt)
        if self._config.adapt and self._tracker:
            for kind, own, factor in zip(KINDS, self._classes, self.factors.tolist(), strict=True):
                if own.count:
                    learnt[kind] = Learnt(factor, self._tracker.estimator.of(kind), self._predictor)
        write_bank(path, dataclasses.replace(self.bank, learnt=learnt))


def make_bound(config: Config, predictor: Predictor | None = None) -> Bound:
    """The bound of ``config``, with the bank that it names, for the tracker's ``predictor``."""
    if not config.bank:
        return Bound(config, None, predictor)
    bank = read_bank(config.bank)
    predictor = bank.driven_by(config, predictor)
    bank.require_fit(config, config.bank, predictor)
    return Bound(config, bank, predictor)


def method_for(config: Config, bank: Bank | None) -> GaussianBound | EmpiricalBound:
    """The mathematics that ``config.bound`` names."""
    if config.bound == "empirical":
        if bank is None:
            raise InputError(f"bound: empirical needs recorded errors; {_NAME_A_BANK}")
        return EmpiricalBound(bank, config)
    moments = (
        RecordedMoments(bank, config.confidence, config.step) if bank else SampledMoments(config)
    )
    return GaussianBound(moments, config.confidence)


def starting_factors(config: Config, bank: Bank | None, predictor: str) -> Array:
    """(len(KINDS),): 1, unless the ``bank`` has what a run with this ``predictor`` had learnt."""
    learnt = {k: v for k, v in bank.learnt.items() if v.predictor == predictor} if bank else {}
    return np.array(
        [max(learnt[k].factor, _least_factor(config, k)) if k in learnt else 1.0 for k in KINDS]
    )


def is_noisier(found: float, assumed: float) -> bool:
    """Whether a position noise of ``found`` m is enough over ``assumed`` to spoil forecasts."""
    return found > max(1.5 * assumed, 0.01)


def _least_factor(config: Config, kind: str) -> float:
    """Only recorded errors have room to give: a model's are what the user has stated."""
    is_recorded = config.bound == "empirical" and motion_of(config, kind) != "static"
    return LEAST_FACTOR if is_recorded else 1.0


def _uncovered(config: Config, bank: Bank, predictor: str) -> dict[int, str]:
    """A warning for each class that moves, and that ``bank`` has not the right errors of."""
    warnings = {}
    for index, kind in enumerate(KINDS):
        is_learnt = kind in bank.learnt and bank.learnt[kind].predictor == predictor
        if is_learnt or motion_of(config, kind) == "static":
            continue
        if predictor != bank.predictor:
            warnings[index] = (
                f"the bank has no errors of predictor {predictor or 'none'}, so its own stand in"
            )
        elif kind not in ("unknown", *bank.classes):
            warnings[index] = (
                f"the bank has no {kind} errors, so its {bank.class_for(kind)} errors stand in"
            )
    return warnings
