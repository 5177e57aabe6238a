"""The bound that a configuration asks for."""

from pathlib import Path

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import Route
from ccrh_planner.risk.gaussian import GaussianMargins
from ccrh_planner.risk.margins import Margins
from ccrh_planner.risk.sampled import SampledErrors
from ccrh_planner.risk.spread import Spread
from ccrh_planner.tracking.forecast import Forecast
from ccrh_planner.tracking.noise import Noise
from ccrh_planner.tracking.tracker import Tracker


class Bound:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._errors = SampledErrors(config, min(config.certified_steps, config.horizon))
        self.noise: dict[str, Noise] = {}
        self.warning = ""

    def configure(self, config: Config) -> None:
        self._config = config

    def margins(
        self, forecast: Forecast, certified_steps: int, ego_covariance: Array | None = None
    ) -> Margins:
        spread, shifts = self._errors.normal(forecast.cues, certified_steps + 1)
        spread = spread.turned(forecast.headings)
        if ego_covariance is not None:
            spread = Spread(spread.offsets, spread.shapes + ego_covariance)
        limit = self._config.risk / certified_steps
        return GaussianMargins(spread, shifts, forecast.cues.weights, self._config.confidence, limit)

    def learn(self, tracker: Tracker, route: Route | None = None) -> None:
        pass

    def save(self, path: str | Path) -> None:
        raise InputError("there is no bank to save")


def make_bound(config: Config) -> Bound:
    return Bound(config)
