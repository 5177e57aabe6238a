"""The planner over a bag, on the data's own clock."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import INSTANT, Ego
from ccrh_planner.messages import Snapshot
from ccrh_planner.offline.bags import topics
from ccrh_planner.offline.bags.clock import MAX_GAP
from ccrh_planner.offline.bags.contacts import ContactMonitor
from ccrh_planner.offline.bags.links import mount_lasers
from ccrh_planner.offline.bags.motion import Odometer
from ccrh_planner.offline.bags.reader import Bag, Record, Topic
from ccrh_planner.offline.bags.schedule import as_recorded, on_a_grid
from ccrh_planner.offline.bags.setup import Inputs
from ccrh_planner.offline.bags.survey import Survey, recorded_ticks
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Plan, Status
from ccrh_planner.runtime import Runtime
from ccrh_planner.vehicles.plant import Plant

_RUN_UP = 2.0  # s of messages before a window, so that its first tick has tracks
_LATCHED = 100  # static transform messages that are in force from the start
_FIRST_INSTANT = 1e-9  # s; at 0 itself the runtime would wait for the clock to start


class Replay:
    """The ticks between the times ``start`` and ``end``, each with what it was planned from.

    Args:
        simulated: whether the vehicle obeys the commands, from its first recorded state on.
        laser_pose: the lasers' on the vehicle, in place of what the bag's transforms say.

    Attributes:
        length: about how many ticks there will be.
    """

    def __init__(
        self,
        bag: Bag,
        inputs: Inputs,
        survey: Survey,
        config: Config,
        window: tuple[float, float],
        simulated: bool = False,
        laser_pose: Transform | None = None,
    ) -> None:
        self._bag, self._inputs, self._clock = bag, inputs, survey.clock
        self._start, self._end = window
        self.config, self._simulated = config, simulated
        self.runtime = Runtime(config)
        self.planner = self.runtime.planner
        self._mounts = mount_lasers(bag, inputs.ego, inputs.lasers, survey.frames, laser_pose)
        # A recorder gets latched transforms late; a node would have had them.
        if inputs.lasers or inputs.clouds:
            static = filter(topics.is_static, topics.transform_topics(bag, inputs.ego.topic))
            for record in reversed(list(itertools.islice(bag.records(list(static)), _LATCHED))):
                self.runtime.on_tf_static(record.message)
        if self._mounts:
            self.runtime.on_tf_static(self._mounts)
        self._odometer = Odometer()
        self._driven = not inputs.targets and not config.goal
        if self._driven:
            self.runtime.follow(driven := survey.driven(self._start, config))
            if driven is None:
                bag.warn("the vehicle stands still, so it has no route to follow; try --goal X,Y")
        self.length = math.floor((min(self._end, self._clock.last) - self._start) * config.rate) + 1
        self._recorded = recorded_ticks(bag, config.rate)
        self._plant: Plant | None = None
        self._last: Plan | None = None
        self._arrived = self._noted = False

    def __iter__(self) -> Iterator[tuple[Snapshot, Tick]]:
        contacts, start = ContactMonitor(self.config, self._simulated), self._start
        awaited = {
            *self._inputs.lasers,
            *self._inputs.clouds,
            *filter(None, [self._inputs.obstacles]),
        }
        if awaited and self._recorded is None:
            # That the first obstacles come a moment after the first odometry is no fault.
            start += self.config.obstacle_timeout
        for event in self._events():
            if isinstance(event, Record):
                self._receiver(event.topic)(event.message)
                awaited.discard(event.topic)
                start = start if awaited else self._start
            elif event > self._end + INSTANT:
                break
            elif self._last or event >= start - INSTANT:
                plan = self._tick(event or _FIRST_INSTANT)
                yield self.runtime.snapshot, contacts.tick(plan, self.runtime.snapshot)
        if self._last is None:
            raise InputError(
                f"{self._bag.path}: too short for a tick, or none falls between --start and --end"
            )

    def outcome(self) -> dict[str, Any]:
        """The keys that the summary gains."""
        inputs = self._inputs
        target = ", ".join(topic.name for topic in inputs.targets) or "the goal given"
        if self._driven:
            target = "the driven route" if self.runtime.snapshot.target else "none"
        return {
            "bag": str(self._bag.path),
            "ego": "simulated" if self._simulated else "recorded",
            "odometry": inputs.ego.name,
            "obstacles": inputs.obstacles.name if inputs.obstacles else "none",
            "lasers": [topic.name for topic in inputs.lasers],
            "clouds": [topic.name for topic in inputs.clouds],
            "map": inputs.maps[0].name if inputs.maps else "none",
            "distance": self._odometer.distance,
            "target": target,
            "timing": "regular" if self._recorded is None else "the recorded planner's",
            "arrived": self._arrived if self._simulated and not self._driven else None,
            "warnings": self._bag.warnings,
        }

    def _events(self) -> Iterator[Record | float]:
        inputs = self._inputs
        chosen = {inputs.ego.topic, *inputs.targets, *filter(None, [inputs.obstacles])}
        chosen |= {*inputs.lasers, *inputs.clouds, *inputs.maps, *inputs.masks.values()}
        chosen |= set(topics.transform_topics(self._bag, inputs.ego.topic))
        records = inputs.ego.with_odometry(self._bag.records(chosen, self._is_needed))
        if self._recorded is None:
            return on_a_grid(records, self._clock, self.config.rate, self._start)
        return as_recorded(records, self._recorded)

    def _is_needed(self, topic: Topic, received: float) -> bool:
        """Before the window, only what stays in force is."""
        if (
            self._last
            or topic.type in (topics.POSE, topics.PATH, topics.MAP, topics.MAP_UPDATE)
            or topics.is_static(topic)
        ):
            return True
        return self._clock.at(received) >= self._start - _RUN_UP

    def _receiver(self, topic: Topic) -> Callable[[Any], None]:
        runtime = self.runtime
        if topic.type == topics.TRANSFORMS:
            return partial(self._on_transforms, static=topics.is_static(topic))
        if topic.type == topics.LASER:
            is_used = topic in self._inputs.lasers
            return partial(runtime.on_scan, topic=topic.name) if is_used else lambda _: None
        if topic.type == topics.CLOUD:
            return partial(runtime.on_cloud, topic=topic.name)
        for layer, mask in self._inputs.masks.items():
            if topic == mask:
                return partial(runtime.on_map, layer=layer)
        receivers = {
            topics.ODOMETRY: runtime.on_odom,
            topics.MAP: runtime.on_map,
            topics.MAP_UPDATE: runtime.on_map_update,
            topics.POSE: runtime.on_target,
            topics.PATH: runtime.on_target,
        }
        return receivers.get(topic.type, runtime.on_obstacles)

    def _on_transforms(self, message: Any, static: bool) -> None:
        (self.runtime.on_tf_static if static else self.runtime.on_tf)(message)
        if self._mounts:  # these overrule the bag's
            self.runtime.on_tf_static(self._mounts)

    def _tick(self, now: float) -> Plan:
        runtime = self.runtime
        plan = runtime.tick(now, time.perf_counter, self._advance(now))
        if runtime.failure:
            self._bag.warn(f"ticks failed with {type(runtime.failure).__name__}; see their reason")
        if runtime.snapshot.note and not self._noted:
            self._bag.warn(f"first at {now:.3f} s: {runtime.snapshot.note}")
            self._noted = True
        ego = runtime.snapshot.ego
        self._odometer.add(ego, runtime.snapshot.jump is not None)
        if self._simulated and ego and (self._plant is None or runtime.snapshot.jump):
            self._plant = Plant(self.config, ego)
            self._plant.advance(max(now - ego.time, 0.0))
        if self._plant:
            self._plant.command(plan.command)
        self._arrived = plan.status is Status.IDLE and runtime.snapshot.target is not None
        self._last = plan
        return plan

    def _advance(self, now: float) -> Ego | None:
        """The simulated vehicle at ``now``. After a break in the clock it starts afresh."""
        elapsed = now - self._last.time if self._last else 0.0
        if not 0 <= elapsed < MAX_GAP:
            change = "goes back" if elapsed < 0 else "skips ahead"
            self._bag.warn(f"the clock {change} at {now - elapsed:.3f} s; the replay carries on")
            self._plant = None
        if self._plant is None:
            return None
        self._plant.advance(max(now - self._plant.ego.time, 0.0))
        return self._plant.ego


def window(survey: Survey, start: float | None, end: float | None) -> tuple[float, float]:
    """Times for ``--start`` and ``--end``: seconds into the bag, or past its length, stamps."""
    first, last = survey.clock.first, survey.clock.last

    def time_of(value: float) -> float:
        return value if last - first < first <= value else first + value

    begin, finish = time_of(start or 0.0), math.inf if end is None else time_of(end)
    if begin > last:
        raise InputError(f"--start: expected at most the bag's {last - first:.3f} s, got {start:g}")
    if finish <= begin:
        raise InputError(f"--end: expected a time after the start, got {end:g}")
    return begin, finish
