"""A run's top view, charts and events, which the scripts in ``assets/`` bring to life."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ccrh_planner.config import Config
from ccrh_planner.offline.report.events import DIFFERS, Event, Events, most_telling
from ccrh_planner.offline.report.frames import MAX_TEXT, outline
from ccrh_planner.offline.report.keyframes import Keyframes
from ccrh_planner.offline.report.page import asset, page, script_json
from ccrh_planner.offline.report.perceived import Perceived
from ccrh_planner.offline.report.scenery import Scenery
from ccrh_planner.offline.report.traces import SIGNALS, STATUSES, Traces
from ccrh_planner.offline.tick import Tick
from ccrh_planner.vehicles import make_vehicle

_SCRIPTS = (
    "draw.js",
    "frames.js",
    "surroundings.js",
    "camera.js",
    "scene.js",
    "charts.js",
    "player.js",
)
_PARAMETERS = ("vehicle", "risk", "rate", "step", "lane_width", "goal_tolerance")
_FILM = "<keyframes>"  # where the frames go; escaped text cannot hold this


class Player:
    """Gathers what the report shows, in bounded memory."""

    def __init__(self, config: Config, driven: bool = True) -> None:
        self._config = config
        self._keyframes = Keyframes(config)
        self._events = Events(config, driven)
        self._scenery = Scenery()
        self._traces = Traces()

    def add(self, tick: Tick, elapsed: float, seen: Perceived | None = None) -> None:
        tick = replace(tick, plan=replace(tick.plan, program=None))  # ticks are held a while
        self._events.add(self._keyframes.add(tick, elapsed, seen))
        self._scenery.add(tick, seen)
        self._traces.add(tick, elapsed)

    def page_pieces(
        self,
        title: str,
        above_html: str,
        below_html: str,
        baseline: Sequence[Any] = (),
        difference: tuple[int, str] | None = None,
    ) -> Iterator[str]:
        """A page around the player. Its frames are most of it, and are never joined in memory.

        Args:
            baseline: an earlier run's ``Baseline.trail``.
            difference: the first tick that departs from that run, and how.
        """
        events = self._events.finish(self._keyframes)
        if difference and (frame := self._keyframes.at(difference[0])):
            events.append(Event(DIFFERS, difference[1][:MAX_TEXT], frame))
            events.sort(key=lambda event: event.frame.index)
        opening = most_telling(events)
        traces = self._traces.data()
        run = {
            "signals": SIGNALS,
            "statuses": [status.value for status in STATUSES],
            "traces": traces,
            "events": [[e.frame.index, e.kind, e.text, round(e.duration, 1)] for e in events],
            "opening": events.index(opening) if opening else None,
            "scenery": self._scenery.data(),
            "zones": self._scenery.zones(),
            "baseline": baseline,
            "omitted": self._events.omitted,
            "stride": self._keyframes.stride,
            "footprint": outline(make_vehicle(self._config).shape),
            "parameters": {name: getattr(self._config, name) for name in _PARAMETERS},
        }
        player = (
            f"<style>\n{asset('player.css')}</style>\n{asset('player.html')}"
            f'<script type="application/json" id="run">{script_json(run)}</script>\n'
            f'<script type="application/json" id="keyframes">{_FILM}</script>\n'
            f'<script>\n"use strict";\n{"".join(map(asset, _SCRIPTS))}</script>'
        )
        body = above_html, player if traces["elapsed"][0] else "", below_html
        head, marker, tail = page(title, "\n".join(body)).partition(_FILM)
        yield head
        if marker:
            yield from self._keyframes.json_pieces(event.frame for event in events)
        yield tail
