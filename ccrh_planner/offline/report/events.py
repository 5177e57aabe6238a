"""The moments of a run that deserve a look."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ccrh_planner.config import Config
from ccrh_planner.offline.report.frames import MAX_TEXT
from ccrh_planner.offline.report.keyframes import Frame, Keyframes, Moment
from ccrh_planner.offline.report.perceived import Perceived
from ccrh_planner.offline.report.stalls import Stalls
from ccrh_planner.offline.report.wording import percent
from ccrh_planner.offline.tick import AT_FAULT
from ccrh_planner.plan import Status

MAX_OF_A_KIND = 40
_LULL = 1.0  # s without the cause that end an episode; a flicker is one event
DIFFERS = "Differs from the baseline"
FAULT = "At fault"
_GRAVEST_FIRST = (FAULT, "Contact", DIFFERS, "Stall", "Degraded", "Least clearance", "Stopping")


@dataclass(frozen=True)
class Event:
    """Something that lasted ``duration``, s, and the frame that shows it at its worst."""

    kind: str
    text: str
    frame: Frame
    duration: float = 0.0


@dataclass
class _Episode:
    start: float
    end: float
    severity: float
    text: str
    worst: Moment


class Events:
    """Gathers ticks into episodes, and keeps the most severe of each kind.

    Attributes:
        omitted: how many were dropped for more severe ones.
    """

    def __init__(self, config: Config, driven: bool = True) -> None:
        self._stalls = Stalls(driven)
        self.omitted = 0
        self._near = max(0.25, config.width / 2)
        self._open: dict[str, _Episode] = {}
        self._kept: dict[str, list[tuple[float, float, int, Event]]] = {}  # heaps, mildest first

    def add(self, moment: Moment) -> None:
        now = moment.elapsed
        self._stalls.add(moment.tick, now)
        if stall := self._stalls.current:
            if "Stall" in self._open and self._open["Stall"].start != stall.elapsed:
                self._close("Stall")
            episode = self._open.setdefault("Stall", _Episode(stall.elapsed, now, 0.0, "", moment))
            if episode.text != stall.reason:
                episode.text, episode.worst = stall.reason, moment
            episode.end = now
        for kind, severity, text in self._causes(moment):
            episode = self._open.setdefault(kind, _Episode(now, now, severity, text, moment))
            episode.end = now
            if severity > episode.severity:
                episode.severity, episode.text, episode.worst = severity, text, moment
        for kind in [kind for kind, episode in self._open.items() if now - episode.end >= _LULL]:
            self._close(kind)

    def finish(self, keyframes: Keyframes) -> list[Event]:
        """The episodes and the keyframes' extremes, in order of time."""
        for kind in list(self._open):
            self._close(kind)
        events = [entry[-1] for heap in self._kept.values() for entry in heap]
        return sorted([*events, *_extremes(keyframes)], key=lambda event: event.frame.index)

    def _causes(self, moment: Moment) -> Iterator[tuple[str, float, str]]:
        """The kind, severity and description of whatever is amiss."""
        tick, plan = moment.tick, moment.tick.plan
        if tick.contacts:
            names = ", ".join(name or "an obstacle" for name in tick.contacts)
            yield "Contact", -tick.clearance, f"with {names}"
        elif tick.clearance < self._near:
            yield "Close pass", -tick.clearance, f"{tick.clearance:.2f} m"
        for each in tick.approaches:
            if each.is_contact and each.closing > AT_FAULT:
                text = f"drove into {each.id or 'someone'} at {each.closing:.2f} m/s"
                yield FAULT, each.closing, text + _tracking(each.id, moment.seen)
        if plan.vetoed:
            yield "Veto", 0.0, f"the guard braked for {plan.limited_by or 'someone'}"
        if plan.status is Status.DEGRADED:
            yield "Degraded", plan.risk, plan.reason or f"risk {percent(plan.risk)}"
        elif plan.status is not Status.CERTIFIED:
            yield plan.status.value.capitalize(), 0.0, plan.reason
        if plan.warning:
            yield "Warning", 0.0, plan.warning

    def _close(self, kind: str) -> None:
        episode, heap = self._open.pop(kind), self._kept.setdefault(kind, [])
        duration = episode.end - episode.start
        rank = (episode.severity, duration, -episode.worst.index)
        if len(heap) == MAX_OF_A_KIND:
            self.omitted += 1
            if rank < heap[0][:3]:
                return
            heapq.heappop(heap)
        event = Event(kind, episode.text[:MAX_TEXT], episode.worst.frame, duration)
        heapq.heappush(heap, (*rank, event))


def _tracking(name: str, seen: Perceived | None) -> str:
    is_missed = seen and len(seen.returns) and all(each.id != name for each in seen.tracks)
    return ", who was not tracked" if is_missed else ""


def most_telling(events: Sequence[Event]) -> Event | None:
    """What a report opens on: the first contact, or else the longest of the gravest kind."""
    for kind in _GRAVEST_FIRST:
        if found := [event for event in events if event.kind == kind]:
            return (
                found[0]
                if kind in (FAULT, "Contact")
                else max(found, key=lambda event: event.duration)
            )
    return None


def _extremes(keyframes: Keyframes) -> Iterator[Event]:
    if moment := keyframes.extreme("clearance"):
        yield Event("Least clearance", f"{moment.tick.clearance:.2f} m", moment.frame)
    if (moment := keyframes.extreme("risk")) and moment.tick.plan.risk > 0:
        yield Event("Largest risk", percent(moment.tick.plan.risk), moment.frame)
    if moment := keyframes.extreme("tick_ms"):
        yield Event("Slowest tick", f"{moment.tick.tick_ms:.1f} ms", moment.frame)
