"""Made-up runs, so that these tests know every figure without running a planner."""

import dataclasses
import math
from types import SimpleNamespace

import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Ego, Goal, Obstacle
from ccrh_planner.offline.report import Recorder
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Command, Plan, Predictions, Status
from ccrh_planner.risk.margins import Region

EPOCH, EAST, NORTH = 1_700_000_000.123456, 691_234.567891, 5_334_567.891234
BOX = Shape.box(0.8, 0.4)
AHEAD = 0.2 * np.arange(11)


def outlook(time, obstacles):
    """Everything drifts north, in a slanted ellipse that grows."""
    starts = np.array([(o.x, o.y) for o in obstacles]).reshape(-1, 1, 2)
    forecast = SimpleNamespace(  # the part of a Forecast that is drawn
        ids=tuple(o.id for o in obstacles),
        shapes=tuple(o.shape for o in obstacles),
        times=time + AHEAD,
        positions=starts + AHEAD[:, None] * (0.0, 0.5),
        yaws=np.full((len(obstacles), len(AHEAD)), 0.5),
    )
    ellipses = AHEAD[:6, None, None] ** 2 * np.array([[0.4, 0.15], [0.15, 0.1]])
    count = len(obstacles)
    region = Region(np.tile(ellipses, (count, 1, 1, 1)), 0.05)
    return Predictions(forecast, region)


def tick_at(index, ids=("7",), **changes):
    """Tick ``index`` of a drive east at 1 m/s and 5 Hz, at UTM coordinates and epoch times.

    ``changes`` are fields of the tick or of its plan.
    """
    time, x = EPOCH + 0.2 * index, EAST + 0.2 * index
    obstacles = tuple(
        Obstacle(name, x + 2 + row, NORTH + 2 + math.sin(index / 9), BOX, yaw=0.5)
        for row, name in enumerate(ids)
    )
    plan = Plan(
        time,
        Status.CERTIFIED,
        command=Command(vx=1.0),
        times=time + AHEAD,
        poses=np.column_stack([x + AHEAD, np.full_like(AHEAD, NORTH), 0 * AHEAD]),
        speeds=np.ones_like(AHEAD),
        risk=0.01,
        certified_steps=5,
        outlook=outlook(time, obstacles),
    )
    of_plan = {name: changes.pop(name) for name in list(changes) if hasattr(plan, name)}
    ego = Ego(time, x, NORTH, vx=1.0)
    tick = Tick(ego, Goal(EAST + 8, NORTH), obstacles, plan, tick_ms=2.0, clearance=1.5)
    return dataclasses.replace(tick, plan=dataclasses.replace(plan, **of_plan), **changes)


@pytest.fixture(scope="session")
def tick():
    return tick_at


@pytest.fixture
def record(tmp_path):
    """Records ticks in a folder of ``tmp_path``, and returns the summary.

    A tick may come in a pair with what was perceived at it.
    """

    def run(ticks, folder="out", outcome=None, checks=None, title="A drive", **parameters):
        config = Config(**{"risk": 0.05, **parameters})
        with Recorder(tmp_path / folder, title, config, checks) as recorder:
            for one in ticks:
                recorder.add(*one) if isinstance(one, tuple) else recorder.add(one)
            return recorder.finish(outcome or {})

    return run
