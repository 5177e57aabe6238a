"""The install without ROS. Colcon reads CMakeLists.txt instead."""

from pathlib import Path

from setuptools import find_packages, setup

# The presets and message definitions stay where ROS users look for them, and travel in the package.
COPIED = {"ccrh_planner.presets": "config", "ccrh_planner.definitions": "msg"}
PACKAGES = find_packages(include=["ccrh_planner", "ccrh_planner.*"])
SOURCE = Path("ccrh_planner")
ASSETS = [
    path.relative_to(SOURCE).as_posix()
    for path in SOURCE.rglob("*")
    if path.is_file() and path.suffix not in (".py", ".pyc")
]

setup(
    packages=[*PACKAGES, *COPIED],
    package_dir=COPIED,
    package_data={
        "ccrh_planner": ASSETS,
        "ccrh_planner.presets": ["*.yaml"],
        "ccrh_planner.definitions": ["*.msg"],
    },
)
