"""One run of a campaign, and the figures of many."""

import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ccrh_planner.config import Config
from ccrh_planner.offline.report import Statistics
from ccrh_planner.offline.report.rates import rate
from ccrh_planner.offline.scenes.crowd import GeneratedPeople
from ccrh_planner.offline.scenes.scene import Scene
from ccrh_planner.offline.simulation.loop import Driver, drive, make_world
from ccrh_planner.offline.simulation.world import World
from ccrh_planner.offline.tick import Tick
from ccrh_planner.planner import Planner

Row = dict[str, Any]


@dataclass(frozen=True)
class Episode:
    """All that decides a run, so that it comes out the same in any process.

    Attributes:
        seed: takes the place of the one in ``config``.
        command: the command line that repeats it alone.
        driver: makes what drives.
    """

    name: str
    scene: Scene
    config: Config
    seed: int
    command: str = ""
    driver: Callable[[Config], Driver] = Planner

    def play(self) -> tuple[Config, Iterator[Tick]]:
        """Its configuration and its ticks."""
        config, _, ticks = self._begin()
        return config, ticks

    def run(self) -> Row:
        """The run's summary."""
        _, world, ticks = self._begin()
        figures = Statistics()
        for tick in ticks:
            figures.add(tick)
        outcome = world.outcome() | {"name": self.name, "group": self.scene.name}
        del outcome["contact_events"]  # a table's cell cannot hold them; the command shows them
        row = figures.summary(outcome | {"seed": self.seed, "command": self.command})
        is_trip = isinstance(self.scene.traffic, GeneratedPeople)
        return row | {"evidence": figures.evidence.data()} if is_trip else row

    def _begin(self) -> tuple[Config, World, Iterator[Tick]]:
        config = self.config.replace(seed=self.seed)
        world = make_world(self.scene, config)
        return config, world, (tick for _, tick in drive(world, self.driver(config), config.rate))


def pooled(rows: Sequence[Mapping[str, Any]]) -> Row:
    """The referee's scores over all ``rows``."""
    certified = sum(row["certified_ticks"] for row in rows)
    followed = sum(row["certified_then_contact"] for row in rows)
    stated = sum(row["certified_ticks"] * row["mean_stated_risk"] for row in rows)
    return {
        "moving_contact_rate": rate([row["contact_while_moving"] for row in rows]),
        "not_from_behind_rate": rate([row["contact_not_from_behind"] for row in rows]),
        "mean_time_to_arrive": _mean([row["duration"] for row in rows if row["arrived"]]),
        "pace": _mean([row["pace"] for row in rows if row["pace"] is not None]),
        "certified_ticks": certified,
        "certified_then_contact": followed,
        "observed_risk": followed / certified if certified else None,
        "mean_stated_risk": stated / certified if certified else None,
    }


def _mean(values: Sequence[float]) -> float | None:
    return statistics.fmean(values) if values else None
