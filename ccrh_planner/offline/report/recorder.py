"""Records a run as it goes, and writes its outputs when it ends."""

import dataclasses
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.offline.report import outputs
from ccrh_planner.offline.report.checks import Checks
from ccrh_planner.offline.report.perceived import Perceived, in_outlook, with_true_names
from ccrh_planner.offline.report.player import Player
from ccrh_planner.offline.report.safety import safety_html, slow_places
from ccrh_planner.offline.report.summary import Statistics, heading
from ccrh_planner.offline.report.table import COLUMNS, csv_line, tick_row
from ccrh_planner.offline.report.wording import details_html, is_among_people, verdict_html
from ccrh_planner.offline.scenes.layout import NO_WALLS
from ccrh_planner.offline.tick import Tick

FILES = ("summary.json", "ticks.csv", "report.html")
_DRAWN_CELL = 0.05  # m, of a map that is drawn from the walls
_BATCH = 16  # ticks recorded in a row: a planner's tick in between would empty the CPU's caches


class Recorder:
    """A context manager that writes ``FILES`` in ``out_dir``, in memory that does not grow.

    Entering it refuses a folder that cannot be written. Until ``finish`` nothing there changes,
    so the baseline of ``checks`` may be that same folder.

    Args:
        driven: whether the vehicle obeys the plans, unlike a recorded one.
    """

    def __init__(
        self,
        out_dir: str | Path,
        title: str,
        config: Config,
        checks: Checks | None = None,
        driven: bool = True,
    ) -> None:
        self._folder = Path(out_dir)
        self._title = title
        self._config = config
        self._checks = checks or Checks()
        self._statistics = Statistics(driven)
        self.evidence = self._statistics.evidence
        self._player = Player(config, driven)
        self._walls = NO_WALLS
        self._waiting: list[tuple[Tick, Perceived | None]] = []

    def __enter__(self) -> "Recorder":
        outputs.require_writable(self._folder, FILES)
        # The rows wait in a file with no name, so even a killed run leaves nothing behind.
        self._rows = tempfile.TemporaryFile(
            "w+", encoding="utf-8", errors="replace", dir=outputs.nearest_existing(self._folder)
        )
        self._rows.write(csv_line(COLUMNS))
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # rows that did not fit on the disk are no longer needed
            self._rows.close()

    def add(self, tick: Tick, seen: Perceived | None = None) -> None:
        self._waiting.append(with_true_names(tick, seen or in_outlook(tick.plan.outlook)))
        if len(self._waiting) == _BATCH:
            self._catch_up()

    def _catch_up(self) -> None:
        for tick, seen in self._waiting:
            self._statistics.add(tick, seen.map if seen else None)
            self._walls = tick.walls
            self._player.add(tick, self._statistics.elapsed, seen)
        with self._writing():
            self._rows.writelines(csv_line(tick_row(tick)) for tick, _ in self._waiting)
        self._waiting.clear()

    def finish(self, outcome: Mapping[str, Any]) -> dict[str, Any]:
        """Run the checks, write the files, and return the summary, with ``outcome``'s keys in it.

        Of those, ``arrived`` decides the verdict, ``warnings`` are shown beneath it, and
        ``"ego": "recorded"`` says that the plans were not driven.
        """
        self._catch_up()
        summary = heading(self._title) | self._statistics.summary(outcome)
        if self._checks.baseline and self._replaces(self._checks.baseline.path):
            summary["warnings"].append("this run was compared with its baseline, then replaced it")
        if is_among_people(summary):
            summary["slow_places"] = slow_places(self.evidence.data(), self._config)
        summary["checks"] = []
        summary["out"] = str(self._folder)
        summary["parameters"] = outputs.plain(dataclasses.asdict(self._config))
        summary["checks"] = self._checks.evaluate(summary, self._lines())
        above, below, baseline = verdict_html(summary), details_html(summary), self._checks.baseline
        if is_among_people(summary):
            below = self._safety_html(summary) + below
        trail, difference = baseline.trail() if baseline else [], None
        if baseline and not summary["checks"][0]["passed"]:
            risk, tolerance = self._config.risk, self._checks.tolerance
            difference = baseline.first_difference(self._lines(), risk, tolerance)
        report = self._player.page_pieces(self._title, above, below, trail, difference)
        texts = [outputs.json_text(summary)], self._lines(), report
        outputs.publish(self._folder, dict(zip(FILES, texts, strict=True)))
        return summary

    def _safety_html(self, summary: Mapping[str, Any]) -> str:
        grid = self.evidence.map
        if grid is None and len(self._walls):
            with suppress(InputError):  # too large to draw
                grid = self._walls.to_map(_DRAWN_CELL, np.zeros((0, 2)))
        return safety_html(summary, self.evidence.data(), grid)

    def _replaces(self, table: Path) -> bool:
        return table.resolve() == (self._folder / "ticks.csv").resolve()

    def _lines(self) -> Iterator[str]:
        with self._writing():
            self._rows.seek(0)
        return iter(self._rows)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot write in {self._folder}: {error.strerror}") from error
