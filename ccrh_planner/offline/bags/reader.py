"""A bag in any of its forms, as one stream of messages."""

import os
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rosbags.rosbag1 import Reader as Ros1Reader
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from ccrh_planner.errors import InputError
from ccrh_planner.files import read_yaml
from ccrh_planner.offline.bags import salvage
from ccrh_planner.offline.bags.types import decoder

_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd", ".bag", ".bag.active")
_ROS1_MAGIC = b"#ROSBAG"
_RENAMED = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}  # the same fields, before tf2
_NOT_BAGS = {
    (".csv", ".txt", ".tsv", ".parquet", ".ndjson"): "a table; run a track table with 'ccrh sim'",
    (".xml",): "XML; run CommonRoad or SUMO files with 'ccrh sim'",
    (".yaml", ".yml"): "YAML; give parameters with --params, or run a scenario with 'ccrh sim'",
    (".pgm", ".png"): "an image; a map goes in a scenario for 'ccrh sim'",
    (".zip", ".gz", ".tgz", ".tar", ".xz", ".7z"): "an archive; unpack it first",
}


@dataclass(frozen=True)
class Topic:
    name: str
    type: str


class Record(NamedTuple):
    """A message, and when the recorder received it, s."""

    topic: Topic
    received: float
    message: Any


