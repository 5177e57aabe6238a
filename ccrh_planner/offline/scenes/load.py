"""Telling one kind of input from another."""

from pathlib import Path

from ccrh_planner.errors import InputError
from ccrh_planner.offline.scenes.commonroad import commonroad_scene, read_commonroad
from ccrh_planner.offline.scenes.recording import Recording
from ccrh_planner.offline.scenes.scenario import read_scenario
from ccrh_planner.offline.scenes.scene import Scene
from ccrh_planner.offline.scenes.tables import crossing, read_tracks

BUNDLED = Path(__file__).parents[2] / "data" / "scenarios"
_SCENE_READERS = {".yaml": read_scenario, ".yml": read_scenario, ".xml": commonroad_scene}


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


def load_scene(
    source: str | Path,
    frame_period: float | None = None,
    at: float | None = None,
    start: tuple[float, float] | None = None,
    goal: tuple[float, float] | None = None,
) -> Scene:
    """A bundled scenario, a scenario file, a CommonRoad file, or a crossing of a track table.

    The other arguments belong to a track table; ``at`` defaults to its first row's time.
    """
    path = locate(source)
    if not is_table(path):
        flags = {"--frame-period": frame_period, "--at": at, "--start": start, "--goal": goal}
        for flag in (flag for flag, value in flags.items() if value is not None):
            raise InputError(f"{flag}: expected with a track table only, and {source} is not one")
        return _SCENE_READERS[path.suffix.lower()](path)
    recording = read_tracks(path, frame_period)
    if start is None or goal is None:
        raise InputError(f"{source}: a track table needs --start X,Y and --goal X,Y")
    return crossing(path.stem, recording, recording.span[0] if at is None else at, start, goal)
