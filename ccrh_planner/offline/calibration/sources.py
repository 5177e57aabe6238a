"""Recordings of any kind, as scans."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import Route
from ccrh_planner.inputs import Scan
from ccrh_planner.offline.bags import is_bag, read_scans
from ccrh_planner.offline.scenes import read_recording


@dataclass(frozen=True, eq=False)
class Source:
    """One recording. Each call of ``scans`` reads it from its start."""

    name: str
    scans: Callable[[], Iterable[Scan]]
    route: Route | None = None

    def opening(self, count: int) -> "Source":
        """Its first ``count`` scans that show anything, in memory."""
        kept = list(islice((scan for scan in self.scans() if scan.obstacles), count))
        return Source(self.name, kept.copy, self.route)


def open_sources(
    files: Sequence[Path],
    config: Config,
    frame_period: float | None = None,
    topic: str | None = None,
) -> list[Source]:
    """Track tables, CommonRoad files and bags. ``config`` and ``topic`` say how to read a bag."""
    for path, count in Counter(path.resolve() for path in files).items():
        if count > 1:
            raise InputError(f"{path.name}: given twice, which would count its samples twice")
    sources = []
    for path in files:
        if is_bag(path):
            sources.append(Source(path.resolve().name, partial(read_scans, path, config, topic)))
        else:
            recording = read_recording(path, frame_period)
            sources.append(Source(path.name, recording.scans, recording.route))
    return sources


def shows_vehicles(sources: Sequence[Source]) -> bool:
    """Whether any of ``sources`` opens with other vehicles in view."""
    scans = (scan for source in sources for scan in source.opening(20).scans())
    return any(each.kind == "vehicle" for scan in scans for each in scan.obstacles)
