"""The bound that a configuration asks for, with its bank and its monitor."""

import dataclasses
from pathlib import Path

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import Route
from ccrh_planner.inputs import KINDS
from ccrh_planner.risk.bank import Bank, read_bank, write_bank
from ccrh_planner.risk.bank_lookup import STATIC, RecordedMoments
from ccrh_planner.risk.empirical import EmpiricalBound
from ccrh_planner.risk.error_statistics import Record, disjoint_share
from ccrh_planner.risk.gaussian import GaussianBound
from ccrh_planner.risk.margins import Margins
from ccrh_planner.risk.monitor import Monitor, misses
from ccrh_planner.risk.sampled import SampledMoments
from ccrh_planner.risk.scoring import ForecastScorer, Outcomes
from ccrh_planner.tracking.forecast import Forecast
from ccrh_planner.tracking.noise import motion_of
from ccrh_planner.tracking.tracker import Tracker

_SPACING = 0.4  # s between the predictions that are followed up
_NAME_A_BANK = "set bank to crowd, highway or a file from 'ccrh bank fit'"


class Bound:
    """Gives margins for forecasts, and tests them against what then happens.

    Attributes:
        bank: as it is now, if there is one.
        noise: the levels that the ``Tracker`` must use for the bank to apply.
    """

    def __init__(self, config: Config, bank: Bank | None = None) -> None:
        if config.update_bank and bank is None:
            raise InputError(f"update_bank: needs a bank to start from; {_NAME_A_BANK}")
        self._config = config
        self._steps = config.certified_horizon
        self._method = method_for(config, bank)
        self.bank = bank
        self.noise = bank.noise if bank else {}
        followed = bank.steps if bank and config.update_bank else self._steps
        self._scorer = ForecastScorer(config.step, followed, _SPACING)
        self._monitor = Monitor(float(disjoint_share(self._steps * config.step, _SPACING)))
        self._uncovered = _uncovered(config, bank) if bank else {}
        self._borrowing: list[str] = []

    @property
    def warning(self) -> str:
        """Why the stated risk may not be true; empty if nothing speaks against it."""
        return "; ".join(filter(None, [self._monitor.warning, *self._borrowing]))

    def configure(self, config: Config) -> None:
        """Take the parameters that may change while running."""
        self._config = config

    def margins(
        self, forecast: Forecast, certified_steps: int, ego_covariance: Array | None = None
    ) -> Margins:
        """The margins over the first ``certified_steps`` steps: those configured, or fewer.

        Args:
            ego_covariance: (2, 2) of the ego's position in the fixed frame.
        """
        return self._method.margins(forecast, certified_steps, self._config.risk, ego_covariance)

    def learn(self, tracker: Tracker, route: Route | None = None) -> None:
        """Call after each scan: scores earlier predictions against it."""
        present = set(tracker.tracks.kinds.tolist())
        self._borrowing = [text for kind, text in self._uncovered.items() if kind in present]
        for outcomes in self._scorer.observe(tracker, route):
            paths = outcomes[outcomes.lengths >= self._steps]
            if self.bank is None:  # the model's errors, unlike a bank's, leave out the sensor's
                paths = dataclasses.replace(
                    paths, noise=paths.noise + self._config.position_noise**2
                )
            missed, promised = misses(self._method, paths, self._steps, self._config.risk)
            self._monitor.add(paths.features.kinds, missed, promised)
            if self.bank and self._config.update_bank:
                self.bank = self._updated(self.bank, outcomes[outcomes.features.models != STATIC])
                self._method = method_for(self._config, self.bank)

    def _updated(self, bank: Bank, outcomes: Outcomes) -> Bank:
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
        return Bank(bank.step, tuple(dict.fromkeys([*bank.sources, "online"])), classes)

    def save(self, path: str | Path) -> None:
        """Write the bank as it is now."""
        if self.bank is None:
            raise InputError(f"there is no bank to save; {_NAME_A_BANK}")
        write_bank(path, self.bank)


def make_bound(config: Config) -> Bound:
    """The bound of ``config``, with the bank that it names."""
    if not config.bank:
        return Bound(config)
    bank = read_bank(config.bank)
    bank.require_fit(config, config.bank)
    return Bound(config, bank)


def method_for(config: Config, bank: Bank | None) -> GaussianBound | EmpiricalBound:
    """The mathematics that ``config.bound`` names."""
    if config.bound == "empirical":
        if bank is None:
            raise InputError(f"bound: empirical needs recorded errors; {_NAME_A_BANK}")
        return EmpiricalBound(bank, config)
    moments = RecordedMoments(bank, config.confidence) if bank else SampledMoments(config)
    return GaussianBound(moments, config.confidence)


def _uncovered(config: Config, bank: Bank) -> dict[int, str]:
    """A warning for each named class that moves, and that ``bank`` has no errors of."""
    return {
        index: f"the bank has no {kind} errors, so its {bank.class_for(kind)} errors stand in"
        for index, kind in enumerate(KINDS)
        if kind not in ("unknown", *bank.classes) and motion_of(config, kind) != "static"
    }
