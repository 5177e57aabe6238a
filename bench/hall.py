"""A differential robot crosses recorded crowds among pillars, told where everyone is.

Beside it runs a plain sampling planner on the same observations.
"""

import argparse
import math
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from campaigns import crossings as listed_crossings
from campaigns import make_parser, print_table, random_crossings
from sampler import Sampler

from ccrh_planner import Config, Ego, Goal, Obstacle, Planner, Scan, Shape, Status
from ccrh_planner.arrays import Array
from ccrh_planner.cli.options import config_from
from ccrh_planner.geometry.transform import as_complex
from ccrh_planner.offline.scenes import Scene
from ccrh_planner.vehicles.plant import Plant

ROBOT = {"footprint": "disc", "width": 0.5}
PILLAR_RADIUS, LEG_RADIUS, SIGHT = 0.3, 0.06, 10.0  # m
LOOK, DURATION, PERIOD, CHECK = 1.0, 40.0, 0.1, 0.05  # s
ARRIVAL, APART = 0.5, 0.3  # m: from the goal; from someone, after which they count again
AT_FAULT = 0.1  # m/s towards someone at first touch
_BODY = Shape.disc(0.3)


@dataclass(frozen=True, eq=False)
class Hall:
    """One crossing. Points are x + iy; instant k is ``CHECK`` · k after the robot begins to look.

    Attributes:
        people: (T, P) centres, NaN while absent.
        legs: (T, P, 2).
        counts: (T, P), whether touching that person is a contact.
    """

    start: Ego
    goal: Goal
    pillars: Array
    people: Array
    legs: Array
    counts: Array


def make_hall(scene: Scene) -> Hall:
    start, goal, tracks = scene.start, scene.target, scene.traffic.recording.tracks
    times = start.time - LOOK + CHECK * np.arange(round((LOOK + DURATION) / CHECK) + 3)
    people = np.full((len(times), len(tracks)), np.nan, complex)
    for column, track in enumerate(tracks):
        places = as_complex(track.positions)
        people[:, column] = np.interp(times, track.times, places, np.nan, np.nan)
    moves = np.nan_to_num(np.gradient(people, axis=0))
    strides = np.abs(moves)
    facing = np.exp(1j * np.angle(moves))
    swing = 0.25 * np.minimum(strides / CHECK, 1) * np.sin(math.tau * strides.cumsum(0) / 1.4)
    legs = people[..., None] + (facing * (swing + 0.1j))[..., None] * (1, -1)
    counts = times[:, None] >= np.array([track.times[0] + 1 for track in tracks])
    ends = complex(start.x, start.y), complex(goal.x, goal.y)
    pillars = _pillars(*ends, people[::4], np.random.default_rng(round(abs(sum(ends)) * 1e3)))
    return Hall(start, goal, pillars, people, legs, counts)


def _pillars(start: complex, goal: complex, people: Array, rng: np.random.Generator) -> Array:
    """Up to 8 near the way, clear of its ends, of each other, and of wherever anyone walks."""
    walked, pillars = people[np.isfinite(people)], []
    across = 1j * (goal - start) / abs(goal - start)
    for along, aside in rng.uniform((0, -3), (1, 3), (200, 2)):
        place = start + along * (goal - start) + aside * across
        is_apart = min(abs(place - other) for other in (start, goal, *pillars)) > 1.5
        if is_apart and len(pillars) < 8 and np.abs(walked - place).min(initial=9) > 0.6:
            pillars.append(place)
    return np.array(pillars, complex)


def told(hall: Hall, instant: int, ego: Ego, rng: np.random.Generator) -> Iterable[Any]:
    """The true centre of everyone and everything in sight."""
    here = complex(ego.x, ego.y)
    seen = [
        Obstacle(f"{kind} {index}", places[index].real, places[index].imag, _BODY, kind)
        for kind, places in (("pedestrian", hall.people[instant]), ("static", hall.pillars))
        for index in np.flatnonzero(np.abs(places - here) <= SIGHT)
    ]
    return [Scan(ego.time, tuple(seen))]


Sense = Callable[[Hall, int, Ego, np.random.Generator], Iterable[Any]]


