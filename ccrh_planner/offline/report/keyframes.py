"""Which ticks the top view keeps: all of a short run, and a bounded share of a long one."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.inputs import Goal
from ccrh_planner.offline.report import frames
from ccrh_planner.offline.report.page import script_json
from ccrh_planner.offline.report.perceived import Perceived
from ccrh_planner.offline.report.summary import stated_risk
from ccrh_planner.offline.tick import Tick

MAX_FRAMES = 3000
MAX_BYTES = 6_000_000
_CLIP_TICKS = 20  # kept on each side of an extreme


@dataclass(frozen=True)
class Frame:
    """An encoded tick, and its encoded target, which frames share."""

    index: int
    elapsed: float
    text: str
    target: str


@dataclass(frozen=True, eq=False)
class _Target:
    value: Route | Goal | None
    config: Config

    @cached_property
    def text(self) -> str:
        return script_json(self.value and frames.target(self.value, self.config))


@dataclass(frozen=True, eq=False)
class Moment:
    """A tick, which is encoded only if something keeps it."""

    index: int
    elapsed: float
    tick: Tick
    target: _Target
    seen: Perceived | None = None

    @cached_property
    def frame(self) -> Frame:
        text = script_json(frames.frame(self.tick, self.elapsed, self.seen))
        return Frame(self.index, self.elapsed, text, self.target.text)


class Keyframes:
    """Keeps every ``stride``-th tick, and every tick around the extremes.

    The stride doubles whenever the frames outgrow ``MAX_FRAMES`` or ``MAX_BYTES``.
    """

    def __init__(self, config: Config) -> None:
        self.stride = 1
        self._target = _Target(None, config)
        self._frames: list[Frame] = []
        self._bytes = 0
        self._recent: deque[Moment] = deque(maxlen=_CLIP_TICKS + 1)
        self._clips: dict[str, tuple[float, Moment, list[Moment]]] = {}

    def add(self, tick: Tick, elapsed: float, seen: Perceived | None = None) -> Moment:
        if tick.target != self._target.value:
            self._target = _Target(tick.target, self._target.config)
        index = self._recent[-1].index + 1 if self._recent else 0
        moment = Moment(index, elapsed, tick, self._target, seen)
        self._recent.append(moment)
        self._extend_clips(moment)
        if index % self.stride == 0:
            self._keep(moment.frame)
        while len(self._frames) > MAX_FRAMES or (self._bytes > MAX_BYTES and self._frames[1:]):
            self._thin()
        return moment

    def extreme(self, name: str) -> Moment | None:
        """The first tick with the least ``clearance``, or the largest ``risk`` or ``tick_ms``."""
        return self._clips[name][1] if name in self._clips else None

    def at(self, index: int) -> Frame | None:
        """The first regular frame from tick ``index`` on, or else the last tick's."""
        later = (frame for frame in self._frames if frame.index >= index)
        return next(later, self._recent[-1].frame if self._recent else None)

    def json_pieces(self, more: Iterable[Frame]) -> Iterator[str]:
        """The kept frames and ``more``, in order, each as its index, its target's and itself."""
        clips = [moment for _, _, clip in self._clips.values() for moment in clip]
        moments = [*clips, *list(self._recent)[-1:]]
        kept = {f.index: f for f in (*self._frames, *more, *(m.frame for m in moments))}
        targets: dict[str, int] = {}
        yield '{"frames":['
        for count, (index, frame) in enumerate(sorted(kept.items())):
            place = targets.setdefault(frame.target, len(targets))
            yield f"{',' if count else ''}\n[{index},{place},{frame.text}]"
        yield f'],"targets":[{",".join(targets)}]}}'

    def _extend_clips(self, moment: Moment) -> None:
        tick = moment.tick
        scores = {
            "clearance": -tick.clearance,
            "risk": stated_risk(tick.plan),
            "tick_ms": tick.tick_ms,
        }
        for name, score in scores.items():
            record, peak, clip = self._clips.get(name, (-math.inf, None, []))
            if score > record:
                self._clips[name] = score, moment, list(self._recent)
            elif peak and moment.index <= peak.index + _CLIP_TICKS:
                clip.append(moment)

    def _keep(self, frame: Frame) -> None:
        shared = self._frames and self._frames[-1].target == frame.target
        self._bytes += len(frame.text) + (0 if shared else len(frame.target))
        self._frames.append(frame)

    def _thin(self) -> None:
        survivors = self._frames[::2]
        self.stride, self._frames, self._bytes = 2 * self.stride, [], 0
        for frame in survivors:
            self._keep(frame)
