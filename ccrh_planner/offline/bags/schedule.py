"""The order in which a replay's messages arrive and its ticks fall."""

import math
from collections.abc import Iterable, Iterator

from ccrh_planner.arrays import Array
from ccrh_planner.inputs import INSTANT
from ccrh_planner.messages.fields import seconds
from ccrh_planner.offline.bags import topics
from ccrh_planner.offline.bags.clock import MAX_GAP, MAX_SETBACK, DataClock
from ccrh_planner.offline.bags.reader import Record

_SKEW = 0.2  # s by which a recorder may receive a tick's input after its status
_BY_ARRIVAL = (topics.TRANSFORMS, topics.MAP, topics.MAP_UPDATE)
_PATIENCE = 1.0  # s that an input waits for the tick that used it


def on_a_grid(
    records: Iterable[Record], clock: DataClock, rate: float, start: float
) -> Iterator[Record | float]:
    """Records, and between them the times of ticks at ``rate`` from ``start``."""
    count, time = 0, -math.inf
    for record in records:
        previous, time = time, clock.at(record.received)
        if previous >= start - INSTANT and not -MAX_SETBACK < time - previous < MAX_GAP:
            start, count = time, 0
        elif not count and time - start > MAX_GAP:
            start = time
        while (tick := start + count / rate) < time - INSTANT:
            yield tick
            count += 1
        yield record
    if (tick := start + count / rate) <= time + INSTANT:
        yield tick


def as_recorded(records: Iterable[Record], ticks: Array) -> Iterator[Record | float]:
    """Records, and between them the ``recorded_ticks``, each after just the inputs that it had."""
    stream, held = iter(records), list[Record]()
    for received, time, *stamps in ticks:
        while (not held or held[-1].received <= received + _SKEW) and (new := next(stream, None)):
            if new.received < received - _PATIENCE and not held:
                yield new
            else:
                held.append(new)
        waiting = []
        for record in held:
            if _was_used(record, received - record.received, *stamps):
                yield record
            else:
                waiting.append(record)
        held = waiting
        yield float(time)


def _was_used(record: Record, age: float, odom: float, obstacles: float, target: float) -> bool:
    """Whether a tick with these stamps had a message received ``age`` seconds before its status."""
    kind = record.topic.type
    if kind in _BY_ARRIVAL or not -_SKEW <= age <= _PATIENCE:
        return age >= 0
    stamp = seconds(record.message.header.stamp)
    if kind in (topics.POSE, topics.PATH):
        # An earlier target was replaced, and an unstamped one can go only by its arrival.
        return age >= 0 if not stamp or stamp < target - INSTANT else stamp <= target + INSTANT
    newest = odom if kind == topics.ODOMETRY else obstacles
    return stamp <= newest + INSTANT if newest else age >= 0
