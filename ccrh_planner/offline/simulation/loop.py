"""The closed loop: a planner drives a world."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.inputs import Ego, Goal
from ccrh_planner.offline.scenes.scene import Scene
from ccrh_planner.offline.simulation.world import Observation, World
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Plan


class Driver(Protocol):
    """The part of ``Planner`` that the loop uses, so that a baseline can take its seat."""

    def observe(self, scan: Any) -> None:
        """Takes each ``Observation`` of the kinds that its scene has."""

    def step(
        self, time: float, ego: Ego, target: Route | Goal, clock: Callable[[], float]
    ) -> Plan: ...


def make_world(scene: Scene, config: Config) -> World:
    """The world of ``config.seed``. Its draws are independent of the planner's from that seed."""
    return World(scene, config, np.random.default_rng([config.seed, 1]))


def drive(
    world: World, driver: Driver, rate: float
) -> Iterator[tuple[Sequence[Observation], Tick]]:
    """Each tick at ``rate`` Hz, with the scans that it took in. The last shows the run's end."""
    while True:
        scans = world.scans()
        started = time.perf_counter()
        for scan in scans:
            driver.observe(scan)
        plan = driver.step(world.time, world.ego, world.target, time.perf_counter)
        yield scans, world.tick(plan, 1e3 * (time.perf_counter() - started))
        if world.done:
            return
        world.command(plan.command)
        world.advance(1 / rate)