class Bag:
    """MCAP, sqlite3 or ROS 1; a folder or a bare file; whole, split, compressed or cut short.

    Each file describes itself, so metadata.yaml may be missing or damaged.

    Attributes:
        counts: the number of messages on each topic that has any.
        metadata: what metadata.yaml says, if anything.
        warnings: what could not be read.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._folder = path.parent if path.name == "metadata.yaml" else path
        self.counts: Counter[Topic] = Counter()
        self.warnings: list[str] = []
        self.metadata = self._read_metadata(self._folder / "metadata.yaml")
        self._files: list[Any] = []
        self._decoders: dict[Topic, Callable[[bytes], Any]] = {}

    def __enter__(self) -> "Bag":
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ccrh-")))
            for index, path in enumerate(self._paths()):
                if file := self._open(path, scratch / str(index)):
                    stack.callback(file.close)
                    self._files.append(file)
                    for link in file.connections:
                        self.counts[_topic(link)] += link.msgcount
            self.counts = +self.counts
            if not self.counts:
                cause = self.warnings[-1] if self.warnings else "it is empty"
                cause = cause.removesuffix("; only its readable part is used")
                raise InputError(f"{self.path}: no message can be read: {cause}")
            self._files.sort(key=_start_time)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def records(
        self, topics: Collection[Topic], wanted: Callable[[Topic, float], bool] | None = None
    ) -> Iterator[Record]:
        """The messages on ``topics`` as they were received; only the ``wanted`` are decoded."""
        decoded: set[Topic] = set()
        failed: dict[Topic, str] = {}
        for topic, link, received, data in self._raw(topics):
            if wanted and not wanted(topic, received):
                continue
            is_ros1 = isinstance(link.owner, Ros1Reader)
            try:
                if topic not in self._decoders:
                    self._decoders[topic] = decoder(link.msgtype, link.msgdef, is_ros1)
                message = self._decoders[topic](data if is_ros1 else salvage.expand(data))
            except Exception as error:  # damaged bytes fail in any way
                failed.setdefault(topic, str(error))
                continue
            decoded.add(topic)
            yield Record(topic, received, message)
        for topic, cause in failed.items():
            if topic not in decoded:
                raise InputError(
                    f"{self.path}: {topic.name} is not a readable {topic.type}: {cause}"
                )
            self.warn(f"some messages on {topic.name} are damaged, and were skipped")

    def _raw(self, topics: Collection[Topic]) -> Iterator[tuple[Topic, Any, float, bytes]]:
        for file in self._files:
            named = {link.id: _topic(link) for link in file.connections}
            links = [link for link in file.connections if named[link.id] in topics]
            unindexed = isinstance(file, McapReader) and not file.chunks
            read = file.messages_scan if unindexed else file.messages
            try:
                for link, stamp, data in read(links) if links else ():
                    yield named[link.id], link, stamp // 10**9 + stamp % 10**9 / 1e9, data
            except Exception as error:
                self.warn(f"a file is damaged, and the rest of it was skipped: {error}")

    def _read_metadata(self, path: Path) -> dict[str, Any]:
        try:
            return dict(read_yaml(path)["rosbag2_bagfile_information"])
        except (ValueError, KeyError, TypeError):
            if os.path.exists(path):
                self.warn("metadata.yaml cannot be read, and is ignored")
            return {}

    def _paths(self) -> list[Path]:
        folder = self._folder
        if not self.path.exists():
            raise InputError(f"{self.path}: no such file or folder")
        if not folder.is_dir():
            return [self.path]
        try:
            found = {p.name: p for p in folder.iterdir() if p.name.lower().endswith(_SUFFIXES)}
        except OSError as error:
            raise InputError(f"{folder}: {error.strerror}") from error
        # Playing a compressed bag leaves a decompressed copy beside each file.
        files = {name.removesuffix(".zstd"): found[name] for name in sorted(found)}
        if not files:
            raise InputError(
                f"{folder}: expected a bag, with .mcap, .db3 or .bag files in it{_below(folder)}"
            )
        paths = self.metadata.get("relative_file_paths")
        paths = paths if isinstance(paths, list) else []
        listed = {Path(str(path)).name.removesuffix(".zstd") for path in paths}
        if listed & files.keys():
            for name in sorted(listed - files.keys()):
                self.warn(f"{name} is listed in metadata.yaml, but missing")
            return [path for name, path in files.items() if name in listed]
        return list(files.values())

    def _open(self, path: Path, scratch: Path) -> Any:
        """The reader of one file, or ``None`` with a warning."""
        try:
            scratch.mkdir()
            plain, whole = self._plain(path, scratch)
            kind, repair = _format(plain, path)
            file = None
            if not salvage.is_cut_database(plain):
                with suppress(Exception):  # damaged bytes fail in any way
                    file = _opened(kind, plain)
            if file is None:
                repair(plain, scratch / "repaired")
                file, whole = _opened(kind, scratch / "repaired"), False
        except InputError as error:
            self.warn(str(error))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror or error}") from error
        except Exception as error:
            self.warn(f"{path.name} is truncated or damaged beyond reading ({error})")
        else:
            if not whole:
                self.warn(f"{path.name} is truncated or damaged; only its readable part is used")
            return file
        return None

    @staticmethod
    def _plain(path: Path, scratch: Path) -> tuple[Path, bool]:
        """The uncompressed file under a name that is safe in a URI, and whether it is whole."""
        plain, journal = scratch / "plain", Path(f"{path}-wal")
        if _start(path).startswith(salvage.ZSTD_MAGIC):
            return plain, salvage.unzip(path, plain)
        if journal.is_file() and journal.stat().st_size:
            salvage.merge_journal(path, plain)
        else:
            plain.symlink_to(path.resolve())
        return plain, True


def _start_time(file: Any) -> int:
    return int((file if isinstance(file, Ros1Reader) else file.metadata).start_time)


def _topic(link: Any) -> Topic:
    return Topic(link.topic, _RENAMED.get(link.msgtype, link.msgtype))


def _below(folder: Path) -> str:
    inner = min((path.parent for path in folder.glob("*/metadata.yaml")), default=None)
    return f"; it holds bags, so name one, such as {inner}" if inner else ""


def _opened(kind: Any, path: Path) -> Any:
    file = kind(path)
    file.open()
    return file


def _start(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(16)


def _format(plain: Path, original: Path) -> tuple[Any, Callable[[Path, Path], None]]:
    """The reader for a file, and what repairs it."""
    start = _start(plain)
    if start.startswith(salvage.MCAP_MAGIC):
        return McapReader, salvage.repair_mcap
    if start.startswith(salvage.SQLITE_MAGIC):
        return Sqlite3Reader, salvage.repair_sqlite
    if start.startswith(_ROS1_MAGIC):
        return Ros1Reader, salvage.repair_ros1
    for suffixes, kind in _NOT_BAGS.items():
        if original.suffix.lower() in suffixes:
            raise InputError(f"{original.name} is no bag, but {kind}")
    raise InputError(f"{original.name} is neither an MCAP nor an sqlite3 file, nor a ROS 1 bag")
