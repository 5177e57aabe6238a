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
from ccrh_planner.offline.scenes import TableFormat, read_recording
from ccrh_planner.offline.scenes.overview import overview, overview_text


@dataclass(frozen=True, eq=False)
class Source:
    """One recording. Each call of ``scans`` reads it from its start.

    Attributes:
        understood: what its reader made of a table or a CommonRoad file, for the user to check.
    """

    name: str
    scans: Callable[[], Iterable[Scan]]
    route: Route | None = None
    understood: str = ""

    def opening(self, count: int) -> "Source":
        """Its first ``count`` scans that show anything, in memory."""
        kept = list(islice((scan for scan in self.scans() if scan.obstacles), count))
        return Source(self.name, kept.copy, self.route, self.understood)


def open_sources(
    files: Sequence[Path],
    config: Config,
    given: TableFormat | float | None = None,
    topic: str | None = None,
) -> list[Source]:
    """Track tables, CommonRoad files and bags.

    Args:
        config, topic: how to read a bag.
        given: what a table does not say; a number is the seconds for each frame number.
    """
    for path, count in Counter(path.resolve() for path in files).items():
        if count > 1:
            raise InputError(f"{path.name}: given twice, which would count its samples twice")
    sources = []
    for path in files:
        if is_bag(path):
            sources.append(Source(path.resolve().name, partial(read_scans, path, config, topic)))
        else:
            recording = read_recording(path, given)
            understood = overview_text(path.name, overview(recording))
            sources.append(Source(path.name, recording.scans, recording.route, understood))
    return sources


def shows_vehicles(sources: Sequence[Source]) -> bool:
    """Whether any of ``sources`` opens with other vehicles in view."""
    scans = (scan for source in sources for scan in source.opening(20).scans())
    return any(each.kind == "vehicle" for scan in scans for each in scan.obstacles)
