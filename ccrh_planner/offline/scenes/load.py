"""Telling one kind of input from another."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from ccrh_planner.errors import InputError
from ccrh_planner.files import MAX_YAML_BYTES, read_text
from ccrh_planner.offline.scenes.commonroad import commonroad_scene, read_commonroad
from ccrh_planner.offline.scenes.recording import Recording
from ccrh_planner.offline.scenes.scenario import read_scenario
from ccrh_planner.offline.scenes.scene import Scene
from ccrh_planner.offline.scenes.tables import Point, crossing, read_tracks
from ccrh_planner.offline.scenes.tabular.containers import is_sumo
from ccrh_planner.offline.scenes.tabular.meaning import TableFormat

BUNDLED = Path(__file__).parents[2] / "data" / "scenarios"


@dataclass(frozen=True)
class TableFlags:
    """What makes a scene of a recording.

    Attributes:
        frame_period: seconds for each frame number; needed only by a table with a frame column.
        at: when to set off, on the recording's clock; by default at its first row.
        more: what else a table does not say of itself.
    """

    frame_period: float | None = None
    at: float | None = None
    start: Point | None = None
    goal: Point | None = None
    more: TableFormat = field(default_factory=TableFormat)

    @property
    def format(self) -> TableFormat:
        return replace(self.more, frame_period=self.frame_period)

    def places(self) -> list[str]:
        """The words of ``--at``, ``--start`` and ``--goal``, where they were given."""
        words = [] if self.at is None else ["--at", str(self.at)]
        for flag, point in (("--start", self.start), ("--goal", self.goal)):
            words += [flag, f"{point[0]},{point[1]}"] if point else []
        return words

    def ends(self, table: Path, hint: str = "") -> tuple[Point, Point]:
        if self.start is None or self.goal is None:
            raise InputError(f"{table}: a track table needs --start X,Y and --goal X,Y{hint}")
        return self.start, self.goal

    def refuse(self, source: str, has_tables: bool = False) -> None:
        """A flag that ``source`` would ignore is an error. Tables may be given a format."""
        for flag in self.places()[::2] + ([] if has_tables else list(self.format.flags())):
            raise InputError(f"{flag}: is for a track table, not {source}")


_NO_FLAGS = TableFlags()


def scenario_names() -> list[str]:
    """The bundled scenarios."""
    return sorted(path.stem for path in BUNDLED.glob("*.yaml"))


def locate(source: str | Path) -> Path:
    """The file that a bundled scenario's name, or a path, stands for."""
    name = str(source).lower().replace("-", "_")
    if name in scenario_names():
        return BUNDLED / f"{name}.yaml"
    path = Path(source).expanduser()
    if not path.exists():
        raise InputError(
            f"{source}: expected a file, or a bundled scenario: {', '.join(scenario_names())}"
        )
    if path.name == "metadata.yaml" or any(path.glob("*.db3")) or any(path.glob("*.mcap")):
        raise InputError(f"{source}: this is a bag; run it with 'ccrh replay'")
    return path


def is_table(path: Path) -> bool:
    """Whether ``path`` is taken for a table, as every file is but YAML and CommonRoad's XML."""
    suffix = path.suffix.lower()
    return suffix not in (".yaml", ".yml") and (suffix != ".xml" or is_sumo(path))


def read_recording(path: str | Path, given: TableFormat | float | None = None) -> Recording:
    """The obstacles in a CommonRoad XML file or a track table.

    Args:
        given: what a table does not say; a number is the seconds for each frame number.
    """
    if Path(path).suffix.lower() == ".xml" and not is_sumo(Path(path)):
        return read_commonroad(path)
    return read_tracks(path, given)


def is_map(path: Path) -> bool:
    """Whether ``path`` is a ROS map file. Its image is refused, with the remedy."""
    if path.suffix.lower() in (".pgm", ".png", ".bmp", ".jpg", ".jpeg"):
        raise InputError(f"{path}: this is a map's image; give the YAML file that names it")
    if path.suffix.lower() not in (".yaml", ".yml"):
        return False
    return bool(
        re.search(r"""(^|[{,])\s*["']?image["']?\s*:""", read_text(path, MAX_YAML_BYTES), re.M)
    )


def _require_scenario(path: Path) -> None:
    """Send the other kinds of YAML that ROS users have to where they belong."""
    text = read_text(path, MAX_YAML_BYTES)
    if is_map(path):
        raise InputError(f"{path}: this is a map; give it alone, with --trips N or --km K")
    if re.search(r"^ +ros__parameters:", text, re.MULTILINE):
        raise InputError(f"{path}: this is a parameter file, not a scenario; give it with --params")


def load_scene(source: str | Path, flags: TableFlags = _NO_FLAGS) -> Scene:
    """A bundled scenario, a scenario file, a CommonRoad file, or a crossing of a track table."""
    path = locate(source)
    if not is_table(path):
        if path.suffix.lower() == ".xml":
            TableFlags(flags.frame_period, more=flags.more).refuse(str(source))
            return commonroad_scene(path, flags.at, flags.start, flags.goal)
        _require_scenario(path)
        if flags.start or flags.goal:
            raise InputError(
                f"{source}: a scenario's start and goal are its keys ego.position and goal"
            )
        flags.refuse(str(source))
        return read_scenario(path)
    recording = read_tracks(path, flags.format)
    at = recording.span[0] if flags.at is None else flags.at
    hint = "; its agents keep within x {0:.1f} to {2:.1f} m and y {1:.1f} to {3:.1f} m"
    return crossing(path.stem, recording, at, *flags.ends(path, hint.format(*recording.extent)))