def cross(
    make_driver: Callable[[Config], Any], config: Config, sense: Sense, scene: Scene
) -> dict[str, Any]:
    """Drive one crossing. A plan is broken if its own path would have touched someone."""
    hall, driver, rng = make_hall(scene), make_driver(config), np.random.default_rng(config.seed)
    start, radius = hall.start, config.width / 2
    plant = Plant(config, Ego(start.time - LOOK, start.x, start.y, start.yaw))
    row = {"person": False, "pillar": False, "time": DURATION, "arrived": False}
    touching = np.zeros(hall.people.shape[1], bool)
    row |= {"at_fault": False, "ticks": 0, "certified": 0, "stated": 0.0, "broken": 0, "cpu": []}
    row |= {"met": 0, "misses": 0}

    def touches(instants: Any, places: Any) -> bool:
        gaps = np.abs(hall.legs[instants] - np.reshape(places, (-1, 1, 1))) - radius - LEG_RADIUS
        return bool(((gaps < 0) & hall.counts[instants][..., None]).any())

    for instant in range(len(hall.people) - 2):
        ego, elapsed = plant.ego, instant * CHECK - LOOK
        here = complex(ego.x, ego.y)
        if elapsed >= 0:
            sights = hall.legs[instant] - here
            inside = (np.abs(sights) < radius + LEG_RADIUS) & hall.counts[instant][:, None]
            first = sights[inside & ~touching[:, None]]
            closing = (complex(ego.vx, ego.vy) * np.exp(-1j * np.angle(first))).real
            row["at_fault"] |= bool((closing > AT_FAULT).any())
            row["person"] |= bool(inside.any())
            touching = inside.any(1) | touching & (np.abs(sights) < radius + APART).any(1)
            row["pillar"] |= bool((np.abs(hall.pillars - here) < radius + PILLAR_RADIUS).any())
        if abs(here - complex(hall.goal.x, hall.goal.y)) <= ARRIVAL:
            return row | {"time": elapsed, "arrived": True}
        if instant % round(PERIOD / CHECK) == 0:
            readings = list(sense(hall, instant, ego, rng))
            began = time.process_time()
            for reading in readings:
                driver.observe(reading)
            plan = driver.step(ego.time, ego, hall.goal if elapsed > -1e-6 else None)
            plant.command(plan.command)
            if isinstance(driver, Planner):
                row |= {"met": plan.people_met, "misses": driver.person_margin.misses}
            if elapsed > -1e-6:
                row["cpu"].append(time.process_time() - began)
                row["ticks"] += 1
            if plan.status is Status.CERTIFIED:
                ahead = np.arange(round((plan.times[plan.certified_steps] - ego.time) / CHECK) + 1)
                ahead = ahead[instant + ahead < len(hall.people)]
                path = np.interp(
                    ego.time + CHECK * ahead, plan.times, as_complex(plan.poses[:, :2])
                )
                row["certified"] += 1
                row["stated"] += plan.risk
                row["broken"] += touches(instant + ahead, path)
        plant.advance(CHECK)
    return row


def hall_parser(description: str | None) -> argparse.ArgumentParser:
    parser = make_parser(description)
    parser.add_argument("--random", type=int, metavar="N", help="N fresh crossings, for tuning")
    parser.add_argument("--only", metavar="NAME", help="run this driver alone")
    return parser


def compare(drivers: dict[str, Any], sense: Sense, options: argparse.Namespace) -> None:
    """Print a row for each of ``drivers``."""
    config = config_from(options, "differential", ROBOT)
    scenes = random_crossings(options) if options.random else listed_crossings(options)
    table = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for name, driver in drivers.items():
            if options.only in (None, name):
                rows = list(pool.map(partial(cross, driver, config, sense), scenes))
                table.append((name, *_figures(rows)))
    header = ("Driver", "Runs", "Contacts", "At fault", "With a pillar", "Arrived", "Mean time")
    print_table((*header, "Certified", "Stated", "Broken", "Misses", "CPU a tick: p50, p99"), table)


def _figures(rows: Sequence[dict[str, Any]]) -> tuple[Any, ...]:
    def total(key: str) -> float:
        return sum(row[key] for row in rows)

    promise = ("", "", "")
    if certified := total("certified"):
        shares = (
            certified / total("ticks"),
            total("stated") / certified,
            total("broken") / certified,
        )
        promise = tuple(f"{share:.2%}" for share in shares)
    median, tail = 1e3 * np.percentile(np.concatenate([row["cpu"] for row in rows]), (50, 99))
    contacts = sum(row["person"] or row["pillar"] for row in rows)
    mean_time = f"{total('time') / len(rows):.2f} s"
    counts = len(rows), contacts, total("at_fault"), total("pillar"), total("arrived")
    misses = f"{total('misses')} of {total('met')}"
    return *counts, mean_time, *promise, misses, f"{median:.1f}, {tail:.1f} ms"


if __name__ == "__main__":
    compare({"sampler": Sampler, "ccrh_planner": Planner}, told, hall_parser(__doc__).parse_args())
