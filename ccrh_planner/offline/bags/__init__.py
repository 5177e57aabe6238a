"""Reading and writing bags without ROS. Only this module is usable without ``rosbags``."""

import importlib.util
from collections.abc import Iterator
from pathlib import Path

from ccrh_planner.config import Config
from ccrh_planner.errors import MissingExtraError
from ccrh_planner.inputs import Scan

PARAMETERS_KEY = "ccrh_parameters"  # in the custom data of the bags that this package writes


def is_bag(path: str | Path) -> bool:
    """Whether ``path`` is meant as a bag, going by its name."""
    path = Path(path)
    suffixes = (".db3", ".mcap", ".zstd", ".bag", ".active")
    return path.is_dir() or path.suffix.lower() in suffixes or path.name == "metadata.yaml"


def require_rosbags() -> None:
    if importlib.util.find_spec("rosbags") is None:
        raise MissingExtraError("reading or writing a bag", "bags")


def read_scans(path: str | Path, config: Config, topic: str | None = None) -> Iterator[Scan]:
    """The obstacles on ``topic``, or on the only such topic, in a frame fixed to the ground.

    Those of a laser are what the planner finds in its scans.
    """
    require_rosbags()
    from ccrh_planner.offline.bags.scans import scans_of

    return scans_of(Path(path), config, topic)
