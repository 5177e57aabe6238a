"""Running many episodes so that an interruption loses none that had finished."""

import hashlib
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ccrh_planner import __version__
from ccrh_planner.errors import InputError
from ccrh_planner.offline.simulation.episode import Episode, Row
from ccrh_planner.offline.simulation.workers import run_episodes

FORMAT_VERSION = 1
MAX_EPISODES = 100_000


class Journal:
    """The finished episodes of a campaign, one JSON line each, in ``progress.jsonl``.

    Args:
        inputs: the files that the episodes are made from. If one changes, nothing is reused.
    """

    def __init__(self, folder: Path, inputs: Sequence[Path]) -> None:
        self.path = folder / "progress.jsonl"
        self._inputs = hashlib.sha256(__version__.encode())
        for path in inputs:
            self._inputs.update(path.read_bytes())
        self._rows = dict(self._read())

    def row(self, episode: Episode) -> Row | None:
        """The summary of ``episode``, if it has been run."""
        return self._rows.get(self._key(episode))

    def add(self, episode: Episode, row: Row) -> None:
        key = self._key(episode)
        self._rows[key] = row
        line = json.dumps({"format_version": FORMAT_VERSION, "key": key, "row": row})
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with open(self.path, "a", encoding="utf-8") as stream:
                stream.write(f"\n{line}")  # break first: the line before may have been cut short
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from error

    def _key(self, episode: Episode) -> str:
        digest = self._inputs.copy()
        digest.update(ascii((episode.name, episode.command, episode.seed, episode.config)).encode())
        walls = episode.scene.walls  # a map's image is not among the inputs
        digest.update(walls.starts.tobytes() + walls.ends.tobytes())
        for grid in filter(None, (episode.scene.map, *episode.scene.masks)):
            digest.update(np.ascontiguousarray(grid.cells).data)
        return digest.hexdigest()

    def _read(self) -> Iterator[tuple[str, Row]]:
        with suppress(OSError), open(self.path, encoding="utf-8", errors="replace") as stream:
            for line in stream:
                with suppress(ValueError, KeyError, TypeError):  # its episode is simply run again
                    entry = json.loads(line)
                    if entry["format_version"] == FORMAT_VERSION:
                        yield str(entry["key"]), dict(entry["row"])


def run_campaign(
    episodes: Sequence[Episode], journal: Journal, jobs: int | None, scheduler: str | None
) -> None:
    """Run those of ``episodes`` that ``journal`` lacks, and add them to it."""
    pending = [episode for episode in episodes if journal.row(episode) is None]
    finished = len(episodes) - len(pending)
    if finished:
        print(f"ccrh: {finished} of {len(episodes)} runs kept in {journal.path}", file=sys.stderr)
    with tqdm(total=len(episodes), initial=finished, unit="run", disable=None) as bar:
        for place, row in run_episodes(pending, jobs, scheduler):
            journal.add(pending[place], row)
            bar.update()
