"""Telling one kind of input from another."""

from dataclasses import dataclass
from pathlib import Path

from ccrh_planner.errors import InputError
from ccrh_planner.offline.scenes.commonroad import commonroad_scene, read_commonroad
from ccrh_planner.offline.scenes.recording import Recording
from ccrh_planner.offline.scenes.scenario import read_scenario
from ccrh_planner.offline.scenes.scene import Scene
from ccrh_planner.offline.scenes.tables import Point, crossing, read_tracks

BUNDLED = Path(__file__).parents[2] / "data" / "scenarios"
_SCENE_READERS = {".yaml": read_scenario, ".yml": read_scenario, ".xml": commonroad_scene}


@dataclass(frozen=True)
class TableFlags:
    """What makes a scene of a track table.

    Attributes:
        frame_period: seconds for each frame number; needed only by a table with a frame column.
        at: when to set off, on the recording's clock; by default at its first row.
    """

    frame_period: float | None = None
    at: float | None = None
    start: Point | None = None
    goal: Point | None = None

    def ends(self, table: Path) -> tuple[Point, Point]:
        if self.start is None or self.goal is None:
            raise InputError(f"{table}: a track table needs --start X,Y and --goal X,Y")
        return self.start, self.goal

    def refuse(self, source: str, but: str = "") -> None:
        """A flag that ``source`` would ignore is an error."""
        for name, value in vars(self).items():
            if value is not None and name != but:
                raise InputError(f"--{name.replace('_', '-')}: is for a track table, not {source}")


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
    return path


def is_table(path: Path) -> bool:
    """Whether ``path`` is taken for a table, as every file is but YAML and XML."""
    return path.suffix.lower() not in _SCENE_READERS


def read_recording(path: str | Path, frame_period: float | None = None) -> Recording:
    """The obstacles in a CommonRoad XML file or a track table.

    Args:
        frame_period: seconds for each frame number; needed only by a table with a frame column.
    """
    if Path(path).suffix.lower() == ".xml":
        return read_commonroad(path)
    return read_tracks(path, frame_period)


def load_scene(source: str | Path, flags: TableFlags = _NO_FLAGS) -> Scene:
    """A bundled scenario, a scenario file, a CommonRoad file, or a crossing of a track table."""
    path = locate(source)
    if not is_table(path):
        flags.refuse(str(source))
        return _SCENE_READERS[path.suffix.lower()](path)
    recording = read_tracks(path, flags.frame_period)
    at = recording.span[0] if flags.at is None else flags.at
    return crossing(path.stem, recording, at, *flags.ends(path))
