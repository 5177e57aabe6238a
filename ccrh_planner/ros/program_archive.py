"""Programs of failed and late ticks, kept for ``ccrh solve``."""

import math
import time
from datetime import datetime, timezone
from pathlib import Path

from ccrh_planner.solver.program import Program
from ccrh_planner.solver.store import save_program

SPACING = 5.0  # s between two saves of a kind: writing takes time that ticks need


class ProgramArchive:
    """A folder that holds the newest few programs of each kind, over all runs."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._saved: dict[str, float] = {}

    def is_due(self, kind: str) -> bool:
        """Whether enough time has passed since this was last true for ``kind``."""
        if time.monotonic() - self._saved.get(kind, -math.inf) < SPACING:
            return False
        self._saved[kind] = time.monotonic()
        return True

    def save(self, kind: str, program: Program, count: int) -> Path:
        """Save ``program``, and delete all of its kind but the newest ``count``."""
        path = self.folder / f"{kind}-{datetime.now(timezone.utc):%Y%m%dT%H%M%S.%f}Z.json"
        save_program(path, program)
        older = sorted(set(self.folder.glob(f"{kind}-????????T??????.??????Z.json")) - {path})
        for old in older[::-1][count - 1 :]:
            old.unlink(missing_ok=True)
        return path
